import type { BlockFees } from '../../chain/block-fees.js';

/** The newest block before a pause, and when it was new. */
export interface LastBlock extends Pick<BlockFees, 'slot' | 'unixSeconds'> {
  newAtMs: number;
}

/** What the ring has taken since the server was last idle. */
export class SincePause {
  #blockCount = 0;
  #firstSlot = Infinity;
  #lastSlot = -1;

  constructor(
    readonly lastBefore: LastBlock | undefined,
    private readonly ringCapacity: number,
  ) {}

  get warning(): string {
    const blocks = `${this.#blockCount} ${this.#blockCount === 1 ? 'block' : 'blocks'}`;
    return `this rests on fewer blocks than its lookback: the server was idle, and has taken ${blocks} since`;
  }

  noteBlock(slot: number): void {
    this.#blockCount++;
    this.#firstSlot = Math.min(slot, this.#firstSlot);
    this.#lastSlot = Math.max(slot, this.#lastSlot);
  }

  /** A node that has stood still gives the same blocks again, and they are no newer for that. */
  leastAgeMs({ slot, unixSeconds }: BlockFees, nowMs: number): number {
    const last = this.lastBefore;
    return last && slot <= last.slot && unixSeconds <= last.unixSeconds ? nowMs - last.newAtMs : 0;
  }

  /** Whether the ring has yet to refill this far. Sampled blocks never fill it, and it spans at most twice its capacity. */
  isShortOf(blockCount: number): boolean {
    const isRefilling = this.#lastSlot - this.#firstSlot < 2 * this.ringCapacity;
    return isRefilling && this.#blockCount < Math.min(blockCount, this.ringCapacity);
  }

  /** For a window of time, which may be longer than the ring. Infinity stands for the ring. */
  liesWithin(slotCount: number): boolean {
    return slotCount < Infinity && this.#lastSlot - this.#firstSlot + 1 < slotCount;
  }
}
