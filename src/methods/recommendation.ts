import type { AccountKey } from '../chain/account-key.js';
import { markIfFew } from '../market/few-samples.js';
import { FILL_LOOKBACK_BLOCKS, percentOf } from '../market/views/block-fill.js';
import { barsOf } from '../market/views/inclusion.js';
import { pricerOf } from '../market/levels/levels.js';
import type { Market } from '../market/market.js';
import { WINDOW_MS, WINDOW_NAMES, type WindowName, type WindowView } from '../market/views/windows.js';
import { choice, fields } from '../support/lenient-schema.js';
import { cappedPrice, type MethodContext, sharedReply } from './method.js';
import { address } from './params.js';

const TIER_PERCENTILES = { min: 0, low: 25, medium: 50, high: 75, very_high: 95, max: 100 };

export const windowName = choice(WINDOW_NAMES, { '1m': '1min', '5m': '5min', '1h': '1hr' });
export const windowParams = fields({
  window: windowName.default('30s'),
  account: address.optional(),
});

/** No window holds more blocks than this. */
export function slotsIn({ ring }: Market, window: WindowName): number {
  return Math.ceil(WINDOW_MS[window] / (ring.newest?.fees.slotMs ?? 1));
}

export function coverageColumns(
  market: Market,
  window: WindowName,
  view: WindowView,
  isExact = view.isExact,
): object {
  return {
    slot: market.slot,
    window,
    sample_count: view.prices.count,
    window_slots: view.windowSlots,
    covered_slots: view.coveredSlots,
    complete: view.coveredSlots >= view.windowSlots,
    exact: isExact,
  };
}

function compute(context: MethodContext, window: WindowName, account?: AccountKey): object {
  const { market } = context;
  const [global, own] = [market.window(window), market.window(window, account)];
  const { prices, totals } = own.prices.count > 0 ? own : global;
  const priceAt = pricerOf([global.prices, own.prices]);
  const bars = barsOf(market.ring.newestBlocks(FILL_LOOKBACK_BLOCKS), account);
  const tiers = Object.entries(TIER_PERCENTILES).map(([tier, percent]) => ({
    tier,
    price: cappedPrice(context, priceAt(percent)),
  }));
  const columns = (suffix: string, valueAt: (price: number) => number): [string, number][] =>
    tiers.map(({ tier, price }) => [tier + suffix, valueAt(price)]);
  const { count, mean, squaredDeviations } = totals.medians;
  const fill = market.blockFill(account);
  const reply = {
    ...Object.fromEntries([
      ...columns('', (price) => price),
      ...columns('_landing_rank_pct', (price) => percentOf(prices.countAtOrBelow(price), prices.count)),
      ...columns('_landing_inclusion_pct', (price) =>
        percentOf(bars.filter((bar) => bar < price).length, bars.length),
      ),
    ]),
    median_block_fill_pct: fill.median_block_fill_pct,
    saturated_block_share_pct: fill.saturated_block_share_pct,
    median_capacity_used_pct: fill.median_capacity_used_pct,
    full_block_share_pct: fill.full_block_share_pct,
    fee_volatility: mean > 0 ? Math.sqrt(squaredDeviations / count) / mean : 0,
    avg_cu_per_tx: prices.count > 0 ? Math.round(totals.sampleUnitsConsumed / prices.count) : 0,
    ...coverageColumns(market, window, own, global.isExact && own.isExact),
  };
  return markIfFew(reply, 'this recommendation', prices.count);
}

export function recommendation(context: MethodContext, window: WindowName, account?: AccountKey): object {
  return sharedReply(
    context,
    `recommendation ${window} ${account ?? ''}`,
    () => compute(context, window, account),
    Math.max(FILL_LOOKBACK_BLOCKS, slotsIn(context.market, window)),
  );
}
