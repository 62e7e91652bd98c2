import { type AccountKey, keyOf } from '../../chain/account-key.js';
import { PROGRAM_DEFAULT_UNITS } from '../../chain/compute-budget.js';
import type { FillFigures } from '../../market/views/block-fill.js';
import { estimate } from '../../methods/estimate.js';
import type { MethodContext } from '../../methods/method.js';
import { adviserFor } from '../../methods/scoreboard.js';
import { type Bidder, typicalBidder } from '../../quotes/bidder.js';
import { clearingPrice } from '../../quotes/quotes.js';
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

const typical = (accounts: AccountKey[]): Bidder => typicalBidder(accounts, PROGRAM_DEFAULT_UNITS);

/** Price and fill gauges. They vanish while estimates are refused, so no graph shows an old price as current. */
export function registerMarketMetrics(metrics: Metrics, context: MethodContext): void {
  const { market, health, quotes, settings } = context;
  const gauge = (name: string, help: string, labelNames: string[], read: () => Reading[]): void =>
    metrics.gauge(name, help, () => (health.refusal ? [] : read()), labelNames);
  const ratio = (figure: keyof FillFigures, account?: AccountKey): number =>
    (market.blockFill(account)[figure] ?? 0) / 100;
  /** One gauge for the whole market, and one for the watched accounts. */
  const prices = (
    name: string,
    help: string,
    labels: string[],
    read: (writes: AccountKey[]) => Reading[],
  ): void => {
    const ofAccount = (account: string): Reading[] =>
      read([keyOf(account)]).map(([others, price]) => [{ account, ...others }, price]);
    gauge(`${name}_microlamports`, help, labels, () => read([]));
    gauge(`account_${name}_microlamports`, `${help}, for a watched account`, ['account', ...labels], () =>
      settings.watchAccounts.flatMap(ofAccount),
    );
  };
  const advise = adviserFor(context);

  prices('priority_fee', 'Price per compute unit, without votes', ['level'], (accounts) => {
    const options = { includeAllPriorityFeeLevels: true, recommended: true };
    const { priorityFeeLevels, priorityFeeEstimate } = estimate(context, { accounts, options });
    const levels = { ...priorityFeeLevels, recommended: priorityFeeEstimate };
    return Object.entries(levels).map(([level, price]) => [{ level }, price]);
  });
  prices('quote', 'Price for a typical transaction to land within 10 slots', ['advice'], (accounts) =>
    (['quote90', 'quote99'] as const).map((advice) => [{ advice }, advise(advice, typical(accounts))]),
  );
  prices('clearing_price', "A typical transaction's lowest price in the newest block", [], (accounts) => [
    [{}, clearingPrice(quotes.replays.at(-1)!, typical(accounts)).price],
  ]);
  for (const [name, figure, help] of FILL_GAUGES)
    gauge(name, `${help}, over the last 50 blocks`, [], () => [[{}, ratio(figure)]]);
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
        market.tips(relay).tips.count > 0 ? market.tips(relay).tips.percentile(percent) : NaN,
      ]),
    ),
  );
  gauge('samples', 'Transactions that the levels and the tips rest on', ['relay'], () => [
    [{}, market.samples.lookback().global.count],
    ...market.relayNames.map((relay): Reading => [{ relay }, market.tips(relay).tips.count]),
  ]);
}
