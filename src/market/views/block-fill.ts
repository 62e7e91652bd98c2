import { median } from '../levels/sample-set.js';
import type { Slice } from './slice.js';

export const FILL_LOOKBACK_BLOCKS = 50;
export const FULL_PERCENT = 90;
const SATURATED_PERCENT = 75;

/** Null where there is no block to measure. */
export interface FillFigures {
  median_block_fill_pct: number | null;
  saturated_block_share_pct: number | null;
  median_capacity_used_pct: number | null;
  full_block_share_pct: number | null;
}

export function percentOf(part: number, whole: number): number {
  return whole === 0 ? 0 : (100 * part) / whole;
}

export function capacityUsedPercent(slice: Slice): number {
  return percentOf(slice.costUnits, slice.costLimit);
}

export function fillFigures(slices: readonly Slice[]): FillFigures {
  const consumed = slices.map((slice) => percentOf(slice.unitsConsumed, slice.unitsRequested));
  const capacity = slices.map(capacityUsedPercent);
  const medianOf = (percents: number[]): number | null => (percents.length > 0 ? median(percents) : null);
  const shareReaching = (percents: number[], threshold: number): number | null =>
    percents.length > 0 ? percentOf(percents.filter((p) => p >= threshold).length, percents.length) : null;
  return {
    median_block_fill_pct: medianOf(consumed),
    saturated_block_share_pct: shareReaching(consumed, SATURATED_PERCENT),
    median_capacity_used_pct: medianOf(capacity),
    full_block_share_pct: shareReaching(capacity, FULL_PERCENT),
  };
}
