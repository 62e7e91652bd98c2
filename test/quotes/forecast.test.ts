import { readFileSync } from 'node:fs';
import { expect, it } from 'vitest';
import { SeededRandom } from '../../src/demo/seeded-random.js';
import { MessageReader } from '../../src/ingest/worker/nats/message.js';
import { clearingPrice, Quotes } from '../../src/quotes/quotes.js';
import { replayBlock } from '../../src/quotes/replay.js';
import { bytesOf, JITO, OTHER, POOL, START } from '../support/blocks.js';
import { bidder, large, replayOf, watchedChain } from '../support/contests.js';

const calm = large(3, 5_000);

it('is 0 with room, at any goal, from the first block on', () => {
  const chain = watchedChain();
  for (const price of [1e3, 1e6, 1e8, 1e3]) {
    chain.add(large(5, price));
    expect(chain.price([POOL], 99.9, 3)).toBe(0);
  }
});

it('follows a surge within two blocks, and is free again two blocks after it', () => {
  const chain = watchedChain();
  chain.repeat(40, calm);
  chain.repeat(2, large(10, 1e6));
  expect(chain.price()).toBeGreaterThan(1.1e6);
  chain.repeat(30, large(10, 1e6));
  chain.repeat(2, calm);
  expect(chain.price([], 99)).toBe(0);
});

it('follows a surge in which blocks fill though bids stay the same', () => {
  const chain = watchedChain();
  chain.repeat(40, large(6, 1e6));
  chain.add(large(10, 1e6));
  expect(chain.price()).toBeGreaterThanOrEqual(clearingPrice(chain.quotes.replays.at(-1), bidder()).price);
  expect(chain.price()).toBeGreaterThan(1e6);
});

it("takes one leader's empty blocks for no sign of room, but a longer run for one", () => {
  const chain = watchedChain();
  chain.repeat(30, large(10, 1e6));
  for (let i = 0; i < 5; i++) {
    expect(chain.price()).toBeGreaterThan(1.05e6);
    chain.add([]);
  }
  expect(chain.price()).toBe(0);
});

it('knows where bundles leave no room at any price', () => {
  const chain = watchedChain();
  chain.repeat(3, large(4, 0, [POOL], { tip: { account: bytesOf(JITO), lamports: 1000 } }));
  expect([POOL, OTHER].map((account) => chain.quotes.isShutOut(bidder([account])))).toEqual([true, false]);
});

it('comes down when a surge eases though blocks stay full', () => {
  const chain = watchedChain();
  chain.repeat(60, large(10, 1e6));
  chain.repeat(24, large(10, 1e5));
  expect(chain.price()).toBeLessThan(1.5e5);
});

it('starts cautious, and tightens on a chain that proves steady', () => {
  const chain = watchedChain();
  const full = large(10, 1e6);
  const needed = clearingPrice(replayOf(full), bidder()).price;
  chain.add(full);
  expect(chain.price([], 99) / needed).toBeGreaterThan(2.5);
  chain.repeat(600, full);
  expect(chain.price() / needed).toSatisfy((ratio) => ratio >= 1 && ratio < 1.15);
});

it('raises only the quotes that write a crowded account', () => {
  const chain = watchedChain();
  chain.repeat(5, large(4, 1e6, [POOL]));
  expect([chain.price([OTHER, POOL]) > 1e6, chain.price([OTHER]), chain.price()]).toEqual([true, 0, 0]);
});

it.each([0.1, 0.9])('keeps its promise on prices that are noise of spread %s, with no tuning', (spread) => {
  const [chain, random] = [watchedChain(), new SeededRandom(`noise ${spread}`)];
  const landed = [];
  const quoted = [];
  for (let i = 0; i < 900; i++) {
    chain.add(large(10, Math.round(random.logNormal(1e6, spread))));
    quoted.push(chain.price([], 80, 5));
    if (i > 300) landed.push(quoted[i - 5] >= chain.quotes.leastToLand(bidder(), START + i - 5, 5));
  }
  expect((100 * landed.filter(Boolean).length) / landed.length).toSatisfy(
    (percent) => percent > 75 && percent < 88,
  );
});

it('never falls with more confidence or fewer slots', () => {
  const [chain, random] = [watchedChain(), new SeededRandom('order')];
  for (let i = 0; i < 300; i++) {
    chain.add(large(i % 70 < 20 ? 4 : 10, Math.round(random.logNormal(1e4 * (1 + (i % 70)), 0.6))));
    const byConfidence = [50, 70, 90, 99, 99.9].map((percent) => chain.price([], percent, 7));
    const byHaste = [150, 40, 12, 10, 9, 5, 4, 3].map((slots) => chain.price([], 90, slots));
    for (const prices of [byConfidence, byHaste]) expect(prices).toEqual(prices.toSorted((a, b) => a - b));
  }
});

it('warns of a gap until it is filled, and forgets the prices before an outage', () => {
  const chain = watchedChain();
  chain.repeat(30, large(10, 1e3));
  expect(chain.quotes.hasGaps).toBe(false);
  chain.skip(1);
  chain.add(large(10, 1e3));
  expect(chain.quotes.hasGaps).toBe(true);
  expect(chain.quotes.leastToLand(bidder(), START + 25, 6)).toBeUndefined();
  chain.quotes.add(replayOf(calm, START + 30));
  expect([chain.quotes.hasGaps, chain.quotes.leastToLand(bidder(), START + 25, 6)]).toEqual([false, 0]);
  chain.skip(200);
  chain.add(large(10, 1e6));
  expect(chain.price()).toBeGreaterThan(1e6);
});

it('quotes from a stored version 1 message', () => {
  const { block } = new MessageReader().read(readFileSync('test/fixtures/block-message-v1.bin'));
  const quoteUnder = (blockCostLimit) => {
    const quotes = new Quotes(1);
    quotes.add(replayBlock({ ...block, blockCostLimit }));
    return quotes.quote(bidder([], 1_400_000), { withinSlots: 5, confidencePercent: 90 });
  };
  expect(quoteUnder(block.blockCostLimit)).toEqual({ price: 0, bottleneck: null, basis: 'room' });
  // The sample used 22.3M units, so under this limit it is full.
  expect(quoteUnder(22_400_000)).toEqual({
    price: expect.toSatisfy((price) => price > 1_000),
    bottleneck: 'block',
    basis: 'full',
  });
  // The first transaction's rank, by hand: its fee and half the base fee, over its limit and overheads.
  const requested = block.unitLimits[0] + block.costUnits[0] - block.unitsConsumed[0] + 16_384;
  const reward = Math.ceil((block.prices[0] * block.unitLimits[0]) / 1e6) + 2_500;
  expect(block.ranks[0]).toBe(Math.floor((1e6 * reward) / (requested + 1)));
});
