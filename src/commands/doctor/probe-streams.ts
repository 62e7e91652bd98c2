// gRPC streams: each GRPC_URL, and the early feed.
import type { BlockFees } from '../../chain/block-fees.js';
import { MalformedError } from '../../chain/malformed-error.js';
import { redactorFor } from '../../config/secrets.js';
import type { Settings } from '../../config/settings.js';
import { EARLY_PROTOCOLS } from '../../ingest/worker/early/protocols.js';
import type { LiveRules } from '../../ingest/worker/live-rules.js';
import { loadTransport } from '../../ingest/worker/yellowstone/load-transport.js';
import {
  classifyStreamEnd,
  LONGEST_DETAIL,
  StallError,
  tokenProblem,
} from '../../ingest/worker/yellowstone/stream-end.js';
import { type Attempt, ModeChoice } from '../../ingest/worker/yellowstone/mode-choice.js';
import type { SubscriptionMode } from '../../ingest/worker/yellowstone/subscribe-request.js';
import { runSubscription } from '../../ingest/worker/yellowstone/subscription.js';
import {
  type GeyserEndpoint,
  GeyserError,
  GrpcCode,
  metered,
} from '../../ingest/worker/yellowstone/transport.js';
import { messageOf } from '../../support/log.js';
import { Meter } from '../../upstream/meter.js';
import type { Finding, Probing } from './finding.js';

const WAIT_FOR_FIRST_SECONDS = 5;
const LISTEN_MS = 1_000;
const WAIT_FOR_REPLAY_SECONDS = 3;
const MOST_BLOCKS = 8;
const ignore = (): void => undefined;

/** Of a total that was read at the start and after each slot. We joined in the middle of the first, so it counts only if alone. */
function meanStep(totals: number[]): number | undefined {
  const whole = totals.length > 2 ? totals.slice(1) : totals;
  return whole.length > 1 ? Math.round((whole.at(-1)! - whole[0]!) / (whole.length - 1)) : undefined;
}

function noteStreamEnd(
  finding: Finding,
  error: unknown,
  token: ReturnType<typeof tokenProblem>,
  settings: Settings,
): void {
  const { facts, name } = finding;
  const end = classifyStreamEnd(error, false);
  // A secret that has been cut short would no longer be recognised.
  const cause = redactorFor(settings)(messageOf(error)).slice(0, LONGEST_DETAIL);
  if (end !== 'stalled')
    facts.reachable = end !== 'dropped' || (error as GeyserError).code !== GrpcCode.Unavailable;
  if (end === 'badToken') facts.authorised = false;
  if (end === 'quota') facts.rateLimited = true;
  const explanations: Partial<Record<typeof end, [string, string]>> = {
    badToken: [token.problem, token.fix],
    quota: ['it is over quota', `close other streams, or raise the plan behind ${name}`],
    filterRefused: ['it refuses a stream of all transactions', `ask the provider of ${name} to allow one`],
    stalled: ['it is silent', `check that ${name} is the right address, and that its node follows the chain`],
    malformed: ['its updates cannot be read', `check that ${name} is the right kind of server`],
  };
  const [problem, fix] = explanations[end] ?? [
    'the stream failed',
    `check the host and port in ${name}, and write http:// before a server without TLS`,
  ];
  finding.add('failure', `${problem} (${cause})`, fix);
}

/** `onSlot` hears of each block as it comes. */
export async function probeStream(
  finding: Finding,
  endpoint: GeyserEndpoint,
  probing: Probing & { rules: LiveRules; onSlot: (slot: number) => void },
): Promise<void> {
  const { settings, clock, rules } = probing;
  const meter = Meter.of([finding.name]);
  const transport = metered(await loadTransport(settings.grpcClient), meter, finding.name);
  async function listen(
    mode: SubscriptionMode,
    fromSlot?: number,
  ): Promise<Attempt & { blocks: BlockFees[]; bytesSoFar: number[]; error: unknown }> {
    const bytesSoFar = [meter.bytesFrom(finding.name)];
    const [blocks, enough] = [[] as BlockFees[], new AbortController()];
    const onBlock = (block: BlockFees): void => {
      probing.onSlot(block.slot);
      bytesSoFar.push(meter.bytesFrom(finding.name));
      if (blocks.push(block) === 1) clock.after(fromSlot ? 0 : LISTEN_MS, () => enough.abort());
      if (blocks.length === MOST_BLOCKS) enough.abort();
    };
    const staleAfterSeconds = fromSlot ? WAIT_FOR_REPLAY_SECONDS : WAIT_FOR_FIRST_SECONDS;
    const signal = AbortSignal.any([probing.signal, enough.signal]);
    const context = {
      settings: { ...settings, staleAfterSeconds },
      rules,
      clock,
      signal,
      sequencer: { markUnproven: ignore },
    };
    return {
      blocks,
      bytesSoFar,
      ...(await runSubscription({ transport, endpoint, mode, fromSlot, onBlock }, context)),
    };
  }
  for (const choice = new ModeChoice(); ;) {
    const { mode } = choice;
    const { blocks, bytesSoFar, error, ...attempt } = await listen(mode);
    if (blocks.length === 0) {
      if (choice.learn(attempt) && choice.mode !== 'blocks' && !probing.signal.aborted) continue;
      return noteStreamEnd(finding, error, tokenProblem(endpoint.token, 'GRPC_X_TOKEN'), settings);
    }
    Object.assign(finding.facts, { reachable: true, authorised: true, mode, rateLimited: false });
    finding.noteBlocks(blocks, probing);
    finding.facts.bytesPerSlot = meanStep(bytesSoFar);
    const fromSlot = blocks[0]!.slot;
    finding.facts.replay = (await listen(mode, fromSlot)).blocks.some(({ slot }) => slot <= fromSlot);
    if (!finding.facts.replay && settings.rpcUrl.length === 0)
      finding.add(
        'warning',
        'it cannot resume from a past slot, so a reconnect leaves a gap',
        'set RPC_URL, from which gaps are filled',
      );
    return;
  }
}

/** `confirmedSlot` gives the newest slot that any other source has shown by now. */
export async function probeEarly(
  finding: Finding,
  url: string,
  probing: Probing & { confirmedSlot: () => number | undefined },
): Promise<void> {
  const { settings, clock } = probing;
  const { facts } = finding;
  const { method, request, read } = EARLY_PROTOCOLS[settings.earlyKind];
  const done = new AbortController();
  clock.after(1000 * WAIT_FOR_FIRST_SECONDS, () => done.abort());
  let bytes = 0;
  const bytesSoFar: number[] = [];
  function onTransaction(slot: number): void {
    if (facts.slot === undefined) clock.after(LISTEN_MS, () => done.abort());
    if (slot <= (facts.slot ?? -1)) return;
    bytesSoFar.push(bytes);
    const confirmedSlot = probing.confirmedSlot();
    Object.assign(facts, { reachable: true, authorised: true, mode: settings.earlyKind, slot });
    if (confirmedSlot !== undefined) facts.aheadSlots = slot - confirmedSlot;
  }
  try {
    const stream = (await loadTransport('grpc-js'))(
      { url, token: settings.earlyXToken, compression: settings.grpcCompression, method },
      request,
      done.signal,
    );
    for await (const update of stream.updates) {
      read(update, { onTransaction, onDead: ignore, onRestart: ignore, onStatus: ignore });
      bytes += update.length;
    }
    facts.bytesPerSlot = meanStep(bytesSoFar);
    if (facts.slot === undefined) throw new StallError(`no transaction in ${WAIT_FOR_FIRST_SECONDS} s`);
    if ((facts.aheadSlots ?? 1) <= 0)
      finding.add(
        'warning',
        'it is not ahead of confirmed blocks',
        'point EARLY_URL at a nearer feed, or unset it',
      );
  } catch (error) {
    const isUnsupported = error instanceof GeyserError && error.code === GrpcCode.Unimplemented;
    if (isUnsupported || error instanceof MalformedError) {
      facts.reachable = true;
      const problem = isUnsupported ? 'it does not support' : `it cannot be read (${messageOf(error)}) as`;
      finding.add('failure', `${problem} ${settings.earlyKind}`, 'change EARLY_KIND, or unset EARLY_URL');
    } else noteStreamEnd(finding, error, tokenProblem(settings.earlyXToken, 'EARLY_X_TOKEN'), settings);
  }
  done.abort();
}
