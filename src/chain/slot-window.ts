export interface ChainLink {
  slot: number;
  parentSlot: number;
  transactionCount: number;
}

/**
 * - `next`: the newest block, and the child of the one before it (or the very first).
 * - `gap`: the newest block, but its parent is missing.
 * - `late`: fills a hole behind the newest.
 * - `fuller`: replaces a copy of the same slot that had fewer transactions.
 * - `offChain`: parent links show that it is of a fork that lost.
 *
 * `duplicate`, `tooOld` and `offChain` are not taken.
 */
export type Arrival = 'next' | 'gap' | 'late' | 'fuller' | 'duplicate' | 'tooOld' | 'offChain';

/** Two leaders' turns. A block whose parent link would undo more is itself the wrong one. */
const LONGEST_FORK_BLOCKS = 8;

/** The newest blocks by slot, whatever order they come in. Ingest and the ring share it, so they agree. */
export class SlotWindow<Block extends ChainLink> {
  /** Ascending by slot. */
  readonly blocks: Block[] = [];

  constructor(readonly capacity: number) {}

  get newest(): Block | undefined {
    return this.blocks[this.blocks.length - 1];
  }

  /** Blocks before this slot would be too far behind one at `newestSlot`. */
  oldestAllowedSlot(newestSlot: number): number {
    return newestSlot - 2 * this.capacity;
  }

  /** Slots between the oldest and newest block that are neither held nor proven skipped by a child. */
  get missingSlots(): number {
    let missing = 0;
    for (let i = 1; i < this.blocks.length; i++) {
      missing += Math.max(0, this.blocks[i]!.parentSlot - this.blocks[i - 1]!.slot);
    }
    return missing;
  }

  /** The position of the first block at or after `slot`. */
  positionOf(slot: number): number {
    let low = 0;
    for (let high = this.blocks.length; low < high;) {
      const middle = (low + high) >>> 1;
      if (this.blocks[middle]!.slot < slot) low = middle + 1;
      else high = middle;
    }
    return low;
  }

  /** The held blocks that lie between this one and its parent, and so are of a fork that lost. */
  passedOverBy({ slot, parentSlot }: ChainLink): Block[] {
    return this.blocks.slice(this.positionOf(parentSlot + 1), this.positionOf(slot));
  }

  classify(block: ChainLink): Arrival {
    const { slot, parentSlot, transactionCount } = block;
    const { newest } = this;
    if (this.passedOverBy(block).length > LONGEST_FORK_BLOCKS) return 'offChain';
    if (!newest || slot > newest.slot) return !newest || parentSlot <= newest.slot ? 'next' : 'gap';
    const position = this.positionOf(slot);
    const held = this.blocks[position]!;
    if (held.slot === slot) return transactionCount > held.transactionCount ? 'fuller' : 'duplicate';
    if (held.parentSlot < slot) return 'offChain';
    const isBehindFullWindow = position === 0 && this.blocks.length === this.capacity;
    return isBehindFullWindow || slot < this.oldestAllowedSlot(newest.slot) ? 'tooOld' : 'late';
  }

  /** Takes a block that `classify` accepted. Drops any that it passes over, and gives those that aged out. */
  insert(block: Block): Block[] {
    const start = this.positionOf(Math.min(block.slot, block.parentSlot + 1));
    this.blocks.splice(start, this.positionOf(block.slot + 1) - start, block);
    const tooFarBehind = this.positionOf(this.oldestAllowedSlot(this.newest!.slot));
    return this.blocks.splice(0, Math.max(tooFarBehind, this.blocks.length - this.capacity));
  }

  /** Gives what was dropped. */
  dropAfter(slot: number): Block[] {
    return this.blocks.splice(this.positionOf(slot + 1));
  }
}

export function isTaken(arrival: Arrival): boolean {
  return arrival !== 'duplicate' && arrival !== 'tooOld' && arrival !== 'offChain';
}
