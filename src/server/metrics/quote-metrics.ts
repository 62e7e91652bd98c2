import { PROGRAM_DEFAULT_UNITS } from '../../chain/compute-budget.js';
import { type AccountKey, keyOf } from '../../chain/account-key.js';
import type { MethodContext } from '../../methods/method.js';
import { adviserFor } from '../../methods/scoreboard.js';
import { type Bidder, typicalBidder } from '../../quotes/bidder.js';
import { clearingPrice } from '../../quotes/quotes.js';
import { ADVICE, type Tally } from '../../quotes/scoreboard-tally.js';
import type { Metrics, Reading } from './metrics.js';

const typical = (...accounts: AccountKey[]): Bidder => typicalBidder(accounts, PROGRAM_DEFAULT_UNITS);

/** They vanish while estimates are refused, so no graph shows an old price as current. */
function registerPrices(metrics: Metrics, context: MethodContext): void {
  const { health, quotes, settings } = context;
  const advise = adviserFor(context);
  const gauges = (name: string, help: string, labels: string[], read: (bidder: Bidder) => Reading[]) => {
    const ofAccount = (account: string): Reading[] =>
      read(typical(keyOf(account))).map(([others, price]) => [{ account, ...others }, price]);
    metrics.gauge(name, help, () => (health.refusal ? [] : read(typical())), labels);
    metrics.gauge(
      `account_${name}`,
      `${help} that writes a watched account`,
      () => (health.refusal ? [] : settings.watchAccounts.flatMap(ofAccount)),
      ['account', ...labels],
    );
  };
  gauges(
    'quote_microlamports',
    'Price to land within 10 slots, for a typical transaction',
    ['advice'],
    (bidder) => (['quote90', 'quote99'] as const).map((advice) => [{ advice }, advise(advice, bidder)]),
  );
  gauges(
    'clearing_price_microlamports',
    "The newest block's lowest price for a typical transaction",
    [],
    (bidder) => [[{}, clearingPrice(quotes.replays.at(-1)!, bidder).price]],
  );
}

function registerScores(metrics: Metrics, total: Tally): void {
  const counter = (name: string, help: string, labelNames: string[], read: () => Reading[]): void =>
    void metrics.counter(`scoreboard_${name}`, help, labelNames, read);
  const split = (all: number, contested: number, labels = {}): Reading[] => [
    [{ ...labels, contested: 'true' }, contested],
    [{ ...labels, contested: 'false' }, all - contested],
  ];
  counter('cases', 'Cases that were judged by replay', ['contested'], () =>
    split(total.count, total.contestedCount),
  );
  counter('landed', 'Cases that the advice would have landed in time', ['advice', 'contested'], () =>
    ADVICE.flatMap((advice) =>
      split(total.rows[advice].landed, total.rows[advice].contestedLanded, { advice }),
    ),
  );
  counter('fee_lamports', 'Priority fees that the advice bid on those cases', ['advice'], () =>
    ADVICE.map((advice) => [{ advice }, total.rows[advice].feeLamports]),
  );
  counter('covered_slots', 'Slots whose advice could be judged', [], () => [[{}, total.coveredSlots]]);
}

export function registerQuoteMetrics(metrics: Metrics, context: MethodContext): void {
  registerPrices(metrics, context);
  metrics.gauge(
    'early_lead_slots',
    'How far the early feed is ahead of the newest block',
    () => context.quotes.early.leadSlots,
  );
  metrics.counter(
    'ceiling_replies',
    'Replies whose price DEFAULT_MAX_LAMPORTS lowered',
    [],
    () => context.ceiling.boundReplies,
  );
  registerScores(metrics, context.scoreboard.total);
}
