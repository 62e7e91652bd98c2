import { NEAR_SLOTS } from './pace.js';
import { countProviders, type SourceUrls } from './providers.js';
import type { Witness } from './witness.js';

/** Longer than old blocks take to drain from a socket after a pause. */
const AGREEMENT_MS = 2_000;
/** A polled source is asked every 3 s while blocks are late. */
const LAPSES_AFTER_MS = 8_000;

/** After a halt, a cluster's clock stays behind for hours. Only agreement can tell that from a source that lags. */
export class LateChain {
  #agreement: { sinceMs: number; lastMs: number } | undefined;

  constructor(private readonly urls: SourceUrls) {}

  /** Sources of two providers have kept moving on together at our newest block, and none is ahead of it. */
  isLive(nowMs: number): boolean {
    const { sinceMs = 0, lastMs = -Infinity } = this.#agreement ?? {};
    return lastMs - sinceMs >= AGREEMENT_MS && nowMs - lastMs <= LAPSES_AFTER_MS;
  }

  /** `lateSlot` is the newest block's, if its own time is too old to serve. */
  review(lateSlot: number | undefined, heard: readonly Witness[], nowMs: number): void {
    const isOver = lateSlot === undefined || heard.some(({ slot }) => slot > lateSlot + NEAR_SLOTS);
    if (isOver || nowMs - (this.#agreement?.lastMs ?? 0) > LAPSES_AFTER_MS) this.#agreement = undefined;
    if (isOver) return;
    const moving = heard.filter(
      ({ slot, isSustained, advancedAtMs }) =>
        isSustained && slot >= lateSlot - NEAR_SLOTS && nowMs - advancedAtMs < AGREEMENT_MS / 2,
    );
    const sources = moving.map(({ source }) => source);
    if (countProviders(sources, this.urls) > 1)
      this.#agreement = { sinceMs: this.#agreement?.sinceMs ?? nowMs, lastMs: nowMs };
  }
}
