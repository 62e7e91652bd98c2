// Prices in buckets 1% wide, so that an hour fits in bounded memory and each is within 0.5% of its bucket's value.
import { type Distribution, interpolatePercentile } from '../levels/sample-set.js';
import { countAtOrBelow } from '../levels/sorted-runs.js';

/** Prices below this have a bucket each, because rounding would cost more than the bucket does. */
const EXACT_BELOW = 256;
const GROWTH = 1.01;
const LOG_GROWTH = Math.log(GROWTH);
const BUCKET_COUNT = bucketOf(Number.MAX_SAFE_INTEGER) + 1;
/** A bucket and a count share the 24 bits that a float32 holds exactly. */
const MOST_PACKED_COUNT = 4095;

function bucketOf(price: number): number {
  return price < EXACT_BELOW ? price : EXACT_BELOW + Math.floor(Math.log(price / EXACT_BELOW) / LOG_GROWTH);
}

function valueOf(bucket: number): number {
  if (bucket < EXACT_BELOW) return bucket;
  const lowest = EXACT_BELOW * GROWTH ** (bucket - EXACT_BELOW);
  return Math.min(Number.MAX_SAFE_INTEGER, (2 * lowest * GROWTH) / (1 + GROWTH));
}

function pushPacked(packed: number[], bucket: number, count: number): void {
  for (let left = count; left > 0; left -= MOST_PACKED_COUNT)
    packed.push((bucket << 12) | Math.min(left, MOST_PACKED_COUNT));
}

/** Sorted prices as bucket counts, one number per bucket in use. */
export function packPrices(prices: Float64Array): number[] {
  const packed: number[] = [];
  for (let start = 0, end = 0; start < prices.length; start = end) {
    const bucket = bucketOf(prices[start]!);
    while (end < prices.length && (prices[end] === prices[start] || bucketOf(prices[end]!) === bucket)) end++;
    pushPacked(packed, bucket, end - start);
  }
  return packed;
}

export class PriceHistogram {
  readonly #counts = new Uint32Array(BUCKET_COUNT);

  addPacked(numbers: ArrayLike<number>, start: number, end: number): void {
    for (let at = start; at < end; at++)
      this.#counts[numbers[at]! >> 12]! += numbers[at]! & MOST_PACKED_COUNT;
  }

  pack(): number[] {
    const packed: number[] = [];
    this.#counts.forEach((count, bucket) => pushPacked(packed, bucket, count));
    return packed;
  }

  /** Uses the counts up, so nothing may be added afterwards. */
  toDistribution(): Distribution {
    const running = this.#counts;
    for (let bucket = 1; bucket < BUCKET_COUNT; bucket++) running[bucket]! += running[bucket - 1]!;
    const count = running[BUCKET_COUNT - 1]!;
    const at = (index: number): number =>
      valueOf(countAtOrBelow(running, Math.min(index, count - 1), 0, BUCKET_COUNT));
    return {
      count,
      percentile: (percent) =>
        Math.round(interpolatePercentile(count, percent, (index) => [at(index), at(index + 1)])),
      countAtOrBelow: (price) => running[bucketOf(price)]!,
    };
  }
}
