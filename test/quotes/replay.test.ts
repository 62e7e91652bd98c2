import fc from 'fast-check';
import { expect, it } from 'vitest';
import { keyOf } from '../../src/chain/account-key.js';
import { priorityFeeLamports } from '../../src/chain/compute-budget.js';
import { rankOf } from '../../src/chain/cost-model.js';
import { priceToBeat } from '../../src/quotes/bidder.js';
import { clearingPrice } from '../../src/quotes/quotes.js';
import { bytesOf, JITO, OTHER, POOL, tx, txs } from '../support/blocks.js';
import { bidder, large, replayOf } from '../support/contests.js';

const FREE = { price: 0, bottleneck: null };
const clearing = (transactions, accounts = [], unitLimit = 200_000) =>
  clearingPrice(replayOf(transactions), bidder(accounts, unitLimit));
const near = (price) => expect.toSatisfy((value) => Math.abs(value / price - 1) < 0.1, `about ${price}`);
const bundles = (count, writes = []) =>
  large(count, 0, writes, { tip: { account: bytesOf(JITO), lamports: 1000 } });

it('turns a rank into the lowest price that beats it', () => {
  fc.assert(
    fc.property(
      fc.integer({ min: 0, max: 1e9 }),
      fc.integer({ min: 1, max: 1_400_000 }),
      (rank, unitLimit) => {
        const one = bidder([], unitLimit);
        const rankAt = (price) => rankOf(priorityFeeLamports(price, unitLimit) + 2500, one.requestedCost);
        const price = priceToBeat(rank, one);
        expect(rankAt(price)).toBeGreaterThan(rank);
        if (price > 0) expect(rankAt(price - 1)).toBeLessThanOrEqual(rank);
      },
    ),
  );
});

it('costs nothing where free bids land in a block that is not full, whatever the others paid', () => {
  expect(clearing([...large(5, 5e6), ...large(2, 0)], [], 1_400_000)).toEqual(FREE);
  expect(clearing(large(7, 5e6))).toEqual({ price: near(5e6), bottleneck: 'block' });
});

it('must outrank the cheapest fair share, failed ones too, and not the very cheapest', () => {
  expect(clearing([...large(7, 1.1e6), ...large(3, 1e6, [], { failed: true })]).price).toEqual(near(1e6));
  expect(clearing([...large(9, 9e6), ...large(1, 3)]).price).toEqual(near(9e6));
});

it('goes by rank, so a free small transaction beats large ones that pay', () => {
  const full = large(10, 5_000);
  expect(clearing(full)).toEqual(FREE);
  expect(clearing(full, [], 1_400_000).price).toBeGreaterThan(5_000);
  // Its price is 0, but its rank is far above that of the rest.
  expect(clearing([...large(10, 1e6), tx(0, [], { unitLimit: 300, unitsConsumed: 150 })]).price).toEqual(
    near(1e6),
  );
});

it('cannot outbid bundles, and has no price where they leave no room', () => {
  expect(clearing([...bundles(7), ...large(3, 3e6)]).price).toEqual(near(3e6));
  expect(clearing(bundles(10))).toEqual({ price: Infinity, bottleneck: 'block' });
  expect(clearing(bundles(4, [POOL]), [POOL])).toEqual({ price: Infinity, bottleneck: keyOf(POOL) });
});

it('charges for a full account only those who write it', () => {
  const crowded = large(4, 1e6, [POOL]);
  expect(clearing(crowded, [OTHER, POOL])).toEqual({ price: near(1e6), bottleneck: keyOf(POOL) });
  expect(clearing(crowded, [OTHER])).toEqual(FREE);
});

it('reads an account under its limit only where a crowd uses it', () => {
  const crowd = (count) => txs(Array(count).fill(1e6), [POOL], { unitLimit: 50_000, unitsConsumed: 50_000 });
  const rest = txs(Array(30).fill(0));
  expect(clearing([...rest, ...crowd(30)], [POOL])).toEqual({ price: near(0.85e6), bottleneck: keyOf(POOL) });
  expect(clearing([...rest, ...crowd(20)], [POOL])).toEqual(FREE);
});
