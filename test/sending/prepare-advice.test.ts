import { expect, it } from 'vitest';
import { bytesFor } from '../../src/demo/seeded-random.js';
import { block, POOL, START, tx, txs, WALLET } from '../support/blocks.js';
import { setLimit, wireOf, writing } from '../support/kit-transactions.js';
import { crowds, times } from '../support/markets.js';
import { serverHolding } from '../support/test-server.js';

async function start(blockCount: number, transactionsOf) {
  const { node, server } = await serverHolding(times(blockCount, (i) => block(START + i, transactionsOf(i))));
  const prepare = (instructions, options?) =>
    server.result('prepareTransaction', [{ transaction: wireOf(instructions).toString('base64'), options }]);
  return { node, prepare };
}

it('warns a keeper whose own bids keep its level at the price of an old surge', async () => {
  const keeper = () => tx(2_000_024, [WALLET], { payer: bytesFor('keeper') });
  const { prepare } = await start(30, () => [keeper(), ...txs([0, 0, 1000, 1000, 1000])]);
  expect(await prepare(writing(WALLET))).toMatchObject({
    priorityFeeEstimate: 2_000_024,
    warnings: [expect.stringMatching(/more than the 99% quote of 0.*your own bids/)],
  });
  const unwarned = [
    await prepare(writing(WALLET), { withinSlots: 10 }),
    await prepare(writing(WALLET), { maxLamports: 49_000 }),
    await prepare(writing(POOL)),
  ];
  expect(unwarned.map(({ warnings }) => warnings)).toEqual([undefined, undefined, undefined]);
});

it('warns of a level that trails a new surge, and not of one that has caught up', async () => {
  const { regulars, winners } = crowds('level warnings');
  const { prepare } = await start(30, (i) => [...regulars(), ...(i < 24 ? [] : winners(POOL, 2_000_000))]);
  expect((await prepare(writing(POOL), { priorityLevel: 'Min' })).warnings).toEqual([
    expect.stringMatching(/under the 50% quote of \d{7}/),
  ]);
  expect((await prepare(writing(POOL), { priorityLevel: 'VeryHigh' })).warnings).toBeUndefined();
});

it.each([
  [140_000, {}, 140_000],
  [150_000, {}, 150_000],
  [150_001, {}, 110_000],
  [100_001, {}, 110_000],
  [140_000, { computeUnitMargin: 0.1 }, 110_000],
  [140_000, { computeUnitLimit: 120_000 }, 120_000],
])('for a need of 100,000 units, turns a stated %i with %j into %i', async (stated, options, limit) => {
  const { node, prepare } = await start(1, () => txs([1, 2, 3, 4, 5]));
  const simulate = node.methods.simulateTransaction;
  node.methods.simulateTransaction = (...params) => {
    const reply = simulate(...params);
    return { ...reply, value: { ...reply.value, unitsConsumed: 100_000 } };
  };
  expect((await prepare([setLimit(stated), ...writing(POOL)], options)).computeUnitLimit).toBe(limit);
});
