import type { Clock } from '../../support/clock.js';

/**
 * A token bucket that holds one second of calls. It counts calls rather than requests, over HTTP and
 * WebSocket alike, which an HTTP plugin cannot. A batch may overdraw it, and the debt is then waited off.
 */
export class RateLimiter {
  readonly #capacity: number;
  #tokens: number;
  #atMs: number;

  constructor(
    readonly callsPerSecond: number,
    private readonly clock: Clock,
  ) {
    this.#tokens = this.#capacity = Math.max(1, callsPerSecond);
    this.#atMs = clock.monotonicMs();
  }

  /** Charges for one call and gives 0, or gives the milliseconds to wait. A call that `canWait` leaves half the bucket to those that cannot. */
  spend(canWait = false): number {
    const { callsPerSecond } = this;
    const nowMs = this.clock.monotonicMs();
    this.#tokens = Math.min(this.#capacity, this.#tokens + ((nowMs - this.#atMs) * callsPerSecond) / 1000);
    this.#atMs = nowMs;
    const lackingCalls = (canWait ? Math.ceil(this.#capacity / 2) : 1) - this.#tokens;
    if (lackingCalls > 0) return Math.ceil((1000 * lackingCalls) / callsPerSecond);
    this.#tokens--;
    return 0;
  }

  /** Charges for calls that turned up inside a request which was already let in. */
  addDebt(calls: number): void {
    this.#tokens -= calls;
  }
}
