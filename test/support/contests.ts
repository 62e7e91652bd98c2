// Blocks in which space is contested, small enough to work out by hand.
import { keyOf } from '../../src/chain/account-key.js';
import { DEMO_RULES } from '../../src/demo/auction.js';
import { typicalBidder } from '../../src/quotes/bidder.js';
import { Quotes } from '../../src/quotes/quotes.js';
import { replayBlock } from '../../src/quotes/replay.js';
import { block, feesOf, START, txs } from './blocks.js';

/** Ten large bids fill a block, and four fill an account. */
export const SMALL_LIMITS = { blockCostLimit: 10_000_000, accountCostLimit: 4_000_000 };
export const LARGE = { unitLimit: 990_000, unitsConsumed: 990_000 };

export const large = (count: number, price: number, writes: string[] = [], more = {}) =>
  txs(Array(count).fill(price), writes, { ...LARGE, ...more });
export const bidder = (accounts: string[] = [], unitLimit = 200_000) =>
  typicalBidder(accounts.map(keyOf), unitLimit);
export const replayOf = (transactions, slot = START) =>
  replayBlock(feesOf(block(slot, transactions), { ...DEMO_RULES, ...SMALL_LIMITS }));

/** Quotes, and a way to give them the next block. */
export function watchedChain() {
  const quotes = new Quotes(150);
  let slot = START;
  const add = (transactions) => quotes.add(replayOf(transactions, slot++));
  return {
    quotes,
    add,
    repeat: (count: number, transactions) => Array.from({ length: count }, () => add(transactions)),
    skip: (slots: number) => (slot += slots),
    price: (accounts: string[] = [], confidencePercent = 90, withinSlots = 10) =>
      quotes.quote(bidder(accounts), { withinSlots, confidencePercent }).price,
  };
}
