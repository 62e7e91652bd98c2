import { countAtOrBelow, type Run, selectPair } from './sorted-runs.js';

export interface Moments {
  mean: number;
  /** The sum of squared distances from the mean. */
  squaredDeviations: number;
}

/** Anything that can answer for a distribution of prices, exactly or not. */
export interface Distribution {
  readonly count: number;
  percentile(percent: number): number;
  countAtOrBelow(price: number): number;
}

/** Hyndman-Fan type 8: where a percentile lies among `count` sorted samples, from 1 to `count`. */
export function positionOf(count: number, percent: number): number {
  if (percent === 0 || percent === 100) return percent === 0 ? 1 : count;
  // The order of these operations is Helius's: another order rounds differently in the last digit.
  return Math.min(count, Math.max(1, (count + 1 / 3) * (percent / 100) + 1 / 3));
}

/** Unrounded. `pairAt` gives the sorted samples at an index and after it. */
export function interpolatePercentile(
  count: number,
  percent: number,
  pairAt: (index: number) => [number, number],
): number {
  if (count === 0) return 0;
  const position = positionOf(count, percent);
  const whole = Math.floor(position);
  const [below, above] = pairAt(whole - 1);
  return position === whole ? below : below + (position - whole) * (above - below);
}

export function momentsOf(runs: readonly Run[], zeros = 0): Moments {
  let [sum, count] = [0, zeros];
  for (const run of runs) for (let i = 0; i < run.length; i++, count++) sum += run[i]!;
  const mean = count === 0 ? 0 : sum / count;
  let squaredDeviations = zeros * mean ** 2;
  for (const run of runs) for (let i = 0; i < run.length; i++) squaredDeviations += (run[i]! - mean) ** 2;
  return { mean, squaredDeviations };
}

const MOST_REMEMBERED_PERCENTILES = 128;
/** Up to here, one sort is quicker than selecting several percentiles across many short runs. */
const MOST_MERGED_SAMPLES = 1_500;

/** The union of some sorted runs and some zeros, queried in place without merging them. */
export class SampleSet implements Distribution {
  readonly count: number;
  #percentiles: Map<number, number> | undefined;
  #moments: Moments | undefined;

  constructor(
    readonly runs: readonly Run[],
    readonly zeros = 0,
  ) {
    let count = zeros;
    for (const run of runs) count += run.length;
    this.count = count;
  }

  static forManyQueries(runs: readonly Float64Array[]): SampleSet {
    const set = new SampleSet(runs);
    if (set.count > MOST_MERGED_SAMPLES) return set;
    const merged = new Float64Array(set.count);
    let at = 0;
    for (const run of runs) for (let i = 0; i < run.length; i++) merged[at++] = run[i]!;
    return new SampleSet([merged.sort()]);
  }

  /** Rounded half up; 0 when there are no samples. */
  percentile(percent: number): number {
    return Math.round(this.unroundedPercentile(percent));
  }

  unroundedPercentile(percent: number): number {
    if (this.runs.length <= 1) return interpolatePercentile(this.count, percent, this.#pairAt);
    this.#percentiles ??= new Map();
    let value = this.#percentiles.get(percent);
    if (value === undefined) {
      value = interpolatePercentile(this.count, percent, this.#pairAt);
      if (this.#percentiles.size < MOST_REMEMBERED_PERCENTILES) this.#percentiles.set(percent, value);
    }
    return value;
  }

  countAtOrBelow(price: number): number {
    let count = price >= 0 ? this.zeros : 0;
    for (const run of this.runs) count += countAtOrBelow(run, price, 0, run.length);
    return count;
  }

  moments(): Moments {
    return (this.#moments ??= momentsOf(this.runs, this.zeros));
  }

  readonly #pairAt = (index: number): [number, number] => {
    if (index >= this.zeros) return selectPair(this.runs, index - this.zeros);
    const nextIsInRuns = index + 1 === this.zeros && this.count > this.zeros;
    return [0, nextIsInRuns ? selectPair(this.runs, 0)[0] : 0];
  };
}

/** The mean and the sample standard deviation, rounded. Null where too few samples leave one undefined. */
export function meanAndStdev(
  count: number,
  { mean, squaredDeviations }: Moments,
): { mean: number | null; stdev: number | null } {
  return {
    mean: count > 0 ? Math.round(mean) : null,
    stdev: count > 1 ? Math.round(Math.sqrt(squaredDeviations / (count - 1))) : null,
  };
}

export function median(values: readonly number[]): number {
  const sorted = Float64Array.from(values).sort();
  return (sorted[(sorted.length - 1) >> 1]! + sorted[sorted.length >> 1]!) / 2;
}
