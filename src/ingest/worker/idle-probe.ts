// All that ingest does while idle: one cheap call now and then, so that /ready can say whether it could wake.
import { z } from 'zod';
import { sleep } from '../../support/clock.js';
import { SLOWEST_ANSWER_MS } from '../../upstream/endpoint.js';
import { describeFailure } from '../../upstream/upstream-error.js';
import type { SourceStatus } from '../ingest-output.js';
import type { SourceContext } from './source-context.js';
import { GET_SLOT_PATH } from './yellowstone/fields.js';
import { LONGEST_DETAIL } from './yellowstone/stream-end.js';
import {
  type GeyserEndpoint,
  GeyserError,
  type GeyserTransport,
  GrpcCode,
  grpcEndpointsOf,
} from './yellowstone/transport.js';

/** No minute holds more than two. */
const PROBE_EVERY_MS = 31_000;

type ProbeContext = Pick<SourceContext, 'settings' | 'upstream' | 'status' | 'clock' | 'redact' | 'signal'>;

interface Probe {
  /** As `/ready` names it. All of `RPC_URL` is one. */
  source: string;
  ask(): Promise<unknown>;
  /** Why it did not answer when it was last tried. */
  problem?: string;
}

async function askUrl(name: string, { upstream, signal }: ProbeContext): Promise<void> {
  if (upstream.names.length === 1) {
    await upstream.callFor(z.int(), 'getSlot', [], { signal, timeoutMs: SLOWEST_ANSWER_MS, onlyOnce: true });
    return;
  }
  // In a list, any other call may bring this one with it.
  const isOurs = await upstream.isOnOurCluster(name);
  if (!isOurs) throw new Error(`${name} ${isOurs === false ? 'is on another cluster' : 'does not answer'}`);
}

export async function askGeyser(
  transport: GeyserTransport,
  endpoint: GeyserEndpoint,
  { clock, signal }: Pick<ProbeContext, 'clock' | 'signal'>,
): Promise<void> {
  const call = new AbortController();
  const end = (): void => call.abort();
  const cancelDeadline = clock.after(SLOWEST_ANSWER_MS, end);
  signal.addEventListener('abort', end);
  try {
    const method = { path: GET_SLOT_PATH, takesOneRequest: true };
    const { updates } = transport({ ...endpoint, method }, Buffer.alloc(0), call.signal);
    if ((await updates[Symbol.asyncIterator]().next()).done) throw new Error('it does not answer');
  } catch (error) {
    // A gateway may pass on only Subscribe, and saying so is an answer too.
    if (!(error instanceof GeyserError && error.code === GrpcCode.Unimplemented)) throw error;
  } finally {
    cancelDeadline();
    signal.removeEventListener('abort', end);
    end();
  }
}

/** Stays with one source while none is down, and otherwise asks each in turn. One that has not been asked keeps the state in `before`. */
export async function probeWhileIdle(
  before: readonly SourceStatus[],
  transport: GeyserTransport | undefined,
  context: ProbeContext,
): Promise<void> {
  const { settings, upstream, status, clock, redact, signal } = context;
  const probes: Probe[] = [
    ...upstream.names.map((name) => ({ source: 'RPC_URL', ask: () => askUrl(name, context) })),
    ...grpcEndpointsOf(settings).map(({ name, ...endpoint }) => ({
      source: name,
      ask: () => askGeyser(transport!, endpoint, context),
    })),
  ];
  for (const { name, state, detail = state } of before)
    for (const probe of probes)
      if (probe.source === name && (state === 'down' || state === 'stopped')) probe.problem = detail;
  const names = new Set([...before.map(({ name }) => name), ...probes.map(({ source }) => source)]);
  const statusOf = (name: string): SourceStatus => {
    const problems = probes.filter(({ source }) => source === name).map(({ problem }) => problem);
    const isDown = problems.length > 0 && !problems.includes(undefined);
    return isDown ? { name, state: 'down', detail: problems[0] } : { name, state: 'standby' };
  };
  for (let turn = 0; ;) {
    const isAnswering = probes.some(({ problem }) => problem === undefined);
    status.update({ idle: isAnswering ? 'answering' : 'silent', sources: [...names].map(statusOf) });
    await sleep(clock, PROBE_EVERY_MS, signal);
    if (signal.aborted) return;
    const probe = probes[turn % probes.length]!;
    probe.problem = await probe.ask().then(
      () => undefined,
      (error: unknown) => redact(describeFailure(error)).slice(0, LONGEST_DETAIL),
    );
    if (probes.some(({ problem }) => problem !== undefined)) turn++;
  }
}
