import { type AccountKey, keyOf } from '../../chain/account-key.js';
import type { FillFigures } from '../../market/views/block-fill.js';
import { estimate } from '../../methods/estimate.js';
import type { MethodContext } from '../../methods/method.js';
import type { Metrics, Reading } from './metrics.js';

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
export function registerMarketMetrics(metrics: Metrics, context: MethodContext): void {
  const { market, health, settings } = context;
  const gauge = (name: string, help: string, labelNames: string[], read: () => Reading[]): void =>
    metrics.gauge(name, help, () => (health.refusal ? [] : read()), labelNames);
  const ratio = (figure: keyof FillFigures, account?: AccountKey): number =>
    (market.blockFill(account)[figure] ?? 0) / 100;
  const levels = (accounts: AccountKey[], labels = {}): Reading[] => {
    const options = { includeAllPriorityFeeLevels: true, recommended: true };
    const { priorityFeeLevels, priorityFeeEstimate } = estimate(context, { accounts, options });
    const prices = { ...priorityFeeLevels, recommended: priorityFeeEstimate };
    return Object.entries(prices).map(([level, price]) => [{ ...labels, level }, price]);
  };

  gauge('priority_fee_microlamports', 'Global price per compute unit, without votes', ['level'], () =>
    levels([]),
  );
  for (const [name, figure, help] of FILL_GAUGES)
    gauge(name, `${help}, over the last 50 blocks`, [], () => [[{}, ratio(figure)]]);
  gauge(
    'account_priority_fee_microlamports',
    'Price per compute unit for a watched account',
    ['account', 'level'],
    () => settings.watchAccounts.flatMap((account) => levels([keyOf(account)], { account })),
  );
  gauge(
    'account_capacity_used_ratio',
    "Median share of a watched account's cost limit used",
    ['account'],
    () =>
      settings.watchAccounts.map((account) => [
        { account },
        ratio('median_capacity_used_pct', keyOf(account)),
      ]),
  );
  gauge('tip_lamports', 'Tip per transaction, over the ring', ['relay', 'percentile'], () =>
    market.relayNames.flatMap((relay) =>
      [25, 50, 75, 95].map((percent): Reading => [
        { relay, percentile: String(percent) },
        market.tips(relay).tips.percentile(percent),
      ]),
    ),
  );
}
