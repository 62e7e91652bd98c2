import { backoffMs, type Random } from '../../../support/backoff.js';
import type { Clock } from '../../../support/clock.js';

const FIRST_INTERVAL_MS = 100;
const LONGEST_INTERVAL_MS = 5_000;
/** Below this, calls are no longer spaced at all. */
const SHORTEST_INTERVAL_MS = 25;
const EASING_PER_SUCCESS = 0.97;
const DEFAULT_RETRY_AFTER_MS = 1_000;
const OUTAGES_UNTIL_DOWN = 3;
const OUTAGE_BACKOFF = { firstMs: 200, longestMs: 5_000 };

/** Finds the rate that the upstream allows: halve it at each refusal, then creep back up. */
export class Pacer {
  #intervalMs = 0;
  #nextFetchAtMs = 0;
  #pausedUntilMs = 0;
  #outages = 0;
  #outageUntilMs = 0;

  constructor(
    private readonly clock: Clock,
    private readonly random: Random,
  ) {}

  get isThrottled(): boolean {
    return this.#intervalMs > 0;
  }

  /** More than a passing fault. */
  get isDown(): boolean {
    return this.#outages >= OUTAGES_UNTIL_DOWN || this.pauseMs > OUTAGE_BACKOFF.longestMs;
  }

  /** How long until any call may be made. */
  get pauseMs(): number {
    return Math.max(0, this.#pausedUntilMs - this.clock.monotonicMs());
  }

  /** How long until a block may be fetched. */
  get fetchWaitMs(): number {
    return Math.max(
      this.pauseMs,
      Math.max(this.#nextFetchAtMs, this.#outageUntilMs) - this.clock.monotonicMs(),
    );
  }

  get intervalMs(): number {
    return this.#intervalMs;
  }

  noteFetch(): void {
    this.#nextFetchAtMs = this.clock.monotonicMs() + this.#intervalMs;
  }

  noteSuccess(): void {
    this.#outages = 0;
    this.#intervalMs = this.#intervalMs < SHORTEST_INTERVAL_MS ? 0 : this.#intervalMs * EASING_PER_SUCCESS;
  }

  noteRateLimit(retryAfterMs = DEFAULT_RETRY_AFTER_MS): void {
    // Calls that were already under way are refused together, and count as one refusal.
    if (this.pauseMs === 0) {
      this.#intervalMs = Math.min(LONGEST_INTERVAL_MS, Math.max(FIRST_INTERVAL_MS, 2 * this.#intervalMs));
    }
    this.pause(Math.max(retryAfterMs, this.#intervalMs));
  }

  /** Holds up blocks but not the tip, so that one bad slot cannot stop us from seeing new ones. */
  noteOutage(): void {
    const nowMs = this.clock.monotonicMs();
    if (nowMs >= this.#outageUntilMs)
      this.#outageUntilMs = nowMs + backoffMs(++this.#outages, OUTAGE_BACKOFF, this.random);
  }

  pause(forMs: number): void {
    this.#pausedUntilMs = Math.max(this.#pausedUntilMs, this.clock.monotonicMs() + forMs);
  }
}
