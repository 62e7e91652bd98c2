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

it('costs nothing in a block with room, whatever the others paid', () => {
  expect(clearing(large(7, 5e6))).toEqual(FREE);
});

it('must outrank as many of the cheapest as cover its request, failed ones too', () => {
  const full = [...large(8, 9e6), ...large(1, 2e6), ...large(1, 1e6, [], { failed: true })];
  expect(clearing(full)).toEqual({ price: near(1e6), bottleneck: 'block' });
  expect(clearing(full, [], 1_400_000).price).toEqual(near(2e6));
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
  expect(clearing([...bundles(9), ...large(1, 3e6)]).price).toEqual(near(3e6));
  expect(clearing(bundles(10))).toEqual({ price: Infinity, bottleneck: 'block' });
  expect(clearing(bundles(4, [POOL]), [POOL])).toEqual({ price: Infinity, bottleneck: keyOf(POOL) });
});

it('charges for a full account only those who write it', () => {
  const crowded = large(4, 1e6, [POOL]);
  expect(clearing(crowded, [OTHER, POOL])).toEqual({ price: near(1e6), bottleneck: keyOf(POOL) });
  expect(clearing(crowded, [OTHER])).toEqual(FREE);
});

it('sees an account contested under its limit only where a crowd is dearer than the rest of the block', () => {
  const rising = (count) => Array.from({ length: count }, (_, i) => 1e6 + 1000 * i);
  const crowd = (count) => txs(rising(count), [POOL], { unitLimit: 100_000, unitsConsumed: 100_000 });
  const rest = (price) => txs(Array(30).fill(price));
  expect(clearing([...rest(0), ...crowd(20)], [POOL]).price).toEqual(near(0.9e6));
  expect(clearing([...rest(2e6), ...crowd(20)], [POOL])).toEqual(FREE);
  expect(clearing([...rest(0), ...crowd(10)], [POOL])).toEqual(FREE);
});
