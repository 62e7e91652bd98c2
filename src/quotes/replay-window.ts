import { SlotWindow } from '../chain/slot-window.js';
import { UNREACHABLE_SLOTS } from './goal.js';
import type { BlockReplay } from './replay.js';

export class ReplayWindow extends SlotWindow<BlockReplay> {
  /** Undefined unless each of these slots is held, or proven skipped by a later block. */
  between(firstSlot: number, lastSlot: number): BlockReplay[] | undefined {
    const found: BlockReplay[] = [];
    for (let at = this.positionOf(firstSlot), nextSlot = firstSlot; nextSlot <= lastSlot; at++) {
      const replay = this.blocks[at];
      if (!replay || replay.parentSlot >= nextSlot) return undefined;
      if (replay.slot <= lastSlot) found.push(replay);
      nextSlot = replay.slot + 1;
    }
    return found;
  }

  /** The blocks that a transaction sent on seeing `sentSlot` could have entered in time, once all are known. */
  reachable(sentSlot: number, withinSlots: number): BlockReplay[] | undefined {
    if (sentSlot + withinSlots > (this.newest?.slot ?? 0)) return undefined;
    return this.between(sentSlot + UNREACHABLE_SLOTS + 1, sentSlot + withinSlots);
  }
}
