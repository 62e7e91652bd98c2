import { MalformedError } from '../../../chain/malformed-error.js';
import { backoffMs } from '../../../support/backoff.js';
import { oncePerMinute } from '../../../support/log.js';
import { describeFailure, NoTurnError } from '../../../upstream/upstream-error.js';
import type { SourceStatus } from '../../ingest-output.js';
import type { SourceContext } from '../source-context.js';
import { fetchBlock } from './fetch-block.js';
import { classifyFetchFailure, type FetchFailure } from './fetch-failure.js';
import { FetchPlan } from './fetch-plan.js';
import { OutageBackoff } from './outage-backoff.js';
import { FetchLimit } from './overlap.js';
import { TipPoller } from './tip-poller.js';

const RETRY_AFTER_REFUSAL_MS = 200;
const SLOT_BACKOFF = { firstMs: 100, longestMs: 10_000 };
const MOST_FAILURES_PER_SLOT = 10;
/** A slot that has failed this often no longer holds up readiness. */
const BACKFILL_PATIENCE = 3;
const BACKFILL_DEADLINE_MS = 120_000;
const THROTTLED_BACKFILL_DEADLINE_MS = 10_000;
const NO_HISTORY_PAUSE_MS = 60_000;
/** What a quote rests on. A whole ring at each wake would cost as much as a minute of polling. */
const BACKFILL_SLOTS_AFTER_PAUSE = 24;

/** Fetches whatever the ring lacks, newest first. Backfill, gap filling and polling are all this. */
export class RpcSource {
  #plan: FetchPlan;
  readonly #backoff: OutageBackoff;
  readonly #inFlight = new Set<number>();
  readonly #limit: FetchLimit;
  readonly #tip: TipPoller;
  readonly #warnOnce: ReturnType<typeof oncePerMinute>;
  readonly #startedMs: number;
  #cancelWake: () => void = () => undefined;
  /** The first tip after a pause. The caller who is waiting needs the blocks up to it. */
  #wakingTipSlot = -1;
  #problem: string | undefined;
  #tipProblem: string | undefined;

  /** `shouldPoll` says whether to follow the tip, which is needed only while no stream does. */
  constructor(
    private readonly shouldPoll: () => boolean,
    private readonly context: SourceContext,
  ) {
    const backfillSlots = context.followsPause ? BACKFILL_SLOTS_AFTER_PAUSE : Infinity;
    const newPlan = (): FetchPlan =>
      new FetchPlan(context.sequencer, context.settings.sampleEverySlots, backfillSlots);
    this.#plan = newPlan();
    this.#backoff = new OutageBackoff(context.clock, context.random);
    this.#limit = new FetchLimit(context);
    this.#warnOnce = oncePerMinute({ clock: context.clock, log: context.output.log });
    this.#startedMs = context.clock.monotonicMs();
    this.#tip = new TipPoller(context, this.#backoff, {
      shouldPoll,
      onTip: (slot) => this.#noteTip(slot),
      onFailure: (error) => this.#noteTipFailure(error),
      onAnswer: () => this.#noteTipAnswer(),
      onRound: () => this.#startFetches(),
    });
    context.sequencer.on('change', () => this.#startFetches());
    context.sequencer.on('rewind', () => (this.#plan = newPlan()));
  }

  run(): Promise<void> {
    this.context.status.setSource({ name: 'RPC_URL', state: 'connecting' });
    return this.#tip.run().finally(() => this.#cancelWake());
  }

  #noteTip(slot: number): void {
    if (this.context.followsPause && this.#plan.tipSlot < 0) this.#wakingTipSlot = slot;
    this.#plan.noteTip(slot);
  }

  #startFetches(): void {
    const { clock, signal } = this.context;
    this.#cancelWake();
    if (signal.aborted) return;
    const wanted = this.#plan.wantedSlots();
    const { mostAtOnce } = this.#limit;
    let waitMs = Infinity;
    for (const slot of wanted) {
      if (this.#inFlight.size >= mostAtOnce) break;
      if (this.#inFlight.has(slot)) continue;
      const slotWaitMs = Math.max(
        this.#backoff.fetchWaitMs,
        this.#plan.recordOf(slot).notBeforeMs - clock.monotonicMs(),
      );
      if (slotWaitMs > 0) waitMs = Math.min(waitMs, slotWaitMs);
      else void this.#fetch(slot);
    }
    if (waitMs < Infinity) this.#cancelWake = clock.after(Math.ceil(waitMs), () => this.#startFetches());
    this.#report(wanted);
  }

  async #fetch(slot: number): Promise<void> {
    const { sequencer, clock, signal } = this.context;
    let sentAtMs: number | undefined;
    const onSent = (): void => void (sentAtMs = clock.monotonicMs());
    this.#inFlight.add(slot);
    try {
      const outcome = sequencer.offer(await fetchBlock(slot, this.context, onSent), 'rpc');
      this.#backoff.noteSuccess();
      this.#problem = undefined;
      if (outcome === 'noRoom') this.#backoff.noteOutage();
      if (outcome === 'offChain')
        throw new MalformedError(`slot ${slot} does not fit the chain that we follow`);
    } catch (error) {
      if (!signal.aborted) this.#noteSlotFailure(slot, error);
    }
    this.#inFlight.delete(slot);
    if (sentAtMs !== undefined) this.#limit.noteAnswer(clock.monotonicMs() - sentAtMs);
    this.#startFetches();
  }

  #noteTipFailure(error: unknown): void {
    this.#noteUpstreamFailure(error, classifyFetchFailure(error, 0));
    this.#tipProblem = this.#problem;
  }

  /** While a stream is live, no block may be fetched that would show the trouble to be over. */
  #noteTipAnswer(): void {
    if (this.#problem === this.#tipProblem && !this.shouldPoll()) this.#problem = undefined;
  }

  #noteSlotFailure(slot: number, error: unknown): void {
    const { clock, random, output } = this.context;
    const failure = classifyFetchFailure(error, slot);
    if (failure.kind === 'pruned') {
      this.#plan.firstAvailableSlot = Math.max(this.#plan.firstAvailableSlot, failure.firstAvailableSlot);
      return;
    }
    if (failure.kind === 'rateLimited' || failure.kind === 'noHistory') {
      return this.#noteUpstreamFailure(error, failure);
    }
    const record = this.#plan.recordOf(slot);
    record.notBeforeMs = clock.monotonicMs() + backoffMs(++record.failures, SLOT_BACKOFF, random);
    // A slot that fails again and again waits by itself, without holding up the others.
    if (failure.kind === 'outage')
      return record.failures === 1 ? this.#noteUpstreamFailure(error, failure) : undefined;
    if (failure.kind === 'skipped') record.verdict = 'skipped';
    if (failure.kind === 'malformed') output.count('malformed', 'rpc');
    if (failure.kind !== 'refused' && record.failures < MOST_FAILURES_PER_SLOT) return;
    record.verdict = 'abandoned';
    output.count('fetchError', 'rpc');
    if (failure.kind === 'refused' || failure.kind === 'malformed')
      this.#setProblem(`getBlock: ${describeFailure(error)}`, 'error');
    else output.log.debug(`gave up on slot ${slot}: ${describeFailure(error)}`);
  }

  #noteUpstreamFailure(error: unknown, failure: FetchFailure): void {
    if (failure.kind === 'rateLimited') return this.#noteRateLimit(error, failure.retryAfterMs);
    this.context.output.count('fetchError', 'rpc');
    if (failure.kind === 'noHistory') {
      this.#backoff.pause(NO_HISTORY_PAUSE_MS);
      this.#setProblem(
        `RPC_URL does not serve blocks; use a node with transaction history (${describeFailure(error)})`,
        'error',
      );
    } else {
      this.#backoff.noteOutage();
      this.#setProblem(describeFailure(error), 'warn');
    }
  }

  #noteRateLimit(error: unknown, retryAfterMs = 0): void {
    if (!(error instanceof NoTurnError)) this.context.output.count('rateLimited', 'rpc');
    this.#warnOnce(`${describeFailure(error)}: sampling the newest blocks`);
    // During a long pause the budget refuses a call at once, so asking again at once would spin.
    this.#backoff.holdBlocks(Math.max(retryAfterMs, RETRY_AFTER_REFUSAL_MS));
  }

  #setProblem(problem: string, level: 'warn' | 'error'): void {
    // Slot numbers aside, the same problem is logged once.
    const kindOf = (text = ''): string => text.replace(/\d{4,}/g, '');
    if (kindOf(problem) !== kindOf(this.#problem)) this.context.output.log[level](problem);
    this.#problem = problem;
  }

  #report(wanted: number[]): void {
    const { upstream, status, settings, clock } = this.context;
    const isPolling = this.shouldPoll();
    const state: SourceStatus['state'] = this.#problem ? 'down' : isPolling ? 'live' : 'standby';
    const isThrottled = upstream.callsPerSecond('getBlock') < Infinity;
    const isLeavingOut = isThrottled ? wanted.length > 1 : settings.sampleEverySlots > 1;
    status.setSource({ name: 'RPC_URL', state, detail: this.#problem });
    status.update({ sampling: isPolling && isLeavingOut });
    const deadlineMs = isThrottled ? THROTTLED_BACKFILL_DEADLINE_MS : BACKFILL_DEADLINE_MS;
    const isImpossible = this.#backoff.isDown || clock.monotonicMs() - this.#startedMs > deadlineMs;
    const isDone = this.#plan.tipSlot >= 0 && wanted.every((slot) => this.#isBeyondBackfill(slot));
    if (!isDone && !isImpossible) return;
    this.context.sequencer.countsGaps = true;
    status.update({ backfilled: true });
  }

  /** A slot ahead of the newest block is the tip moving on, which never ends. */
  #isBeyondBackfill(slot: number): boolean {
    const newestSlot = this.context.sequencer.held.newest?.slot ?? Infinity;
    const isAhead = slot > Math.max(newestSlot, this.#wakingTipSlot);
    return isAhead || this.#plan.recordOf(slot).failures >= BACKFILL_PATIENCE;
  }
}
