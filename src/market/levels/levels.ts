import type { Distribution } from './sample-set.js';

export const LEVEL_PERCENTILES = {
  min: 0,
  low: 25,
  medium: 50,
  high: 75,
  veryHigh: 95,
  unsafeMax: 100,
} as const;

export type LevelName = keyof typeof LEVEL_PERCENTILES;
export type Levels = Record<LevelName, number>;

/** The least that is ever recommended, in micro-lamports per compute unit. */
export const RECOMMENDED_FLOOR = 10_000;

/** Gives the price at a percentile. */
export type Pricer = (percent: number) => number;

/** A transaction competes in every set at once, so the dearest one decides. */
export function pricerOf(sets: readonly Distribution[]): Pricer {
  return (percent) => Math.max(...sets.map((set) => set.percentile(percent)));
}

export function levelsOf(priceAt: Pricer, highestPrice = Infinity): Levels {
  const at = (percent: number): number => Math.min(highestPrice, priceAt(percent));
  const { min, low, medium, high, veryHigh, unsafeMax } = LEVEL_PERCENTILES;
  return {
    min: at(min),
    low: at(low),
    medium: at(medium),
    high: at(high),
    veryHigh: at(veryHigh),
    unsafeMax: at(unsafeMax),
  };
}
