import type { Registry } from 'prom-client';
import { PROGRAM_DEFAULT_UNITS } from '../../chain/compute-budget.js';
import { type AccountKey, keyOf } from '../../chain/account-key.js';
import type { MethodContext } from '../../methods/method.js';
import { adviserFor } from '../../methods/scoreboard.js';
import { type Bidder, typicalBidder } from '../../quotes/bidder.js';
import { clearingPrice } from '../../quotes/quotes.js';
import { ADVICE, type Tally } from '../../quotes/scoreboard-tally.js';
import { liveCounter, liveGauge, type Reading } from './live-gauge.js';

const typical = (...accounts: AccountKey[]): Bidder => typicalBidder(accounts, PROGRAM_DEFAULT_UNITS);

/** They vanish while estimates are refused, so no graph shows an old price as current. */
function registerPrices(registry: Registry, context: MethodContext): void {
  const { health, quotes, settings } = context;
  const advise = adviserFor(context);
  const gauges = (name: string, help: string, labels: string[], read: (bidder: Bidder) => Reading[]) => {
    const ofAccount = (account: string): Reading[] =>
      read(typical(keyOf(account))).map(([others, price]) => [{ account, ...others }, price]);
    liveGauge(registry, name, help, () => (health.refusal ? [] : read(typical())), labels);
    liveGauge(
      registry,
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

function registerScores(registry: Registry, total: Tally): void {
  const counter = (name: string, help: string, labelNames: string[], read: () => Reading[]): void =>
    liveCounter(registry, `scoreboard_${name}_total`, help, read, labelNames);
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

export function registerQuoteMetrics(registry: Registry, context: MethodContext): void {
  registerPrices(registry, context);
  liveGauge(
    registry,
    'early_lead_slots',
    'How far the early feed is ahead of the newest block',
    () => context.quotes.early.leadSlots,
  );
  liveCounter(registry, 'ceiling_replies_total', 'Replies whose price DEFAULT_MAX_LAMPORTS lowered', () => [
    [{}, context.ceiling.boundReplies],
  ]);
  registerScores(registry, context.scoreboard.total);
}
