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
export const LEVEL_NAMES = Object.keys(LEVEL_PERCENTILES) as LevelName[];

/** The least that is ever recommended, in micro-lamports per compute unit. */
export const RECOMMENDED_FLOOR = 10_000;

/** A transaction competes in every set at once, so the dearest one decides. */
export function priceAt(percent: number, sets: readonly Distribution[]): number {
  let price = 0;
  for (const set of sets) price = Math.max(price, set.percentile(percent));
  return price;
}

export function levelsOf(sets: readonly Distribution[], highestPrice = Infinity): Levels {
  const at = (percent: number): number => Math.min(highestPrice, priceAt(percent, sets));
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
