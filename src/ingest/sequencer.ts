import type { BlockFees } from '../chain/block-fees.js';
import { type ChainLink, isTaken, SlotWindow } from '../chain/slot-window.js';
import type { IngestOutput, SourceKind } from './ingest-output.js';

/** The one door for blocks from every source. It lets each through once, and knows what the ring holds. */
export class Sequencer {
  readonly held: SlotWindow<ChainLink>;
  /** Held, but perhaps not whole, and so worth fetching again. */
  readonly doubtedSlots = new Set<number>();
  /** Called with each block that is let through, just before its buffer is handed over. */
  onBlock: (block: BlockFees, source: SourceKind) => void = () => undefined;
  /** Called after each block that is let through. */
  onChange: () => void = () => undefined;

  /** `alreadyHeld` is what the ring kept from an earlier worker. */
  constructor(
    capacity: number,
    alreadyHeld: readonly ChainLink[],
    private readonly output: IngestOutput,
  ) {
    this.held = new SlotWindow(capacity);
    for (const link of alreadyHeld) this.held.insert(link);
  }

  doubt(slot: number): void {
    if (this.held.blocks[this.held.positionOf(slot)]?.slot !== slot) return;
    this.doubtedSlots.add(slot);
    this.onChange();
  }

  /** False if there was no room for it. It then shows as a gap, and is fetched again. */
  offer(block: BlockFees, source: SourceKind, ageMs = 0): boolean {
    const arrival = this.held.classify(block);
    if (arrival === 'gap' || arrival === 'duplicate') this.output.count(arrival, source);
    if (isTaken(arrival) && !this.output.hasRoom()) return false;
    if (block.unseenVoteCount === 0) this.doubtedSlots.delete(block.slot);
    if (!isTaken(arrival)) return true;
    const { slot, parentSlot, transactionCount } = block;
    for (const gone of this.held.insert({ slot, parentSlot, transactionCount }))
      this.doubtedSlots.delete(gone.slot);
    this.onBlock(block, source);
    this.output.block(block, source, ageMs);
    this.onChange();
    return true;
  }
}
