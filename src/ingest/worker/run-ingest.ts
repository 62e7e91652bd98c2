import { type EventEmitter, once, setMaxListeners } from 'node:events';
import type { ChainLink } from '../../chain/slot-window.js';
import { redactorFor } from '../../config/secrets.js';
import type { Random } from '../../support/backoff.js';
import { type Clock, countingSleep } from '../../support/clock.js';
import { Budget } from '../../upstream/budget/budget.js';
import { upstreamFor } from '../../upstream/from-settings.js';
import type { OpenHttp } from '../../upstream/http-post.js';
import { Meter } from '../../upstream/meter.js';
import { EarlyBoard } from './early/early-board.js';
import { probeWhileIdle } from './idle-probe.js';
import type { IngestOutput } from '../ingest-output.js';
import { LiveRules } from './live-rules.js';
import { runSources, type Transports } from './run-sources.js';
import { Sequencer } from './sequencer.js';
import type { SourceContext } from './source-context.js';
import { StatusBoard } from './status-board.js';
import { ChainTrust, type Past } from './trust/chain-trust.js';
import type { Moment } from './trust/pace.js';
import type { IngestStart } from '../worker-messages.js';

export type Pauses = EventEmitter<{ pause: []; resume: [] }>;

export interface IngestDependencies extends Omit<Transports, 'streamMemories'> {
  output: IngestOutput;
  clock: Clock;
  random: Random;
  openHttp: OpenHttp;
  pauses?: Pauses;
  signal: AbortSignal;
}

/** A stretch is a time of taking blocks, or of idling. Only the rules and the upstream outlast one. */
type Stretch = Omit<SourceContext, 'sequencer' | 'trust' | 'early' | 'followsPause'>;

/** What is still under way when a stretch ends must not reach the next. */
function outputUntil(signal: AbortSignal, output: IngestOutput): IngestOutput {
  return {
    ...output,
    block: (...block) => void (signal.aborted || output.block(...block)),
    early: (...slot) => void (signal.aborted || output.early(...slot)),
    tip: (...tip) => void (signal.aborted || output.tip(...tip)),
    rewind: (slot) => void (signal.aborted || output.rewind(slot)),
    count: (...event) => void (signal.aborted || output.count(...event)),
  };
}

function contextOf(stretch: Stretch, held: ChainLink[], past: Past, followsPause: boolean): SourceContext {
  const { settings, rules, status, output, clock } = stretch;
  const trust = new ChainTrust(
    {
      settings,
      clock,
      log: output.log,
      slotMsAt: (slot) => rules.at(slot).slotMs,
      onVerdict: (verdict) => status.update(verdict),
      onRewind: (lastGoodSlot) => sequencer.rewind(lastGoodSlot),
    },
    past,
  );
  const sequencer: Sequencer = new Sequencer(settings.maxLookbackSlots, held, trust, output);
  // The first blocks after a pause are fetched all at once, so their order means nothing.
  sequencer.countsGaps = !followsPause || !stretch.upstream.isConfigured;
  const early = new EarlyBoard({ sequencer, trust, output, clock });
  return { ...stretch, sequencer, trust, early, followsPause };
}

/** Runs every configured source, except while paused, until the signal aborts. */
export async function runIngest(
  {
    settings,
    held,
    heldAgeMs = 0,
    genesisHash,
    budget: sharedBudget,
    meter: sharedMeter,
    isPaused,
  }: IngestStart,
  deps: IngestDependencies,
): Promise<void> {
  const { output, random, openHttp } = deps;
  const [{ log }, clock] = [output, countingSleep(deps.clock)];
  const redact = redactorFor(settings);
  // The budget's clock must keep step with the main thread's, which does not count sleep.
  const budget = new Budget(settings.rpcUrl.length, deps.clock, sharedBudget);
  const meter = sharedMeter && new Meter(sharedMeter);
  const upstream = upstreamFor(settings, { openHttp, clock, log, genesisHash, budget, meter });
  const board = new StatusBoard((current) => output.status(current));
  const rules = new LiveRules({ settings, upstream, clock, log, status: board });
  const transports: Transports = { ...deps, streamMemories: new Map() };
  const running = new Set<Promise<void>>();
  let current = new AbortController();
  let trust: ChainTrust | undefined;
  let tipBeforePause: Moment | undefined;

  /** Ends the last stretch without waiting for it, so that a wake is never held up. */
  function begin(run: (stretch: Stretch) => Promise<void>): void {
    current.abort();
    current = new AbortController();
    const { signal } = current;
    // Every source and every fetch listens for the end.
    setMaxListeners(0, signal);
    const guarded = { status: board.until(signal), output: outputUntil(signal, output) };
    const stretch = { settings, upstream, rules, clock, random, redact, signal, ...guarded };
    const done: Promise<void> = run(stretch).finally(() => running.delete(done));
    running.add(done);
  }

  async function takeBlocks(context: SourceContext): Promise<void> {
    trust = context.trust;
    await runSources(transports, context);
    context.trust.close();
    context.early.close();
  }

  function pause(): void {
    if (trust && trust.tipSlot >= 0) tipBeforePause = { slot: trust.tipSlot, atMs: clock.monotonicMs() };
    trust = undefined;
    begin((stretch) => probeWhileIdle(board.sources, deps.grpcJs, stretch));
    board.update({ backfilled: false, sampling: false, doubt: undefined, isLateChainLive: false });
  }

  function resume(): void {
    if (tipBeforePause) rules.refreshIfLikelyDue(tipBeforePause);
    begin((stretch) => takeBlocks(contextOf(stretch, [], { tipBeforePause }, true)));
    board.update({ idle: undefined });
  }

  const newest = held.at(-1);
  const inherited = newest && { slot: newest.slot, atMs: clock.monotonicMs() - heldAgeMs };
  if (isPaused) pause();
  else begin((stretch) => takeBlocks(contextOf(stretch, held, { inherited }, false)));
  deps.pauses?.on('pause', pause).on('resume', resume);
  const stop = (): void => current.abort();
  deps.signal.addEventListener('abort', stop);
  if (deps.signal.aborted) stop();
  else await once(deps.signal, 'abort');
  await Promise.all(running);
  await upstream.close();
}
