import type { BlockFees } from '../chain/block-fees.js';
import { type ChainLink, isTaken, SlotWindow } from '../chain/slot-window.js';
import type { IngestOutput, SourceKind } from './ingest-output.js';

/** The one door for blocks from every source. It lets each through once, and knows what the ring holds. */
export class Sequencer {
  readonly held: SlotWindow<ChainLink>;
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

  /** False if there was no room for it. It then shows as a gap, and is fetched again. */
  offer(block: BlockFees, source: SourceKind, ageMs = 0): boolean {
    const arrival = this.held.classify(block);
    if (arrival === 'gap' || arrival === 'duplicate') this.output.count(arrival, source);
    if (!isTaken(arrival)) return true;
    if (!this.output.hasRoom()) return false;
    const { slot, parentSlot, transactionCount } = block;
    this.held.insert({ slot, parentSlot, transactionCount });
    this.output.block(block, source, ageMs);
    this.onChange();
    return true;
  }
}
