import type { BlockRing } from './block-ring.js';
import { type Levels, levelsOf, pricerOf } from './levels.js';
import { NOT_A_NON_VOTE_SAMPLE } from './indexed-block.js';
import { SampleSet } from './sample-set.js';

export interface TimelinePoint extends Levels {
  /** The first slot of the step. */
  slot: number;
}

/** About a second. */
export const STEP_SLOTS = 5;
const MOST_POINTS = 900;

/** The global levels of each few slots by themselves, for a chart that reaches further back than the ring. */
export class Timeline {
  /** Ascending by slot. */
  readonly points: TimelinePoint[] = [];

  constructor(private readonly ring: BlockRing) {}

  /** Call after the ring takes a block at `blockSlot`. */
  update(blockSlot: number): void {
    const slot = blockSlot - (blockSlot % STEP_SLOTS);
    const blocks = this.ring.blocksFrom(slot).filter((block) => block.slot < slot + STEP_SLOTS);
    const samples = new SampleSet(blocks.map((block) => block.sortedPrices(NOT_A_NON_VOTE_SAMPLE)));
    const before = this.points.findLastIndex((point) => point.slot < slot);
    const isUpdate = this.points[before + 1]?.slot === slot;
    this.points.splice(before + 1, isUpdate ? 1 : 0, { slot, ...levelsOf(pricerOf([samples])) });
    if (this.points.length > MOST_POINTS) this.points.shift();
  }
}
