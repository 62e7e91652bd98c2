import type { Moments } from '../levels/sample-set.js';
import type { Slice } from './slice.js';

/** A count, a mean and a spread that can take in others without losing precision (Chan's method). */
class Spread implements Moments {
  count = 0;
  mean = 0;
  squaredDeviations = 0;

  add(count: number, mean: number, squaredDeviations: number): void {
    if (count === 0) return;
    const total = this.count + count;
    const distance = mean - this.mean;
    this.squaredDeviations += squaredDeviations + (distance * distance * this.count * count) / total;
    this.mean += (distance * count) / total;
    this.count = total;
  }

  pack(): number[] {
    return [this.count, this.mean, this.squaredDeviations];
  }
}

/** The sums over a run of slices. They add up the same way whether the slices are in the ring or archived. */
export class Totals {
  readonly prices = new Spread();
  /** Of each block's median price, for blocks that have one. */
  readonly medians = new Spread();
  nonVoteCount = 0;
  failedCount = 0;
  unitsRequested = 0;
  unitsConsumed = 0;
  sampleUnitsConsumed = 0;

  addSlice(slice: Slice): this {
    const { prices } = slice;
    if (prices.length > 0) {
      this.prices.add(prices.length, slice.meanPrice, slice.squaredDeviations);
      this.medians.add(1, (prices[(prices.length - 1) >> 1]! + prices[prices.length >> 1]!) / 2, 0);
    }
    this.nonVoteCount += slice.nonVoteCount;
    this.failedCount += slice.failedCount;
    this.unitsRequested += slice.unitsRequested;
    this.unitsConsumed += slice.unitsConsumed;
    this.sampleUnitsConsumed += slice.sampleUnitsConsumed;
    return this;
  }

  /** `PACKED_TOTALS` numbers, which `addPacked` reads. */
  pack(): number[] {
    return [
      ...this.prices.pack(),
      ...this.medians.pack(),
      this.nonVoteCount,
      this.failedCount,
      this.unitsRequested,
      this.unitsConsumed,
      this.sampleUnitsConsumed,
    ];
  }

  addPacked(numbers: ArrayLike<number>, at: number): void {
    this.prices.add(numbers[at]!, numbers[at + 1]!, numbers[at + 2]!);
    this.medians.add(numbers[at + 3]!, numbers[at + 4]!, numbers[at + 5]!);
    this.nonVoteCount += numbers[at + 6]!;
    this.failedCount += numbers[at + 7]!;
    this.unitsRequested += numbers[at + 8]!;
    this.unitsConsumed += numbers[at + 9]!;
    this.sampleUnitsConsumed += numbers[at + 10]!;
  }
}

export const PACKED_TOTALS = 11;
