// What may move a quote, and what may not: single cases first, then the principles over generated markets.
import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { keyOf } from '../../src/chain/account-key.js';
import { priorityFeeLamports } from '../../src/chain/compute-budget.js';
import { rankOf } from '../../src/chain/cost-model.js';
import { BUILT_IN_TIP_ACCOUNTS } from '../../src/chain/tip-accounts.js';
import { addressFor } from '../../src/demo/seeded-random.js';
import { clearingPrice, Quotes } from '../../src/quotes/quotes.js';
import { bytesOf, JITO, OTHER, POOL, START, tip, tx, txs } from '../support/blocks.js';
import { bidder } from '../support/contests.js';
import { serverWithRecordedBlock } from '../support/mainnet.js';
import { crowds, GOALS, paidBy, replayAt, sized, times, watching } from '../support/markets.js';
import { describeWithShared } from '../support/requirements.js';

const between = (least, most) =>
  expect.toSatisfy((price) => price >= least && price <= most, `${least} to ${most}`);
const tipping = (account) => ({ tip: { account: bytesOf(account), lamports: 5000 } });

describe('bids that turned nobody away', () => {
  it.each([
    [
      'five whales',
      () => [...txs(Array(5).fill(1e9), [POOL], sized(420_000)), ...txs([1e3, 1e3, 1e3], [POOL])],
    ],
    ["one payer's ten bids", () => times(10, (i) => tx(5e7 + i, [POOL], sized(1_400_000, paidBy('bot'))))],
    [
      'a whale among bundles',
      () => [
        ...txs([0, 0], [POOL], sized(1e6, tipping(JITO))),
        ...txs([19e3, 20e3, 21e3, 22e3, 5e8], [POOL], sized(30_000)),
      ],
    ],
    ["an app's fixed price", () => txs(Array(42).fill(5e5), [POOL], sized(115_000))],
  ])('leave the quote at 0: %s', (_, onPool) => {
    const { regulars } = crowds(1);
    const chain = watching(30, () => regulars());
    for (let i = 0; i < 30; i++)
      expect(chain.see(1, () => [...regulars(), ...onPool()]).price([POOL], 99.9, 3)).toBe(0);
  });

  it('do not make a whale the price of an account that bundles have nearly filled', () => {
    const small = txs([19e3, 20e3, 21e3, 22e3, 5e8], [POOL], sized(30_000));
    const bundles = txs(Array(18).fill(0), [POOL], sized(1e6, tipping(JITO)));
    expect(watching(40, () => [...bundles, ...small]).price([POOL])).toBeLessThan(150_000);
  });
});

describe('real competition', () => {
  const { regulars, winners, around } = crowds(2);

  it('settles near the clearing price of a dear account, whatever cheap ones are busier', () => {
    const cheap = times(3, (i) => addressFor(`cheap ${i}`));
    const spam = txs(Array(20).fill(300), cheap, sized(990_000));
    const chain = watching(150, () => [...spam, ...winners(POOL, 2e6, 0.9)]);
    const needed = clearingPrice(chain.quotes.replays.at(-1), bidder([POOL])).price;
    expect(chain.price([POOL]) / needed).toEqual(between(0.98, 1.15));
  });

  it('is near the price of a pool within 12 blocks of its filling, whatever bots did elsewhere', () => {
    const bots = () => times(6, (i) => tx(around(1e6, 2), [OTHER], sized(500_000, paidBy(i))));
    const chain = watching(400, () => [...regulars(), ...bots()]);
    expect(chain.see(12, () => [...regulars(), ...winners(POOL, 2e6)]).price([POOL])).toEqual(
      between(2.1e6, 3.6e6),
    );
  });

  it.each([6, 1])('stays dear when one leader in %i packs 88%%', (everyLeaders) => {
    const packed = (share) => times(100 * share, () => tx(around(1e6, 0.1), [], sized(497_000)));
    const chain = watching(0, packed);
    for (let i = 0; i < 60; i++)
      expect(chain.see(1, () => packed((i >> 2) % everyLeaders ? 1 : 0.88)).price([])).toBeGreaterThan(8e5);
  });

  it.each([
    [
      'unpriced swaps whose tips are apart',
      () => [...winners(POOL, 3e6, 0.95), ...txs([0, 0], [POOL], sized(250_000)), tip(1e5), tip(1e5)],
    ],
    [
      'small Helius Sender tips',
      () => winners(POOL, 3e6, 0.98, tipping(BUILT_IN_TIP_ACCOUNTS['helius-sender'][0])),
    ],
  ])('is not hidden by %s', (_, onPool) => {
    expect(watching(40, () => [...regulars(), ...onPool()]).price([POOL])).toEqual(between(3e6, 4.5e6));
  });

  it('teaches a quote of 0 that this account keeps filling without warning', () => {
    const inBursts = (i) => [...regulars(), ...(i % 30 < 15 ? winners(POOL, 1e6) : [])];
    expect(watching(30, inBursts).price([POOL], 99)).toBe(0);
    const often = watching(150, inBursts);
    expect([often.price([POOL], 50), often.price([POOL], 99), often.price([OTHER], 99)]).toEqual([
      0,
      between(1e6, 1.3e6),
      0,
    ]);
  });
});

describe('in any generated market', () => {
  const one = bidder([POOL]);
  const rankAt = (price) => rankOf(priorityFeeLamports(price, one.unitLimit) + 2500, one.requestedCost);
  const markets = fc.record({
    seed: fc.nat(),
    poolShare: fc.constantFrom(0, 0, 0.6, 0.92),
    price: fc.integer({ min: 1e3, max: 1e7 }),
    blockCount: fc.integer({ min: 1, max: 25 }),
  });
  function blocksOf({ seed, poolShare, price, blockCount }) {
    const { regulars, winners, around } = crowds(seed);
    const pools = [POOL, ...times(7, (i) => addressFor(`quiet ${i}`))];
    return times(blockCount, () => [
      ...regulars(poolShare ? undefined : pools),
      ...winners(POOL, around(price, 0.3), poolShare),
    ]);
  }
  const quotesOn = (blocks) => {
    const chain = watching(blocks.length, (i) => blocks[i]);
    return GOALS.map((goal) => chain.price([POOL], ...goal));
  };
  const options = { seed: 1, numRuns: 40 };

  it('a handful of payers, at any price, cannot double the rank that a quote aims for without filling anything', () => {
    const bots = fc.array(
      fc.record({
        price: fc.integer({ min: 0, max: 2e9 }),
        fromShare: fc.double({ min: 0, max: 1, noNaN: true }),
      }),
      { minLength: 1, maxLength: 8 },
    );
    fc.assert(
      fc.property(markets, bots, (market, payers) => {
        const blocks = blocksOf(market);
        // They leave most of an idle pool free, and take what a crowded one has left.
        const units = Math.floor((market.poolShare ? 1.5e6 : 7e6) / payers.length / 11);
        const fooled = blocks.map((transactions, i) => [
          ...transactions,
          ...payers.flatMap(({ price, fromShare }, payer) =>
            times(i >= fromShare * (blocks.length - 1) ? 11 : 0, (n) =>
              tx(price + n, [POOL], sized(units, paidBy(payer))),
            ),
          ),
        ]);
        const [without, withBots] = [quotesOn(blocks), quotesOn(fooled)];
        withBots.forEach((price, goal) => expect(rankAt(price)).toBeLessThan(2 * rankAt(without[goal])));
      }),
      options,
    );
  });

  it('a crowd on another account leaves a quote as it was, while the block has room', () => {
    fc.assert(
      fc.property(markets, fc.constantFrom(0.45, 0.6, 0.98), (market, share) => {
        const { winners, around } = crowds(`other ${market.seed}`);
        const blocks = blocksOf({ ...market, poolShare: market.poolShare && 0.92 }).map((each) =>
          each.slice(20),
        );
        const volatile = blocks.map((transactions) => [
          ...transactions,
          ...winners(OTHER, around(1e6, 2), share * 0.95),
        ]);
        expect(quotesOn(volatile)).toEqual(quotesOn(blocks));
      }),
      options,
    );
  });

  it('servers that hold the same blocks agree, however long they have run and in whatever order those came', () => {
    const { regulars, winners, around } = crowds(3);
    const replays = times(400, (i) =>
      replayAt(START + i, [...regulars().slice(40), ...winners(POOL, around(1e6, i < 250 ? 2 : 0.2))]),
    );
    fc.assert(
      fc.property(fc.integer({ min: 150, max: 400 }), fc.constantFrom(24, 150), (count, ringBlocks) => {
        const [old, fresh] = [new Quotes(ringBlocks), new Quotes(ringBlocks)];
        for (const replay of replays.slice(0, count)) old.add(replay);
        for (const replay of replays.slice(count - ringBlocks, count).reverse()) fresh.add(replay);
        const goal = { withinSlots: 10, confidencePercent: 99 };
        expect(fresh.quote(one, goal)).toEqual({ ...old.quote(one, goal), bottleneck: keyOf(POOL) });
      }),
      { ...options, numRuns: 10 },
    );
  });
});

describeWithShared('mainnet', () => {
  it.each([
    ['one bot on the USDC mint', 361_774_429, 'EPjFWdd5AufqSSqeM2qN1xzybapC8G4wEGGkZwyTDt1v'],
    ['42 payers at one fixed price', 285_000_037, 'ddSgDctgwasAFy7aJGT8jU95MQR1SYe3f967FogCVQh'],
  ])('does not take %s for a contest', async (_, slot, account) => {
    const { server } = await serverWithRecordedBlock(slot, 'grpc-js');
    const ask = async (accountKeys) => [
      await server.result('getClearingPrices', [{ accountKeys }]),
      (await server.estimate({ accountKeys, options: { confidencePercent: 99 } })).quote.bottleneck,
    ];
    const written = await server.result('getBlockFillMetrics', [{ account }]);
    expect(written.median_capacity_used_pct).toBeGreaterThan(10);
    const [{ blocks }, bottleneck] = await ask([account]);
    expect([blocks[0].price, bottleneck]).toEqual([0, expect.not.stringMatching(account)]);
  });
});
