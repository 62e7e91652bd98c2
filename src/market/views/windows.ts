// Rolling windows: exact while they lie inside the ring, and from the history's buckets beyond it.
import type { AccountKey } from '../../chain/account-key.js';
import type { BlockRing } from '../ring/block-ring.js';
import type { History } from '../history/history.js';
import { packPrices, PriceHistogram } from '../history/price-histogram.js';
import { type Distribution, SampleSet } from '../levels/sample-set.js';
import { type Slice, slicesOf } from './slice.js';
import { Totals } from './totals.js';

export const WINDOW_MS = {
  '1s': 1e3,
  '10s': 10e3,
  '30s': 30e3,
  '1min': 60e3,
  '5min': 300e3,
  '1hr': 3600e3,
} as const;
export type WindowName = keyof typeof WINDOW_MS;
export const WINDOW_NAMES = Object.keys(WINDOW_MS) as WindowName[];

export interface WindowView {
  prices: Distribution;
  totals: Totals;
  windowSlots: number;
  /** Slots in the window that are held or known to be skipped. */
  coveredSlots: number;
  coveredSeconds: number;
  isExact: boolean;
}

function addPrices(histogram: PriceHistogram, slice: Slice): void {
  slice.packedPrices ??= packPrices(slice.prices);
  histogram.addPacked(slice.packedPrices, 0, slice.packedPrices.length);
}

/** The ring must hold a block. */
export function windowView(
  ring: BlockRing,
  history: History,
  name: WindowName,
  account?: AccountKey,
): WindowView {
  const { slot, slotMs } = ring.newest!.fees;
  const windowSlots = Math.ceil(WINDOW_MS[name] / slotMs);
  const fromSlot = slot - windowSlots + 1;
  const { lastSlot: archivedSlot } = history.coverage;
  // Blocks that were archived may be back in the ring, which then needs no history for them.
  const needsHistory =
    archivedSlot >= fromSlot && archivedSlot <= slot && ring.blocks[0]!.parentSlot >= fromSlot;
  const series = needsHistory ? history.seriesOf(account) : undefined;
  const ringFromSlot = series ? archivedSlot + 1 : fromSlot;
  const blocks = ring.blocksFrom(ringFromSlot);
  const slices = slicesOf(blocks, account);
  const totals = new Totals();
  for (const slice of slices) totals.addSlice(slice);
  let coveredSlots = 0;
  for (const block of blocks) coveredSlots += block.slot - Math.max(block.parentSlot, ringFromSlot - 1);

  let prices: Distribution;
  if (series) {
    const histogram = new PriceHistogram();
    series.addFrom(fromSlot, totals, histogram);
    for (const slice of slices) addPrices(histogram, slice);
    prices = histogram.toDistribution();
    coveredSlots += history.coverage.countFrom(Math.max(fromSlot, series.sinceSlot));
  } else {
    prices = SampleSet.forManyQueries(slices.map((slice) => slice.prices));
  }
  return {
    prices,
    totals,
    windowSlots,
    coveredSlots,
    coveredSeconds: (coveredSlots * slotMs) / 1000,
    isExact: !series,
  };
}
