import fc from 'fast-check';
import { expect, it } from 'vitest';
import { keyOf } from '../../src/chain/account-key.js';
import { KeyProbe } from '../../src/chain/key-table.js';
import { pricerOf } from '../../src/market/levels/levels.js';
import { Market } from '../../src/market/market.js';
import { SampleSet } from '../../src/market/levels/sample-set.js';
import { pricerFor } from '../../src/methods/estimate.js';
import {
  block,
  feesOf,
  marketOf,
  OTHER,
  POOL,
  START,
  tx,
  txs,
  vote,
  VOTE_ACCOUNT,
  WALLET,
} from '../support/blocks.js';
import { plainPercentile, plainSets, plainTransactions } from '../support/plain-estimate.js';

/** The global set first, then one per account, or one for all of them. */
function sampleSetsOf({ market: { samples } }, { accounts, options, pooled }) {
  const lookback = samples.lookback(options);
  const distinct = [...new Set(accounts)];
  const ofAccounts = pooled
    ? [samples.pooled(distinct, lookback)]
    : distinct.map((account) => samples.ofAccount(account, lookback));
  return [lookback.global, ...ofAccounts];
}

const price = fc.oneof(fc.constant(0), fc.nat(5), fc.nat(2 ** 30));
const percent = fc.oneof(
  fc.constantFrom(0, 25, 50, 75, 95, 100),
  fc.double({ min: 0, max: 100, noNaN: true }),
);
const slotsOf = (market) => market.ring.blocks.map(({ slot }) => slot - START);

it('raises an estimate for a contested account and for no other', () => {
  const market = marketOf([block(START, [...txs([10, 10, 10, 10]), ...txs([900, 900], [POOL])])]);
  const medianFor = (account) => pricerFor({ market }, { accounts: [keyOf(account)], options: {} })(50);
  expect([medianFor(POOL), medianFor(WALLET)]).toEqual([900, 10]);
});

it('forgets what a replaced block said about an account', () => {
  const market = marketOf([block(START, [...txs([1, 1]), tx(900, [POOL])])]);
  const details = () => sampleSetsOf({ market }, { accounts: [keyOf(POOL)], options: {} })[1].percentile(50);
  expect(details()).toBe(900);
  market.add(feesOf(block(START, txs([1, 1, 1, 1]))));
  expect(details()).toBe(0);
});

it('holds the newest blocks by slot, once each, whatever the order', () => {
  const market = marketOf(
    [3, 1, 4, 1, 5, 0, 2].map((i) => block(START + i)),
    3,
  );
  expect(slotsOf(market)).toEqual([3, 4, 5]);
});

it('drops blocks more than twice its length behind the newest', () => {
  expect(
    slotsOf(
      marketOf(
        [0, 1, 7].map((i) => block(START + i)),
        3,
      ),
    ),
  ).toEqual([1, 7]);
});

it('counts as missing only slots that no child proves skipped', () => {
  const market = marketOf([block(START), block(START + 3, [], START), block(START + 9, [], START + 6)]);
  expect(market.ring.missingSlots).toBe(3);
});

it('selects across sorted runs what sorting them together would give', () => {
  fc.assert(
    fc.property(
      fc.array(fc.array(price, { maxLength: 30 }), { maxLength: 12 }),
      fc.nat(6),
      percent,
      (runs, zeros, p) => {
        const all = [...runs.flat(), ...Array(zeros).fill(0)];
        const set = new SampleSet(
          runs.map((run) => Float64Array.from(run).sort()),
          zeros,
        );
        expect(set.percentile(p)).toBe(plainPercentile(all, p));
        expect(set.countAtOrBelow(3)).toBe(all.filter((value) => value <= 3).length);
      },
    ),
    { numRuns: 2000 },
  );
});

it('rules out no account that raises the price, however few blocks it is in', () => {
  for (let written = 0; written <= 20; written++) {
    const bids = (i) => [tx(1), ...(i < written ? txs([900], [POOL]) : []), ...txs(Array(20).fill(0))];
    const market = marketOf(Array.from({ length: 20 }, (_, i) => block(START + i, bids(i))));
    const question = { accounts: [keyOf(POOL)], options: {} };
    const sets = sampleSetsOf({ market }, question);
    const percents = Array.from({ length: 201 }, (_, i) => i / 2);
    expect(percents.map(pricerFor({ market }, question))).toEqual(percents.map(pricerOf(sets)));
  }
});

it("forgets an account's bounds once its blocks are long gone, replaced ones too", () => {
  const market = marketOf([block(START, txs([7], [POOL])), block(START, txs([7, 900], [POOL]))], 3);
  const { bounds } = market.ring;
  const pool = new KeyProbe().loadKey(keyOf(POOL));
  const boundsAfter = (slots) => {
    for (const slot of slots) market.add(feesOf(block(START + slot)));
    return [bounds.mostSamples(pool.hash), bounds.highestPrice(pool.hash)];
  };
  const [samples, highestPrice] = boundsAfter([1, 2]);
  expect([samples >= 2, highestPrice]).toEqual([true, 900]);
  expect(boundsAfter([3, 4, 5, 6, 7, 8])).toEqual([0, 0]);
});

it('answers as a plain copy-and-sort does while blocks arrive late, twice and fuller', () => {
  const transaction = fc.oneof(
    fc.constant(null).map(vote),
    ...Array(3).fill(
      fc
        .tuple(price, fc.subarray([POOL, WALLET, OTHER]), fc.nat(4))
        .map(([p, writes, luck]) => tx(p, writes, { failed: luck === 0 })),
    ),
  );
  const question = fc.record({
    accounts: fc.subarray([POOL, WALLET, OTHER, VOTE_ACCOUNT].map(keyOf)),
    pooled: fc.boolean(),
    percent,
    options: fc.record({
      lookbackSlots: fc.integer({ min: 1, max: 6 }),
      includeVote: fc.boolean(),
      evaluateEmptySlotAsZero: fc.boolean(),
    }),
  });
  const step = fc.record({
    jump: fc.integer({ min: -5, max: 3 }),
    share: fc.nat(8),
    // A source that disagrees may send a fuller copy which lacks some of the first.
    leftOut: fc.constantFrom(0, 0, 1, 3),
    questions: fc.array(question, { maxLength: 3 }),
  });
  const contents = fc.array(fc.array(transaction, { maxLength: 8 }), { minLength: 7, maxLength: 7 });
  fc.assert(
    fc.property(contents, fc.array(step, { maxLength: 50, size: 'max' }), (bySlot, steps) => {
      const market = new Market(6);
      const seen = new Map();
      let newest = START;
      for (const { jump, share, leftOut, questions } of steps) {
        const slot = (seen.size ? newest : START) + jump;
        newest = seen.size ? Math.max(newest, slot) : slot;
        const fees = feesOf(block(slot, bySlot[slot % 7].slice(leftOut, share)));
        market.add(fees);
        if (fees.transactionCount > (seen.get(slot)?.length ?? -1)) seen.set(slot, plainTransactions(fees));
        const held = [...seen.keys()]
          .filter((s) => s >= newest - 12)
          .sort()
          .slice(-6);
        for (const { percent, ...asked } of questions) {
          const blocks = held.slice(-asked.options.lookbackSlots).map((s) => seen.get(s));
          const expected = plainSets(blocks, asked.accounts, { ...asked.options, pooled: asked.pooled });
          expect(pricerFor({ market }, asked)(percent)).toBe(
            Math.max(...expected.map((samples) => plainPercentile(samples, percent))),
          );
          expect(sampleSetsOf({ market }, asked).map((set) => [set.count, set.percentile(percent)])).toEqual(
            expected.map((samples) => [samples.length, plainPercentile(samples, percent)]),
          );
        }
      }
    }),
  );
});
