import fc from 'fast-check';
import { expect, it } from 'vitest';
import { keyOf } from '../../src/chain/account-key.js';
import { allocateBlockFees } from '../../src/chain/block-fees.js';
import { addressFor, SeededRandom } from '../../src/demo/seeded-random.js';
import { hottestAccounts } from '../../src/market/views/hot-accounts.js';
import { Steps } from '../../src/support/steps.js';
import { Market } from '../../src/market/market.js';
import { WINDOW_MS } from '../../src/market/views/windows.js';
import { block, bytesOf, feesOf, marketOf, OTHER, POOL, START, tx, WALLET } from '../support/blocks.js';
import { plainPercentile, plainTransactions } from '../support/plain-estimate.js';

const EMPTY = feesOf(block(START));

/** Built directly, since a test of hours needs tens of thousands. Every third transaction writes POOL. */
function blockOfPrices(slot, parentSlot, slotMs, prices) {
  const transactionCount = prices.length;
  const fees = allocateBlockFees({
    ...EMPTY,
    slot,
    parentSlot,
    slotMs,
    transactionCount,
    keyCount: 2,
    referenceCount: transactionCount,
  });
  Buffer.concat([POOL, WALLET].map(bytesOf)).copy(Buffer.from(fees.buffer, fees.keyWords.byteOffset));
  prices.forEach((price, i) => {
    [fees.prices[i], fees.costUnits[i], fees.references[i], fees.referenceStarts[i + 1]] = [
      price,
      1000,
      i % 3 ? 0b110 : 0b010,
      i + 1,
    ];
  });
  return fees;
}

it('keeps long windows within 1% of exact, with heavy tails and many zeros, across a change of slot time', () => {
  const shape = fc.record({
    seed: fc.nat(),
    zeroShare: fc.constantFrom(0, 0.5, 0.93),
    spread: fc.constantFrom(0.3, 3, 7),
    slotTimes: fc.constantFrom([400, 200], [250, 200], [200, 400]),
  });
  fc.assert(
    fc.property(shape, ({ seed, zeroShare, spread, slotTimes }) => {
      const random = new SeededRandom(seed);
      const market = new Market(150, { watchAccounts: [POOL] });
      const made = [];
      for (let slot = START, parent = START - 1; slot < START + 21_000; slot++) {
        const slotMs = slotTimes[slot < START + 14_000 ? 0 : 1];
        const draw = () =>
          random.chance(zeroShare)
            ? 0
            : Math.min(2 ** 53 - 1, Math.round(random.logNormal(1000 + 20 * (slot - START), spread)));
        const isChecked = [3_000, 13_999, 14_001, 20_999].includes(slot - START);
        if (!isChecked && random.chance(0.03)) continue;
        made.push({ slot, prices: Array.from({ length: random.between(0, 5) }, draw) });
        market.add(blockOfPrices(slot, parent, slotMs, made.at(-1).prices));
        parent = slot;
        for (const window of isChecked ? ['30s', '1min', '5min', '1hr'] : []) {
          const slots = Math.ceil(WINDOW_MS[window] / slotMs);
          for (const account of [undefined, keyOf(POOL)]) {
            const inside = made.filter((each) => each.slot > slot - slots);
            const exact = inside
              .flatMap(({ prices }) => prices.filter((_, i) => !account || i % 3 === 0))
              .sort((a, b) => a - b);
            const { prices, totals, coveredSlots, isExact } = market.window(window, account);
            expect([prices.count, coveredSlots, isExact]).toEqual([
              exact.length,
              Math.min(slots, slot - START + 1),
              inside.length <= 150,
            ]);
            for (const percent of [0, 25, 50, 75, 90, 95, 99, 100]) {
              const expected = plainPercentile(exact, percent);
              // Whole numbers below 100 cannot be 1% apart, so they may round the other way.
              expect(Math.abs(prices.percentile(percent) - expected)).toBeLessThanOrEqual(
                isExact ? 0 : Math.max(1, 0.01 * expected),
              );
            }
            const mean = exact.reduce((sum, price) => sum + price, 0) / Math.max(1, exact.length);
            expect(Math.abs(totals.prices.mean - mean)).toBeLessThanOrEqual(1e-5 * mean);
          }
        }
      }
    }),
    { numRuns: 6, endOnFailure: true },
  );
});

it('keeps history for the most active accounts, and falls back to the ring for the rest', () => {
  const rivals = Array.from({ length: 40 }, (_, i) => addressFor(`rival ${i}`));
  const busy = (slot) =>
    block(slot, [
      tx(7, [POOL, ...rivals.slice(0, 9)]),
      tx(7, [POOL, ...rivals.slice(9)]),
      tx(9, [OTHER], { unitsConsumed: 1 }),
    ]);
  const market = marketOf(
    Array.from({ length: 60 }, (_, i) => busy(START + i)),
    10,
  );
  const coverage = (account) => {
    const { coveredSlots, prices, isExact } = market.window('1min', keyOf(account));
    return [coveredSlots, prices.count, isExact];
  };
  expect([coverage(POOL), coverage(OTHER)]).toEqual([
    [60, 120, false],
    [10, 10, true],
  ]);
});

it('counts skipped slots as covered, and missed ones not', () => {
  const market = marketOf(
    [block(START), block(START + 3, [], START), block(START + 6), block(START + 7), block(START + 9)],
    2,
  );
  expect([market.window('10s').coveredSlots, market.window('1s').coveredSlots]).toEqual([7, 3]);
});

it('ranks hot accounts as adding up every account would', () => {
  fc.assert(
    fc.property(fc.nat(), fc.constantFrom(1, 20, 100), fc.constantFrom(1, 4), (seed, limit, skew) => {
      const random = new SeededRandom(seed);
      const account = () => addressFor(`account ${Math.floor(400 * random.fraction() ** skew)}`);
      const bids = () =>
        Array.from({ length: 120 }, () =>
          tx(1, [...new Set([account(), account()])], { unitsConsumed: 1000 * random.between(1, 9) }),
        );
      const { blocks } = marketOf([0, 1, 2, 3].map((i) => block(START + i, bids()))).ring;
      const costs = new Map();
      for (const { writes, costUnits } of blocks.flatMap(({ fees }) => plainTransactions(fees))) {
        for (const key of writes) costs.set(key, (costs.get(key) ?? 0) + costUnits);
      }
      const ranked = [...costs].sort((a, b) => b[1] - a[1] || (a[0] < b[0] ? -1 : 1));
      expect(new Steps(hottestAccounts(blocks, limit)).finish()).toEqual(
        ranked.slice(0, limit).map(([key]) => key),
      );
    }),
    { numRuns: 15 },
  );
});
