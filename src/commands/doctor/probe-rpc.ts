// JSON-RPC servers: each RPC_URL, its PubSub, and the relays.
import { z } from 'zod';
import type { BlockFees } from '../../chain/block-fees.js';
import { LiveRules } from '../../ingest/worker/live-rules.js';
import { fetchBlockFrom } from '../../ingest/worker/rpc/fetch-block.js';
import { classifyFetchFailure, type FetchFailure } from '../../ingest/worker/rpc/fetch-failure.js';
import { StatusBoard } from '../../ingest/worker/status-board.js';
import { messageOf } from '../../support/log.js';
import { type PubSubTarget, thirdPartyAt, upstreamFor } from '../../upstream/from-settings.js';
import { openPubSub } from '../../upstream/pubsub-socket.js';
import {
  ConnectionError,
  RateLimitedError,
  type UpstreamError,
  UpstreamRpcError,
} from '../../upstream/upstream-error.js';
import type { Upstream } from '../../upstream/upstream.js';
import { SILENT_LOG } from '../command.js';
import type { Finding, Probing } from './finding.js';

const CALL_TIMEOUT_MS = 4_000;
/** As many as polling fetches at once, which is what a rate limit must allow. */
const NEWEST_SLOTS = 6;
const KEY_REFUSAL = /HTTP 40[13]|api.?key|unauthori[sz]ed|forbidden|token/i;

const causeOf = (error: unknown): string =>
  messageOf(error)
    .replace(/^(RPC_URL|relay \S+) /, 'it ')
    .replace(/; check the key.*/, '');

function noteRateLimit(finding: Finding, { settings }: Probing): void {
  if (finding.facts.rateLimited) return;
  finding.facts.rateLimited = true;
  const fix =
    settings.grpcUrl.length > 0
      ? `raise the plan behind ${finding.name}, or backfill will be slow`
      : 'raise your plan, set SAMPLE_EVERY_SLOTS=10, or add a GRPC_URL, which is often billed by the byte';
  finding.add('warning', 'it answered 429 to a few calls at once', fix);
}

function noteCallFailure(finding: Finding, error: unknown, keyHolders: string): void {
  finding.facts.reachable = !(error instanceof ConnectionError);
  if (KEY_REFUSAL.test(messageOf(error))) finding.facts.authorised = false;
  if (error instanceof RateLimitedError) finding.facts.rateLimited = true;
  const fix =
    finding.facts.authorised === false
      ? `check the key in ${keyHolders}`
      : finding.facts.rateLimited
        ? `raise the plan behind ${finding.name}, or wait for its quota`
        : `check the address in ${finding.name}, and that the server is up`;
  finding.add('failure', causeOf(error), fix);
}

async function probeBlocks(
  finding: Finding,
  upstream: Upstream,
  tipSlot: number,
  probing: Probing,
): Promise<void> {
  const { settings, clock, signal } = probing;
  const { facts, name } = finding;
  let hasGates = false;
  const status = new StatusBoard(({ rules }) => (hasGates = rules === 'feature-gates'));
  const rules = new LiveRules({ settings, upstream, clock, log: SILENT_LOG, status });
  await rules.refreshFor(tipSlot);
  if (!hasGates && facts.cluster !== 'mainnet')
    finding.add(
      'warning',
      "its feature gates could not be read, so mainnet's limits are assumed",
      'if they differ, set SLOT_TIME_MS, BLOCK_COST_LIMIT and ACCOUNT_COST_LIMIT',
    );
  const failures: (FetchFailure & { error: unknown })[] = [];
  const fetchOne = (slot: number): Promise<BlockFees | undefined> =>
    fetchBlockFrom('RPC_URL', slot, {
      settings,
      upstream,
      rules,
      signal,
      output: { count: () => undefined },
    }).catch((error: unknown) => void failures.push({ ...classifyFetchFailure(error, slot), error }));
  const newestSlots = Array.from(
    { length: Math.min(NEWEST_SLOTS, tipSlot + 1) },
    (_, back) => tipSlot - back,
  );
  const bytesBefore = upstream.meter.bytesFrom('RPC_URL');
  const blocks = (await Promise.all(newestSlots.map(fetchOne))).filter((block) => block !== undefined);
  const rateLimit = failures.find((failure) => failure.kind === 'rateLimited');
  if (rateLimit) noteRateLimit(finding, probing);
  if (blocks.length === 0) {
    facts.history = rateLimit ? undefined : false;
    const { error } = rateLimit ?? failures[0]!;
    const hasStream = settings.grpcUrl.length > 0 || settings.role === 'serve';
    finding.add(
      hasStream ? 'warning' : 'failure',
      `it gave no block (${causeOf(error)})`,
      `point ${name} at a node with transaction history${hasStream ? ', for backfill and gaps' : ', or add a GRPC_URL, which is often billed by the byte'}`,
    );
    return;
  }
  finding.noteBlocks(blocks, probing);
  facts.bytesPerSlot = Math.round((upstream.meter.bytesFrom('RPC_URL') - bytesBefore) / blocks.length);
  facts.rateLimited ??= false;
  const oldest = await fetchOne(Math.max(0, tipSlot - settings.maxLookbackSlots + 1));
  const kind = oldest ? undefined : failures.at(-1)!.kind;
  if (kind === 'rateLimited') return noteRateLimit(finding, probing);
  facts.history = kind === undefined || kind === 'skipped';
  if (!facts.history)
    finding.add(
      'warning',
      `it has no block from ${settings.maxLookbackSlots} slots ago, so estimates will start on few blocks`,
      `point ${name} at a node with more history`,
    );
}

export async function probeRpc(finding: Finding, url: string, probing: Probing): Promise<void> {
  const { settings, clock, signal } = probing;
  const upstream = upstreamFor(
    { ...settings, rpcUrl: [url] },
    { clock, log: SILENT_LOG, timeoutMs: CALL_TIMEOUT_MS },
  );
  try {
    const slot = await upstream.callFor(z.int(), 'getSlot', [{ commitment: settings.commitment }], {
      signal,
    });
    Object.assign(finding.facts, { reachable: true, authorised: true, slot });
    if (await upstream.isOnOurCluster('RPC_URL')) finding.noteCluster(upstream.genesisHash!);
    await probeBlocks(finding, upstream, slot, probing);
  } catch (error) {
    noteCallFailure(finding, error, `${finding.name} or RPC_HEADERS`);
  }
  await upstream.close();
}

/** A relay may know no method but sending, so any JSON-RPC answer will do. */
export async function probeRelay(
  finding: Finding,
  target: Parameters<typeof thirdPartyAt>[0],
  { settings, clock, signal }: Probing,
): Promise<void> {
  const relay = thirdPartyAt(target, finding.name, settings, {
    clock,
    log: SILENT_LOG,
    timeoutMs: CALL_TIMEOUT_MS,
  });
  finding.facts.reachable = true;
  await relay.call('getHealth', [], { signal }).catch((error: unknown) => {
    const isAnswer =
      (error instanceof UpstreamRpcError || /HTTP 40[045]/.test(messageOf(error))) &&
      !KEY_REFUSAL.test(messageOf(error));
    if (isAnswer) return;
    noteCallFailure(finding, error, finding.name);
    finding.problems.at(-1)!.fix += ' (in RELAYS)';
  });
  finding.facts.note = 'no transaction was sent';
  await relay.close();
}

export async function probePubSub(finding: Finding, target: PubSubTarget, { clock }: Probing): Promise<void> {
  const failure = await new Promise<UpstreamError | void>((resolve) => {
    const socket = openPubSub(target, clock, resolve).on('open', () => resolve(socket.terminate()));
  });
  if (!failure) return void (finding.facts.reachable = true);
  noteCallFailure(finding, failure, `${finding.name} or RPC_HEADERS`);
  const { problem, fix } = finding.problems.pop()!;
  const isWrongAddress = finding.facts.authorised !== false && !finding.facts.rateLimited;
  finding.add(
    'warning',
    `it ${problem}, so subscriptions such as signatureSubscribe will fail`,
    isWrongAddress ? "set WS_URL to your provider's WebSocket URL" : fix,
  );
}
