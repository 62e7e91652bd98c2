import type { Clock } from '../../support/clock.js';

/** How far the newest block trails the tip that `getSlot` has shown, taking the chain to have moved on since. */
export class TipDistance {
  #tip: { slot: number; atMs: number } | undefined;
  #newest: { slot: number; slotMs: number } | undefined;
  /**
   * The distance when it was last known. Slots are never quite as long as the rules say, and a stream's tip is asked for
   * seldom, so blocks that keep coming can shorten this but never lengthen it.
   */
  #known = { slots: 0, atMs: 0 };

  constructor(private readonly clock: Pick<Clock, 'monotonicMs'>) {}

  /** 0 while nothing shows a distance. */
  get slots(): number {
    if (!this.#newest) return 0;
    const slotsSinceKnown = (this.clock.monotonicMs() - this.#known.atMs) / this.#newest.slotMs;
    return Math.max(0, Math.min(this.#slotsByTip, this.#known.slots + slotsSinceKnown));
  }

  /** The chain was at `slot`, `ageMs` ago. */
  noteTip(slot: number, ageMs: number): void {
    const nowMs = this.clock.monotonicMs();
    this.#tip = { slot, atMs: nowMs - ageMs };
    this.#known = { slots: this.#newest ? this.#slotsByTip : Infinity, atMs: nowMs };
  }

  noteNewestBlock(slot: number, slotMs: number): void {
    this.#newest = { slot, slotMs };
    this.#known = { slots: Math.min(this.#known.slots, this.#slotsByTip), atMs: this.clock.monotonicMs() };
  }

  get #slotsByTip(): number {
    if (!this.#tip || !this.#newest) return 0;
    const slotsSinceTip = (this.clock.monotonicMs() - this.#tip.atMs) / this.#newest.slotMs;
    return this.#tip.slot + slotsSinceTip - this.#newest.slot;
  }
}
