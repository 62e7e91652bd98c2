import type { BlockFees } from '../../chain/block-fees.js';
import { isTaken, SlotWindow } from '../../chain/slot-window.js';
import { AccountBounds } from './account-bounds.js';
import type { BlockIndex } from './block-index.js';
import { IndexedBlock } from './indexed-block.js';

/** The newest confirmed blocks. Helius's levels and the views derive from these. */
export class BlockRing {
  /** The serial of the block taken last. It changes exactly when the ring does. */
  serial = 0;
  /** The same blocks as `blocks`, in the order they were taken. */
  byArrival: readonly IndexedBlock[] = [];
  oldestSlot = 0;
  /** The serial at which blocks last left other than by age. What was gathered before then is void. */
  voidedAtSerial = 0;
  readonly bounds: AccountBounds;
  readonly #window: SlotWindow<IndexedBlock>;

  constructor(readonly capacity: number) {
    this.#window = new SlotWindow(capacity);
    this.bounds = new AccountBounds(capacity);
  }

  /** Ascending by slot. */
  get blocks(): readonly IndexedBlock[] {
    return this.#window.blocks;
  }

  get newest(): IndexedBlock | undefined {
    return this.#window.newest;
  }

  get missingSlots(): number {
    return this.#window.missingSlots;
  }

  /** Gives the blocks that this one pushed out, or undefined if it was not taken. */
  add(fees: BlockFees, index?: BlockIndex): IndexedBlock[] | undefined {
    if (!isTaken(this.#window.classify(fees))) return undefined;
    const block = new IndexedBlock(fees, ++this.serial, index);
    if (this.#window.passedOverBy(block).length > 0) this.voidedAtSerial = this.serial;
    const agedOut = this.#window.insert(block);
    this.oldestSlot = this.blocks[0]!.slot;
    const isKept = ({ slot }: IndexedBlock): boolean =>
      slot >= this.oldestSlot && slot !== block.slot && (slot <= block.parentSlot || slot > block.slot);
    for (const old of this.byArrival) if (!isKept(old)) this.bounds.remove(old);
    this.byArrival = [...this.byArrival.filter(isKept), block];
    this.bounds.add(block, this.byArrival[0]!.serial);
    return agedOut;
  }

  dropAfter(lastKeptSlot: number): void {
    for (const block of this.#window.dropAfter(lastKeptSlot)) this.bounds.remove(block);
    this.byArrival = this.byArrival.filter(({ slot }) => slot <= lastKeptSlot);
    this.voidedAtSerial = ++this.serial;
  }

  newestBlocks(count: number): IndexedBlock[] {
    return this.blocks.slice(Math.max(0, this.blocks.length - count));
  }

  blocksFrom(slot: number): IndexedBlock[] {
    return this.blocks.slice(this.#window.positionOf(slot));
  }
}
