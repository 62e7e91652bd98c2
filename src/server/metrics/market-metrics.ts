import type { Registry } from 'prom-client';
import type { FillFigures } from '../../market/block-fill.js';
import { estimate } from '../../methods/estimate.js';
import type { MethodContext } from '../../methods/method.js';
import { liveGauge, type Reading } from './live-gauge.js';

const FILL_GAUGES: [name: string, figure: keyof FillFigures, help: string][] = [
  ['block_capacity_used_ratio', 'median_capacity_used_pct', 'Median share of the block cost limit used'],
  ['full_block_ratio', 'full_block_share_pct', 'Share of blocks at 90% of the cost limit or more'],
  ['block_fill_ratio', 'median_block_fill_pct', 'Median of compute units consumed over requested'],
  [
    'saturated_block_ratio',
    'saturated_block_share_pct',
    'Share of blocks that consumed 75% of what they requested',
  ],
];

/** Fee and fill gauges. They vanish while estimates are refused, so no graph shows an old price as current. */
export function registerMarketMetrics(registry: Registry, context: MethodContext): void {
  const { market, health } = context;
  const levels = (): Reading[] => {
    if (health.refusal) return [];
    const options = { includeAllPriorityFeeLevels: true, recommended: true };
    const { priorityFeeLevels, priorityFeeEstimate } = estimate(context, { accounts: [], options });
    const prices = { ...priorityFeeLevels, recommended: priorityFeeEstimate };
    return Object.entries(prices).map(([level, price]) => [{ level }, price]);
  };
  liveGauge(registry, 'priority_fee_microlamports', 'Global price per compute unit, without votes', levels, [
    'level',
  ]);
  for (const [name, figure, help] of FILL_GAUGES) {
    liveGauge(registry, name, `${help}, over the last 50 blocks`, () =>
      health.refusal ? undefined : (market.blockFill()[figure] ?? NaN) / 100,
    );
  }
}
