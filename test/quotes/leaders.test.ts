// Leaders that stop short or take bundles out of turn, and crowds that are dear without queueing. All are made up.
import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { BUILT_IN_TIP_ACCOUNTS } from '../../src/chain/tip-accounts.js';
import { bytesOf, JITO, OTHER, POOL, tip, tx, txs, WALLET } from '../support/blocks.js';
import { crowds, GOALS, paidBy, sized, times, watching } from '../support/markets.js';

const SENDER = BUILT_IN_TIP_ACCOUNTS['helius-sender'][0];
const tipping = (account, lamports) => ({ tip: { account: bytesOf(account), lamports } });
const { regulars, winners, around, random } = crowds('leaders');
/** Bids that use `share` of a block, none of them below 2M. */
const dearBlock = (share) =>
  times(100 * share, () => tx(Math.round(2e6 * (1 + random.fraction() ** 2)), [], sized(497_000)));

/** The quote after each of `count` blocks of a surge, but for its first two. */
function quotesThrough(count, blockOf, accounts = []) {
  const chain = watching(10, () => regulars());
  return times(count, (i) => chain.see(1, () => blockOf(i)).quote(accounts)).slice(2);
}
const pricesOf = (quotes) => quotes.map(({ price }) => price);
function expectNear2M(quotes) {
  expect(Math.min(...pricesOf(quotes))).toBeGreaterThanOrEqual(2e6);
  expect(quotes.at(-1).price).toBeLessThan(3e6);
}

describe('a surge that takes no bid under 2M is quoted at 2M or more', () => {
  it('where every block stops at 75%', () => {
    const quotes = quotesThrough(40, () => dearBlock(0.75));
    expectNear2M(quotes);
    expect(quotes.at(-1)).toMatchObject({ basis: 'crowd', bottleneck: 'block' });
  });

  it('where such a block holds nothing but three busy accounts, on a fourth too', () => {
    const onPools = () => [POOL, OTHER, WALLET].flatMap((account) => winners(account, 2e6, 0.62));
    expectNear2M(quotesThrough(20, onPools));
  });

  it('where one leader in three stops at 60%', () => {
    const quotes = quotesThrough(48, (i) => dearBlock((i >> 2) % 3 === 1 ? 0.6 : 1));
    expectNear2M(quotes);
    expect(quotes.at(-1).basis).toBe('full');
  });

  it.each([
    ['at a price of 3', () => [...txs([3, 3], [POOL], sized(250_000)), tip(1e5), tip(1e5)]],
    ['unpriced and unmarked', () => txs([0, 0], [POOL], sized(250_000))],
    ['on a Sender Max tip', () => txs([25e3, 25e3], [POOL], sized(250_000, tipping(SENDER, 1e6)))],
  ])("where two of a full pool's swaps came by bundle, %s", (_, bundled) => {
    expectNear2M(quotesThrough(40, () => [...regulars(), ...bundled(), ...winners(POOL, 2e6, 0.95)], [POOL]));
  });

  it("where every bid in the pool also pays Jito's least tip", () => {
    const blockOf = () => [...regulars(), ...winners(POOL, 2e6, 0.98, tipping(JITO, 1000))];
    expectNear2M(quotesThrough(40, blockOf, [POOL]));
  });

  it.each([
    [10, 3_000],
    [150, 30_000],
  ])("where three blocks hold only a builder's own %i transactions of %i units", (count, units) => {
    const own = () => times(count, (i) => tx(i % 2, [], sized(units, paidBy('builder'))));
    const isBuilders = (i) => i >= 20 && i < 23;
    expectNear2M(quotesThrough(40, (i) => (isBuilders(i) ? own() : dearBlock(1))));
    const onPool = (i) => (isBuilders(i) ? own() : [...regulars(), ...winners(POOL, 2e6)]);
    expectNear2M(quotesThrough(40, onPool, [POOL]));
  });

  it('where eight bots take 60% of a slow pool, and its cheap users vanish', () => {
    const bots = () => times(24, (i) => tx(2e6 + 1e4 * i, [POOL], sized(497_000, paidBy(i % 8))));
    const quotes = quotesThrough(40, () => [...regulars(), ...bots()], [POOL]);
    expectNear2M(quotes);
    expect(quotes.at(-1).basis).toBe('crowd');
    expect(quotesThrough(5, bots, [OTHER]).at(-1).basis).toBe('room');
  });
});

describe('a pool that still takes cheap swaps', () => {
  it('is cheap when 97 free bids and 3 whales fill it, with 100 tips elsewhere', () => {
    const onPool = txs([...Array(97).fill(0), 5e6, 5e6, 5e6], [POOL], sized(197_000));
    const chain = watching(40, () => [...onPool, ...times(100, () => tip(1e4))]);
    expect(chain.price([POOL])).toBeLessThan(20_000);
  });

  it.each([
    ['a farm of 50 keys', () => times(50, (i) => tx(around(1e6, 0.3), [POOL], sized(130_000, paidBy(i))))],
    [
      'swaps routed from a hot pool',
      () => [
        ...times(26, () => tx(around(3e6, 0.2), [OTHER, POOL], sized(250_000))),
        ...winners(OTHER, 2e6, 0.65),
      ],
    ],
  ])('is cheap, or no dearer than Medium on a `crowd` basis, when a third goes to %s', (_, dear) => {
    for (const cheapCount of [3, 8, 25, 40]) {
      const cheap = () => times(cheapCount, () => tx(around(2000, 0.5), [POOL], sized(100_000)));
      const chain = watching(30, () => [...regulars(), ...cheap(), ...dear()]);
      const { price, basis } = chain.quote([POOL]);
      expect(basis).not.toBe('full');
      expect(price).toBeLessThanOrEqual(cheapCount >= 25 ? 50_000 : chain.medium([POOL]));
    }
  });
});

describe('in any generated market', () => {
  const options = { seed: 1, numRuns: 25 };

  it("a twentieth of a resource's cost, jumping the queue at any price, cannot halve a quote", () => {
    const markets = fc.record({
      seed: fc.nat(),
      accounts: fc.constantFrom([], [POOL]),
      usedShare: fc.constantFrom(0.3, 0.6, 0.75, 0.88, 0.94),
      price: fc.integer({ min: 1e5, max: 1e8 }),
      spread: fc.constantFrom(0, 0.3, 1),
      blockCount: fc.integer({ min: 1, max: 12 }),
    });
    const jumpers = fc.record({
      price: fc.oneof(fc.constantFrom(0, 3), fc.integer({ min: 0, max: 2e9 })),
      count: fc.integer({ min: 2, max: 20 }),
      more: fc.constantFrom({}, tipping(JITO, 1000), tipping(SENDER, 1e6)),
    });
    fc.assert(
      fc.property(markets, jumpers, (market, { price, count, more }) => {
        const { accounts, usedShare, spread } = market;
        const crowd = crowds(market.seed);
        const usedCost = usedShare * (accounts.length ? 20e6 : 50e6);
        const bid = () => tx(crowd.around(market.price, spread), accounts, sized(Math.round(usedCost / 60)));
        const blocks = times(market.blockCount, () => times(60, bid));
        const jumping = times(count, () =>
          tx(price, accounts, sized(Math.floor(usedCost / 20 / count), more)),
        );
        const without = watching(blocks.length, (i) => blocks[i]);
        const withJumpers = watching(blocks.length, (i) => [...jumping, ...blocks[i]]);
        for (const goal of GOALS)
          expect(withJumpers.price(accounts, ...goal)).toBeGreaterThan(without.price(accounts, ...goal) / 2);
      }),
      options,
    );
  });

  it('a market in which everyone pays the quote and everyone fits does not get dearer', () => {
    const markets = fc.record({
      accounts: fc.constantFrom([], [POOL]),
      usedShare: fc.constantFrom(0.1, 0.35, 0.6, 0.85),
      firstPrice: fc.integer({ min: 0, max: 1e7 }),
      units: fc.constantFrom(200_000, 600_000),
      goal: fc.constantFrom(...GOALS),
    });
    fc.assert(
      fc.property(markets, ({ accounts, usedShare, firstPrice, units, goal }) => {
        const count = Math.floor((usedShare * (accounts.length ? 20e6 : 50e6)) / units);
        const paying = (price) => txs(Array(count).fill(price), accounts, sized(units));
        const chain = watching(1, () => paying(firstPrice));
        for (let i = 0; i < 12; i++) {
          const price = chain.price(accounts, ...goal);
          expect(price).toBeLessThanOrEqual(firstPrice);
          chain.see(1, () => paying(price));
        }
      }),
      {
        ...options,
        examples: [[{ accounts: [POOL], usedShare: 0.35, firstPrice: 5e4, units: 2e5, goal: [90, 10] }]],
      },
    );
  });
});
