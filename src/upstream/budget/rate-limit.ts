// One limit on calls a second, learned from refusals. Its state is a row of numbers that threads can share.

/** Calls that leave evenly do not arrive evenly, so our second is a tenth longer than the provider's. */
const WINDOW_MS = 1_100;
const BIN_MS = 100;
const BIN_COUNT = WINDOW_MS / BIN_MS;
/** A timer that fires this late costs no allowance. */
const TIMER_SLACK_MS = 5;
/** A refusal in a quiet moment says little about the rate, so only repeated refusals take it below this. */
const QUIET_RATE = 5;
const LOWEST_RATE = 1;
const CUT_PER_REFUSAL = 0.9;
const PAUSE_MS = { unstated: 1_000, shortest: 100 };
/** How long the rate takes to double. A stray refusal is soon forgotten, and a real limit is seldom tested. */
const DOUBLING_MS = { first: 4_000, factor: 3, longestPerPauseMs: 30, longest: 300_000 };
const DOUBLING_TIMES_UNTIL_UNLIMITED = 4;

const Cell = {
  learnedRate: 0,
  doublingMs: 1,
  refusedAtMs: 2,
  pausedUntilMs: 3,
  nextCallAtMs: 4,
  /** The rate before the last refusal, and the calls that the provider took in the second before it. */
  refusedRate: 5,
  acceptedCalls: 6,
  binNumbers: 7,
  binCalls: 7 + BIN_COUNT,
};

export const RATE_LIMIT_CELLS = Cell.binCalls + BIN_COUNT;

/** It takes no lock: a race between threads miscounts one call, and a thread that dies blocks nobody. */
export class RateLimit {
  /** Cells that are all zero mean no limit but `highestRate`. */
  constructor(
    private readonly cells: Float64Array,
    private readonly highestRate: number,
  ) {}

  /** Stays near what was learned at first, and then rises ever faster. */
  callsPerSecond(nowMs: number): number {
    if (!this.isLearned(nowMs)) return this.highestRate;
    const doublingTimes = Math.max(0, nowMs - this.#get(Cell.pausedUntilMs)) / this.#get(Cell.doublingMs);
    return Math.min(this.highestRate, this.#get(Cell.learnedRate) * (1 + doublingTimes ** 3));
  }

  isLearned(nowMs: number): boolean {
    const lastsMs = DOUBLING_TIMES_UNTIL_UNLIMITED * this.#get(Cell.doublingMs);
    return nowMs < this.#get(Cell.pausedUntilMs) + lastsMs;
  }

  intervalMs(nowMs: number): number {
    return WINDOW_MS / this.callsPerSecond(nowMs);
  }

  pauseMs(nowMs: number): number {
    return Math.max(0, this.#get(Cell.pausedUntilMs) - nowMs);
  }

  /** How long until it is worth asking again whether these calls may leave. Zero if they may now. */
  waitMs(calls: number, nowMs: number): number {
    const rate = this.callsPerSecond(nowMs);
    const spacingMs = Math.max(0, this.#get(Cell.nextCallAtMs) - nowMs);
    if (rate === Infinity) return spacingMs;
    const recentCalls = this.#recentCalls(nowMs);
    const fits = recentCalls === 0 || recentCalls + calls <= Math.ceil(rate);
    const roomWaitMs = fits ? 0 : BIN_MS - (nowMs % BIN_MS);
    return Math.max(this.pauseMs(nowMs), spacingMs, roomWaitMs);
  }

  /** Whether the last second's calls, with these, stay within a share of the rate. */
  hasRoom(calls: number, share: number, nowMs: number): boolean {
    const rate = this.callsPerSecond(nowMs);
    if (rate === Infinity) return true;
    return this.pauseMs(nowMs) === 0 && this.#recentCalls(nowMs) + calls <= Math.round(share * rate);
  }

  count(calls: number, nowMs: number): void {
    const binNumber = Math.floor(nowMs / BIN_MS);
    const bin = binNumber % BIN_COUNT;
    const earlierCalls = this.#get(Cell.binNumbers + bin) === binNumber ? this.#get(Cell.binCalls + bin) : 0;
    this.cells[Cell.binNumbers + bin] = binNumber;
    this.cells[Cell.binCalls + bin] = earlierCalls + calls;
  }

  /** Makes the next call that waits its turn keep its distance from this one. */
  space(nowMs: number): void {
    const intervalMs = this.intervalMs(nowMs);
    if (intervalMs === 0) return;
    const dueAtMs = this.#get(Cell.nextCallAtMs);
    const wasOnTime = nowMs >= dueAtMs && nowMs - dueAtMs <= TIMER_SLACK_MS;
    this.cells[Cell.nextCallAtMs] = (wasOnTime ? dueAtMs : nowMs) + intervalMs;
  }

  holdUntil(untilMs: number): void {
    this.cells[Cell.nextCallAtMs] = untilMs;
  }

  /** Calls that were under way together are refused together, and count as one refusal. */
  wasUnderWayAtRefusal(sentAtMs: number): boolean {
    return sentAtMs <= this.#get(Cell.refusedAtMs);
  }

  noteRefusal(calls: number, sentAtMs: number, retryAfterMs: number | undefined, nowMs: number): void {
    const pauseMs = Math.max(PAUSE_MS.shortest, retryAfterMs ?? PAUSE_MS.unstated);
    if (!this.wasUnderWayAtRefusal(sentAtMs)) {
      this.cells[Cell.refusedRate] = this.callsPerSecond(nowMs);
      this.cells[Cell.acceptedCalls] = this.#recentCalls(nowMs);
      this.cells[Cell.doublingMs] = this.#nextDoublingMs(pauseMs, nowMs);
      this.cells[Cell.refusedAtMs] = nowMs;
    }
    const refusedRate = this.#get(Cell.refusedRate);
    const acceptedCalls = this.#get(Cell.acceptedCalls) - calls;
    const leastRate = Math.max(LOWEST_RATE, Math.min(QUIET_RATE, refusedRate / 2));
    this.cells[Cell.acceptedCalls] = acceptedCalls;
    this.cells[Cell.learnedRate] = Math.max(
      leastRate,
      Math.min(acceptedCalls, CUT_PER_REFUSAL * refusedRate),
    );
    this.cells[Cell.pausedUntilMs] = Math.max(this.#get(Cell.pausedUntilMs), nowMs + pauseMs);
  }

  /** Keeps a pause that is under way, and nothing else that was learned. */
  forgetRate(): void {
    this.cells[Cell.doublingMs] = 0;
  }

  #nextDoublingMs(pauseMs: number, nowMs: number): number {
    if (!this.isLearned(nowMs)) return DOUBLING_MS.first;
    // The longer the pause that a refusal costs, the less often it is worth the risk.
    const worthMs = DOUBLING_MS.longestPerPauseMs * Math.max(pauseMs, PAUSE_MS.unstated);
    const grownMs = Math.max(DOUBLING_MS.first, DOUBLING_MS.factor * this.#get(Cell.doublingMs));
    return Math.min(DOUBLING_MS.longest, worthMs, grownMs);
  }

  #recentCalls(nowMs: number): number {
    const oldestBinNumber = Math.floor(nowMs / BIN_MS) - BIN_COUNT + 1;
    let calls = 0;
    for (let bin = 0; bin < BIN_COUNT; bin++)
      if (this.#get(Cell.binNumbers + bin) >= oldestBinNumber) calls += this.#get(Cell.binCalls + bin);
    return calls;
  }

  #get(cell: number): number {
    return this.cells[cell]!;
  }
}
