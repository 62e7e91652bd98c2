import { backoffMs, type Random } from '../../../support/backoff.js';
import type { Clock } from '../../../support/clock.js';

const OUTAGES_UNTIL_DOWN = 3;
const OUTAGE_BACKOFF = { firstMs: 200, longestMs: 5_000 };

/** How long to leave an upstream alone after it has failed. The budget sets the pace while it works. */
export class OutageBackoff {
  #outages = 0;
  #pausedUntilMs = 0;
  #blocksHeldUntilMs = 0;

  constructor(
    private readonly clock: Clock,
    private readonly random: Random,
  ) {}

  /** More than a passing fault. */
  get isDown(): boolean {
    return this.#outages >= OUTAGES_UNTIL_DOWN || this.fetchWaitMs > OUTAGE_BACKOFF.longestMs;
  }

  /** How long until any call may be made. */
  get pauseMs(): number {
    return Math.max(0, this.#pausedUntilMs - this.clock.monotonicMs());
  }

  /** How long until a block may be fetched. */
  get fetchWaitMs(): number {
    return Math.max(this.pauseMs, this.#blocksHeldUntilMs - this.clock.monotonicMs());
  }

  noteSuccess(): void {
    this.#outages = 0;
  }

  /** Holds up blocks but not the tip, so that one bad slot cannot stop us from seeing new ones. */
  noteOutage(): void {
    if (this.clock.monotonicMs() < this.#blocksHeldUntilMs) return;
    this.holdBlocks(backoffMs(++this.#outages, OUTAGE_BACKOFF, this.random));
  }

  holdBlocks(forMs: number): void {
    this.#blocksHeldUntilMs = Math.max(this.#blocksHeldUntilMs, this.clock.monotonicMs() + forMs);
  }

  pause(forMs: number): void {
    this.#pausedUntilMs = Math.max(this.#pausedUntilMs, this.clock.monotonicMs() + forMs);
  }
}
