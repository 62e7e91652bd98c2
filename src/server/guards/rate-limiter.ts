import type { Clock } from '../../support/clock.js';

/**
 * A token bucket per caller, holding one second of calls. It counts calls rather than requests, over HTTP
 * and WebSocket alike, which an HTTP plugin cannot. A batch may overdraw it, and the debt is then waited off.
 */
export class RateLimiter {
  /** By caller. There are as many callers as API keys. */
  readonly #buckets: { tokens: number; atMs: number }[] = [];

  constructor(
    private readonly callsPerSecond: number | undefined,
    private readonly clock: Clock,
  ) {}

  /** Charges for one call and gives 0, or gives the milliseconds to wait. A call that `canWait` leaves half the bucket to those that cannot. */
  spend(caller: number, canWait = false): number {
    const { callsPerSecond } = this;
    if (callsPerSecond === undefined) return 0;
    const nowMs = this.clock.monotonicMs();
    const capacity = Math.max(1, callsPerSecond);
    const bucket = (this.#buckets[caller] ??= { tokens: capacity, atMs: nowMs });
    bucket.tokens = Math.min(capacity, bucket.tokens + ((nowMs - bucket.atMs) * callsPerSecond) / 1000);
    bucket.atMs = nowMs;
    const lackingCalls = (canWait ? Math.ceil(capacity / 2) : 1) - bucket.tokens;
    if (lackingCalls > 0) return Math.ceil((1000 * lackingCalls) / callsPerSecond);
    bucket.tokens--;
    return 0;
  }

  /** Charges for calls that turned up inside a request which was already let in. */
  addDebt(caller: number, calls: number): void {
    const bucket = this.#buckets[caller];
    if (bucket) bucket.tokens -= calls;
  }
}
