// No figure passes for the market's price when it rests on very few samples, in any dialect.
import { expect, it } from 'vitest';
import { block, POOL, START, tip, tx, txs, vote, WALLET } from '../support/blocks.js';
import { wireOf, writing } from '../support/kit-transactions.js';
import { serverHolding } from '../support/test-server.js';

const FEW = [expect.stringMatching(/rests on only \d samples?, so it may not be the market's price/)];
const NONE = [expect.stringContaining('rests on no samples')];
const serverOf = async (transactions, settings = {}) =>
  (await serverHolding([block(START, transactions)], settings)).server;

async function warningsOf(server) {
  const calls = {
    getPriorityFeeEstimate: [{ options: { priorityLevel: 'High' } }],
    getPriorityFeeEstimateV1: [{ accountKeys: [WALLET], options: { includeAllPriorityFeeLevels: true } }],
    getPriorityFeeRecommendation: [],
    getPriorityFeeStats: [],
    qn_estimatePriorityFees: [],
    getTipEstimate: [],
  };
  const replies = await Promise.all(
    Object.entries(calls).map(([method, params]) => server.result(method, params)),
  );
  const [floor] = await (await fetch(`${server.url}/api/v1/bundles/tip_floor`)).json();
  return [...replies, floor].map(({ warnings }) => warnings);
}

it.each([
  ['none', () => [vote()], NONE],
  ['a few', () => [...txs([10, 9_000_000]), tip(5e8)], FEW],
  ['enough', () => [1, 2, 3, 4, 5].flatMap((amount) => [tx(amount), tip(amount)]), undefined],
])('with %s in the whole market', async (_name, transactions, warnings) => {
  expect(await warningsOf(await serverOf(transactions()))).toEqual(Array(7).fill(warnings));
});

it("marks a prepared price that a thin account decides, and leaves Helius's reply as Helius gives it", async () => {
  const server = await serverOf([...txs(Array(50).fill(1000)), tx(90_000, [POOL]), tx(5, [WALLET])]);
  const prepare = (account) =>
    server.result('prepareTransaction', [{ transaction: wireOf(writing(account)).toString('base64') }]);
  expect(await prepare(POOL)).toMatchObject({ priorityFeeEstimate: 90_000, warnings: FEW });
  expect((await prepare(WALLET)).warnings).toBeUndefined();
  expect(await server.estimate({ accountKeys: [POOL] })).toEqual({ priorityFeeEstimate: 90_000 });
});

it("marks an account's own figures, and keeps the mark beside other warnings", async () => {
  const server = await serverOf([
    ...txs(Array(50).fill(1000), [WALLET]),
    ...txs([7, 7], [POOL], { failed: true }),
  ]);
  const account = POOL;
  expect(await server.result('qn_estimatePriorityFees', { account })).toMatchObject({ warnings: NONE });
  expect(await server.result('getPriorityFeeStats', [{ account }])).toMatchObject({ p50: 0, warnings: NONE });
  expect((await server.result('getPriorityFeeRecommendation', [{ account }])).warnings).toBeUndefined();
  const hotWarnings = async () =>
    (await server.result('getHotAccounts', [{ limit: 2 }])).map(({ warnings }) => warnings);
  expect(await hotWarnings()).toEqual([undefined, NONE]);
  server.skipAhead(601);
  expect((await hotWarnings()).map(({ length }) => length)).toEqual([1, 2]);
});

it('marks recent fees, metrics and alerts too', async () => {
  const server = await serverOf([tx(9_000_000)], { alerts: [{ name: 'Spike', metric: 'medium', above: 1 }] });
  expect(await server.result('getRecentPrioritizationFees')).toMatchObject([{ warnings: FEW }]);
  expect(await server.metric('samples')).toBe(1);
  expect(await server.metric('samples{relay="jito"}')).toBe(0);
  expect(await server.metric('tip_lamports{relay="jito",percentile="50"}')).toBeNaN();
  await expect.poll(server.log).toMatch(/"Spike" is firing.*only 1 sample/);
});
