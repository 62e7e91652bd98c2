import { Pacer } from '../../ingest/worker/rpc/pacer.js';
import type { Clock } from '../../support/clock.js';

/** Posts a copy, and says so. False if it is no longer wanted, which spends nothing. */
export type Turn = () => boolean;

/** A send has at most one copy waiting, so only those that ended during a long pause can bring it to this. */
const MOST_WAITING = 50_000;
/** Requests that leave evenly do not arrive evenly. */
const JITTER_MARGIN = 1.1;
/** A resend waits for this many quiet intervals, so that a first copy seldom finds the allowance spent. */
const RESEND_INTERVALS = 2;

/** Spends one route's allowance: on first copies, then on resends, each at a rate that a 429 lowers. */
export class PacedQueue {
  readonly #lines: { turns: Turn[]; pacer: Pacer; intervals: number }[];
  #sentAtMs = -Infinity;
  #cancelTimer: (() => void) | undefined;

  constructor(
    private readonly requestsPerSecond: number,
    private readonly clock: Clock,
  ) {
    this.#lines = [1, RESEND_INTERVALS].map((intervals) => ({
      turns: [],
      pacer: new Pacer(clock, Math.random),
      intervals,
    }));
  }

  add(turn: Turn, isFirst: boolean): void {
    const { turns } = this.#lines[isFirst ? 0 : 1]!;
    if (turns.push(turn) > MOST_WAITING) turns.shift()!();
    this.#drain();
  }

  noteSuccess(): void {
    for (const { pacer } of this.#lines) pacer.noteSuccess();
  }

  /** Any refusal pauses resends. */
  noteRateLimit(pausesFirstCopies: boolean, retryAfterMs: number | undefined): void {
    for (const { pacer } of this.#lines.slice(pausesFirstCopies ? 0 : 1)) pacer.noteRateLimit(retryAfterMs);
  }

  close(): void {
    this.#cancelTimer?.();
    for (const { turns } of this.#lines) turns.length = 0;
  }

  readonly #drain = (): void => {
    this.#cancelTimer?.();
    for (let line; (line = this.#lines.find(({ turns }) => turns.length > 0));) {
      const { turns, pacer, intervals } = line;
      const intervalMs = Math.max((1000 * JITTER_MARGIN) / this.requestsPerSecond, pacer.intervalMs);
      const nowMs = this.clock.monotonicMs();
      const waitMs = Math.max(pacer.pauseMs, this.#sentAtMs + intervalMs * intervals - nowMs);
      if (waitMs > 0) return void (this.#cancelTimer = this.clock.after(Math.ceil(waitMs), this.#drain));
      if (turns.shift()!()) this.#sentAtMs = nowMs;
    }
  };
}
