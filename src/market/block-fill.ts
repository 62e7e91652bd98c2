import type { AccountKey } from '../chain/account-key.js';
import { KeyProbe } from '../chain/key-table.js';
import type { IndexedBlock } from './indexed-block.js';
import { median } from './sample-set.js';
import { accountUsage, blockUsage, type Usage } from './usage.js';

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

export function capacityUsedPercent(usage: Usage): number {
  return percentOf(usage.costUnits, usage.costLimit);
}

/** One entry per block; for an account, per block that write-locks it. */
export function usagesOf(blocks: readonly IndexedBlock[], account?: AccountKey): Usage[] {
  if (account === undefined) return blocks.map(blockUsage);
  const probe = new KeyProbe().loadKey(account);
  return blocks.map((block) => accountUsage(block, probe)).filter((usage) => usage !== undefined);
}

export function fillFigures(usages: readonly Usage[]): FillFigures {
  const consumed = usages.map((usage) => percentOf(usage.unitsConsumed, usage.unitsRequested));
  const capacity = usages.map(capacityUsedPercent);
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
