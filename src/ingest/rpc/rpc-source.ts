import { MalformedError } from '../../chain/malformed-error.js';
import { backoffMs } from '../../support/backoff.js';
import { messageOf } from '../../support/log.js';
import type { SourceStatus } from '../ingest-output.js';
import type { SourceContext } from '../source-context.js';
import { decodeRpcBlock } from './decode-rpc-block.js';
import { classifyFetchFailure, type FetchFailure } from './fetch-failure.js';
import { FetchPlan } from './fetch-plan.js';
import { Pacer } from './pacer.js';
import { TipPoller } from './tip-poller.js';

const FETCHES_AT_ONCE = 6;
const SLOT_BACKOFF = { firstMs: 100, longestMs: 10_000 };
const MOST_FAILURES_PER_SLOT = 10;
/** A slot that has failed this often no longer holds up readiness. */
const BACKFILL_PATIENCE = 3;
const BACKFILL_DEADLINE_MS = 120_000;
const THROTTLED_BACKFILL_DEADLINE_MS = 10_000;
const NO_HISTORY_PAUSE_MS = 60_000;
/** With another URL to turn to, a block is not worth waiting longer for. */
const FAILOVER_TIMEOUT_MS = 5_000;

/** Fetches whatever the ring lacks, newest first. Backfill, gap filling and polling are all this. */
export class RpcSource {
  readonly #plan: FetchPlan;
  readonly #pacer: Pacer;
  readonly #inFlight = new Set<number>();
  readonly #tip: TipPoller;
  readonly #startedMs: number;
  #cancelWake: () => void = () => undefined;
  #problem: string | undefined;

  /** `shouldPoll` says whether to follow the tip, which is needed only while no stream does. */
  constructor(
    private readonly shouldPoll: () => boolean,
    private readonly context: SourceContext,
  ) {
    this.#plan = new FetchPlan(context.sequencer, context.settings.sampleEverySlots);
    this.#pacer = new Pacer(context.clock, context.random);
    this.#startedMs = context.clock.monotonicMs();
    this.#tip = new TipPoller(context, this.#pacer, {
      shouldPoll,
      onTip: (slot) => this.#plan.noteTip(slot),
      onFailure: (error) => this.#noteUpstreamFailure(error, classifyFetchFailure(error, 0)),
      onRound: () => this.#startFetches(),
    });
    context.sequencer.onChange = () => this.#startFetches();
  }

  run(): Promise<void> {
    return this.#tip.run().finally(() => this.#cancelWake());
  }

  #startFetches(): void {
    const { clock, signal } = this.context;
    this.#cancelWake();
    if (signal.aborted) return;
    const wanted = this.#plan.wantedSlots();
    let waitMs = Infinity;
    for (const slot of wanted) {
      if (this.#inFlight.size === FETCHES_AT_ONCE) break;
      if (this.#inFlight.has(slot)) continue;
      const slotWaitMs = Math.max(
        this.#pacer.fetchWaitMs,
        this.#plan.recordOf(slot).notBeforeMs - clock.monotonicMs(),
      );
      if (slotWaitMs > 0) waitMs = Math.min(waitMs, slotWaitMs);
      else void this.#fetch(slot);
    }
    if (waitMs < Infinity) this.#cancelWake = clock.after(Math.ceil(waitMs), () => this.#startFetches());
    this.#report(wanted);
  }

  async #fetch(slot: number): Promise<void> {
    const { settings, upstream, rules, sequencer, signal } = this.context;
    this.#inFlight.add(slot);
    this.#pacer.noteFetch();
    const config = {
      commitment: settings.commitment,
      encoding: 'base64',
      transactionDetails: 'full',
      rewards: false,
      maxSupportedTransactionVersion: 1,
    };
    try {
      const timeoutMs = settings.rpcUrl.length > 1 ? FAILOVER_TIMEOUT_MS : undefined;
      const result = await upstream.call('getBlock', [slot, config], { signal, timeoutMs });
      // Null is a failed read, never a skipped slot.
      if (result === null) throw new MalformedError('the node could not read it');
      const block = decodeRpcBlock(slot, result, rules.builderFor(slot), () =>
        this.context.output.count('oddTransaction', 'rpc'),
      );
      this.#pacer.noteSuccess();
      this.#problem = undefined;
      if (!sequencer.offer(block, 'rpc')) this.#pacer.noteOutage();
    } catch (error) {
      if (!signal.aborted) this.#noteSlotFailure(slot, error);
    }
    this.#inFlight.delete(slot);
    this.#startFetches();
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
      this.#setProblem(`getBlock: ${messageOf(error)}`, 'error');
    else output.log.debug(`gave up on slot ${slot}: ${messageOf(error)}`);
  }

  #noteUpstreamFailure(error: unknown, failure: FetchFailure): void {
    this.context.output.count(failure.kind === 'rateLimited' ? 'rateLimited' : 'fetchError', 'rpc');
    if (failure.kind === 'rateLimited') {
      if (!this.#pacer.isThrottled)
        this.context.output.log.warn(`${messageOf(error)}: sampling the newest blocks`);
      this.#pacer.noteRateLimit(failure.retryAfterMs);
    } else if (failure.kind === 'noHistory') {
      this.#pacer.pause(NO_HISTORY_PAUSE_MS);
      this.#setProblem(
        `RPC_URL does not serve blocks; use a node with transaction history (${messageOf(error)})`,
        'error',
      );
    } else {
      this.#pacer.noteOutage();
      this.#setProblem(messageOf(error), 'warn');
    }
  }

  #setProblem(problem: string, level: 'warn' | 'error'): void {
    // Slot numbers aside, the same problem is logged once.
    const kindOf = (text = ''): string => text.replace(/\d{4,}/g, '');
    if (kindOf(problem) !== kindOf(this.#problem)) this.context.output.log[level](problem);
    this.#problem = problem;
  }

  #report(wanted: number[]): void {
    const { status, settings, clock } = this.context;
    const isPolling = this.shouldPoll();
    const state: SourceStatus['state'] = this.#problem ? 'down' : isPolling ? 'live' : 'standby';
    const isLeavingOut = this.#pacer.isThrottled ? wanted.length > 1 : settings.sampleEverySlots > 1;
    status.setSource({ name: 'RPC_URL', state, detail: this.#problem });
    status.update({ sampling: isPolling && isLeavingOut });
    const deadlineMs = this.#pacer.isThrottled ? THROTTLED_BACKFILL_DEADLINE_MS : BACKFILL_DEADLINE_MS;
    const isImpossible = this.#pacer.isDown || clock.monotonicMs() - this.#startedMs > deadlineMs;
    const isDone = this.#plan.tipSlot >= 0 && wanted.every((slot) => this.#isBeyondBackfill(slot));
    if (isDone || isImpossible) status.update({ backfilled: true });
  }

  /** A slot ahead of the newest block is the tip moving on, which never ends. */
  #isBeyondBackfill(slot: number): boolean {
    const newestSlot = this.context.sequencer.held.newest?.slot ?? Infinity;
    return slot > newestSlot || this.#plan.recordOf(slot).failures >= BACKFILL_PATIENCE;
  }
}
