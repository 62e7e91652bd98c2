import type { Sequencer } from '../sequencer.js';

/** What asking for a slot has shown so far. */
export interface SlotRecord {
  failures: number;
  notBeforeMs: number;
  /** `skipped` stands only until a block names the slot as its parent. */
  verdict?: 'skipped' | 'abandoned';
}

/** Decides which slots the ring still lacks. It does no I/O. */
export class FetchPlan {
  /** The upstream's newest slot when last asked. */
  tipSlot = -1;
  /** The upstream has nothing older. */
  firstAvailableSlot = 0;
  readonly #records = new Map<number, SlotRecord>();

  constructor(
    private readonly sequencer: Sequencer,
    private readonly sampleEverySlots: number,
    /** Beyond this many of the newest slots, only holes between held blocks are filled. */
    private readonly backfillSlots = Infinity,
  ) {}

  noteTip(slot: number): void {
    this.tipSlot = slot;
    // A node that is behind the one we learnt this from has other old blocks.
    if (slot < this.firstAvailableSlot - 1) this.firstAvailableSlot = 0;
  }

  recordOf(slot: number): SlotRecord {
    let record = this.#records.get(slot);
    if (!record) this.#records.set(slot, (record = { failures: 0, notBeforeMs: 0 }));
    return record;
  }

  /** Slots that may have a block which the ring would keep, newest first. */
  wantedSlots(): number[] {
    const { held, unprovenSlots } = this.sequencer;
    const { blocks, capacity, newest } = held;
    const topSlot = Math.max(this.tipSlot, newest?.slot ?? -1);
    const backfillFromSlot = Math.min(topSlot - this.backfillSlots + 1, blocks[0]?.slot ?? Infinity);
    const lowestSlot = Math.max(this.firstAvailableSlot, held.oldestAllowedSlot(topSlot), backfillFromSlot);
    for (const slot of this.#records.keys())
      if (slot < lowestSlot || slot > topSlot) this.#records.delete(slot);

    const wanted: number[] = [];
    let next = blocks.length - 1;
    let takenAbove = Infinity;
    let provenSlot = -1;
    for (let slot = topSlot, room = capacity; slot >= lowestSlot && room > 0; slot--) {
      const below = next >= 0 ? blocks[next] : undefined;
      if (below?.slot === slot) {
        if (unprovenSlots.has(slot) && this.#records.get(slot)?.verdict !== 'abandoned') wanted.push(slot);
        [takenAbove, provenSlot] = [slot, below.parentSlot];
        // Slots between a block and its parent were skipped.
        const olderHeld = --next >= 0 ? blocks[next]!.slot : -1;
        slot = Math.min(slot, Math.max(provenSlot, olderHeld) + 1);
        room--;
        continue;
      }
      const verdict = this.#records.get(slot)?.verdict;
      if (verdict === 'abandoned' || (verdict === 'skipped' && slot !== provenSlot)) continue;
      const distance = Math.min(takenAbove - slot, below ? slot - below.slot : Infinity);
      if (distance < this.sampleEverySlots) continue;
      wanted.push((takenAbove = slot));
      room--;
    }
    return wanted;
  }
}
