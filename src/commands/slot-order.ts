import type { ChainLink } from '../chain/slot-window.js';

/** A gap is not going to be filled once this many blocks have come after it. */
const PATIENCE_BLOCKS = 25;

/** Puts blocks in the order of their slots. Polling fetches the newest first, and only rising slots are scored. */
export class SlotOrder<Block extends ChainLink> {
  lastSlot = -1;
  #waiting: Block[] = [];

  constructor(private readonly mostWaiting: number) {}

  get waitingCount(): number {
    return this.#waiting.length;
  }

  /** A block that is too late for its place, or is a fuller copy of one that has left, is dropped. */
  add(block: Block): void {
    if (block.slot <= this.lastSlot) return;
    const others = this.#waiting.filter(({ slot }) => slot !== block.slot);
    this.#waiting = [...others, block].sort((a, b) => a.slot - b.slot);
  }

  dropAfter(slot: number): void {
    this.#waiting = this.#waiting.filter((block) => block.slot <= slot);
  }

  /** The next block, if it is its turn. While older ones may still be fetched, none is the first. */
  take(phase: 'backfilling' | 'following' | 'ending'): Block | undefined {
    const [first] = this.#waiting;
    if (!first) return undefined;
    const isNext =
      this.lastSlot < 0 || first.parentSlot <= this.lastSlot || this.#waiting.length > PATIENCE_BLOCKS;
    if (
      phase !== 'ending' &&
      this.#waiting.length <= this.mostWaiting &&
      (phase === 'backfilling' || !isNext)
    )
      return undefined;
    this.lastSlot = first.slot;
    return this.#waiting.shift();
  }
}
