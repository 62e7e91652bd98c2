import type { ChainLink } from '../../chain/slot-window.js';

/** Which slots are accounted for, as a block or as proven skipped, kept as unbroken runs. */
export class Coverage {
  constructor(readonly runs: { first: number; last: number }[] = []) {}

  get lastSlot(): number {
    return this.runs.at(-1)?.last ?? -1;
  }

  /** Slots must ascend. */
  add({ slot, parentSlot }: ChainLink): void {
    const run = this.runs.at(-1);
    if (run && parentSlot <= run.last) run.last = slot;
    else this.runs.push({ first: parentSlot + 1, last: slot });
  }

  forgetBefore(slot: number): void {
    while (this.runs.length > 0 && this.runs[0]!.last < slot) this.runs.shift();
  }

  countFrom(slot: number): number {
    return this.runs.reduce(
      (count, { first, last }) => count + Math.max(0, last + 1 - Math.max(first, slot)),
      0,
    );
  }
}
