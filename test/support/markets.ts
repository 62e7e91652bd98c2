// Made-up crowds at today's limits: 50M a block, 20M an account.
import { keyOf } from '../../src/chain/account-key.js';
import { DEMO_RULES } from '../../src/demo/auction.js';
import { addressFor, bytesFor, SeededRandom } from '../../src/demo/seeded-random.js';
import { Quotes } from '../../src/quotes/quotes.js';
import { replayBlock } from '../../src/quotes/replay.js';
import { block, feesOf, marketOf, START, tx } from './blocks.js';
import { bidder } from './contests.js';

/** Confidence and slots, from the mildest goal to the hardest. */
export const GOALS = [
  [50, 150],
  [70, 5],
  [90, 10],
  [99, 10],
  [99.9, 3],
];
export const sized = (units: number, more = {}) => ({ unitLimit: units, unitsConsumed: units, ...more });
export const paidBy = (name) => ({ payer: bytesFor(`payer ${name}`) });
export const times = (count: number, make) => Array.from({ length: count }, (_, i) => make(i));

export function crowds(seed) {
  const random = new SeededRandom(`crowds ${seed}`);
  const around = (price: number, spread: number) => Math.round(random.logNormal(price, spread));
  return {
    random,
    around,
    /** Ordinary traffic, a third of it free, that uses an eighth of a block. */
    regulars: (pools = times(20, (i) => addressFor(`quiet ${i}`))) =>
      times(60, () => tx(random.chance(0.3) ? 0 : around(8000, 1.5), [random.pick(pools)], sized(100_000))),
    /** Bids that use `share` of an account, none of them below `price`. */
    winners: (account: string, price: number, share = 0.98, more = {}) =>
      times(Math.round(share * 40), () =>
        tx(Math.round(price * (1 + random.fraction() ** 2)), [account], sized(497_000, more)),
      ),
  };
}

export const replayAt = (slot: number, transactions) =>
  replayBlock(feesOf(block(slot, transactions), DEMO_RULES));

/** Quotes that have seen `count` blocks, and can be shown more. */
export function watching(count: number, transactionsOf) {
  const quotes = new Quotes(150);
  const seen = [];
  const chain = {
    quotes,
    see(more: number, make) {
      for (let i = 0; i < more; i++) {
        seen.push(block(START + seen.length, make(i)));
        quotes.add(replayBlock(feesOf(seen.at(-1))));
      }
      return chain;
    },
    quote: (accounts: string[], confidencePercent = 90, withinSlots = 10) =>
      quotes.quote(bidder(accounts), { withinSlots, confidencePercent }),
    price: (accounts: string[], ...goal: number[]) => chain.quote(accounts, ...goal).price,
    medium(accounts: string[]) {
      const { samples } = marketOf(seen);
      return samples.pricer(accounts.map(keyOf), samples.lookback())(50);
    },
  };
  return chain.see(count, transactionsOf);
}
