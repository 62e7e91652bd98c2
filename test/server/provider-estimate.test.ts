// With no usable blocks, Helius's method is put to RPC_URL.
import { expect, it } from 'vitest';
import { addressFor } from '../../src/demo/seeded-random.js';
import { block, START, tx } from '../support/blocks.js';
import { FEW_SAMPLES } from '../support/few-samples.js';
import { openSocket } from '../support/socket.js';
import { failWith, TestNode } from '../support/test-node.js';
import { serverHolding, startServer } from '../support/test-server.js';

const METHOD = 'getPriorityFeeEstimate';
const ACCOUNT = addressFor('an account');
const LEVELS = { min: 0, low: 10.4, medium: 120.5, high: 900, veryHigh: 5000, unsafeMax: 1e30 };
const CAPPED_LEVELS = { min: 0, low: 10, medium: 121, high: 900, veryHigh: 1000, unsafeMax: 1000 };
const NO_BLOCKS = 'no blocks have arrived yet; see /ready';
const OUR_ERROR = { code: -32005, message: NO_BLOCKS };
const whose = (name: string) => `this is the answer of ${name}, not our own, because ${NO_BLOCKS}`;

async function providerWithoutBlocks(answer?) {
  const node = await TestNode.start({ history: false });
  if (answer) node.methods[METHOD] = answer;
  return node;
}

async function serverBefore(answer?, values = {}) {
  const node = await providerWithoutBlocks(answer);
  const server = await startServer({ rpcUrl: `${node.rpcUrl}/?api-key=the-provider-key`, ...values });
  return { node, server };
}

it("gives the provider's answer in whole prices, each held to MAX_PRICE, and says whose it is", async () => {
  const details = { estimates: LEVELS, mean: 5, stdev: 2, skew: null, count: 9 };
  const { node, server } = await serverBefore(
    () => ({
      priorityFeeEstimate: 120_000.5,
      priorityFeeLevels: LEVELS,
      priorityFeeEstimateDetails: [['Global', details]],
      anotherPrice: 1e9,
      warnings: ['the-provider-key is nearly used up'],
    }),
    { maxPrice: 1000 },
  );
  const warnings = [whose('RPC_URL'), 'RPC_URL warns: [hidden] is nearly used up'];
  const options = { include_all_priority_fee_levels: true, includeDetails: true, lookbackSlots: '50' };
  expect(await server.result(METHOD, { account_keys: [ACCOUNT], options })).toEqual({
    priorityFeeLevels: CAPPED_LEVELS,
    priorityFeeEstimateDetails: [['Global', { ...details, estimates: CAPPED_LEVELS }]],
    warnings,
  });
  const socket = await openSocket(server.url);
  const asRustSends = { options: { priorityLevel: 'VERY_HIGH', recommended: null, percentile: null } };
  expect((await socket.call(`${METHOD}V2`, [asRustSends])).result).toMatchObject({
    priorityFeeEstimate: 1000,
  });
  await server.result(METHOD);
  expect(node.callsTo(METHOD).map(({ params }) => params)).toEqual([
    [
      {
        accountKeys: [ACCOUNT],
        options: { includeAllPriorityFeeLevels: true, includeDetails: true, lookbackSlots: 50 },
      },
    ],
    [{ options: { priorityLevel: 'VeryHigh' } }],
    [{}],
  ]);
  expect(await server.metric(`upstream_calls_total{caller="default",method="${METHOD}"}`)).toBe(3);
});

it('asks only once our own blocks are refused, and no longer when they are back', async () => {
  const { node, server } = await serverHolding([block(START, [tx(100)])]);
  node.methods[METHOD] = () => ({ priorityFeeEstimate: 7 });
  const request = { options: {} };
  server.skipAhead(700);
  expect(await server.estimate(request)).toMatchObject({ priorityFeeEstimate: 100 });
  server.skipAhead(600);
  expect(await server.estimate(request)).toEqual({
    priorityFeeEstimate: 7,
    warnings: [expect.stringMatching(/answer of RPC_URL, not our own, because fee data is stale/)],
  });
  node.mine([tx(100)]);
  await server.reach(START + 1, 2);
  expect(await server.estimate(request)).toEqual({ priorityFeeEstimate: 100, warnings: [FEW_SAMPLES] });
  expect(node.callsTo(METHOD)).toHaveLength(1);
});

it('does not ask with our own options, bad params, or the method denied', async () => {
  const { node, server } = await serverBefore(() => ({ priorityFeeEstimate: 7 }));
  const ours = [
    { withinSlots: 5 },
    { percentile: 0 },
    { maxLamports: 10 },
    { maxPrice: 1 },
    { includeBlockFill: true },
    { priorityLevel: 'Adaptive' },
  ];
  for (const options of ours) expect((await server.call(METHOD, [{ options }])).error).toEqual(OUR_ERROR);
  expect((await server.call(`${METHOD}V1`)).error).toEqual(OUR_ERROR);
  for (const request of [{ options: { typo: 1 } }, { transaction: 'abc' }, { accountKeys: ['x'] }])
    expect((await server.call(METHOD, [request])).error.code).toBe(-32602);
  const denying = await startServer({ rpcUrl: node.rpcUrl, denyMethods: METHOD });
  expect((await denying.call(METHOD)).error).toEqual(OUR_ERROR);
  expect(node.callsTo(METHOD)).toEqual([]);
});

it('gives our own error for an answer that fails, is malformed, or never comes', async () => {
  const { node, server } = await serverBefore();
  const malformed = [null, 5, {}, ...[null, -1, '7', {}].map((price) => ({ priorityFeeEstimate: price }))];
  for (const answer of [
    ...malformed.map((result) => () => result),
    () => failWith(-32602, 'the-provider-key'),
  ]) {
    node.methods[METHOD] = answer;
    expect((await server.call(METHOD)).error).toEqual(OUR_ERROR);
  }
  node.methods[METHOD] = () => ({
    priorityFeeEstimate: 7,
    priorityFeeLevels: { ...LEVELS, high: undefined },
  });
  const allLevels = [{ options: { includeAllPriorityFeeLevels: true } }];
  expect((await server.call(METHOD, allLevels)).error).toEqual(OUR_ERROR);
  for (const answer of [(response) => response.writeHead(502).end(), () => true]) {
    node.intercept = ({ method }, response) => method === METHOD && answer(response);
    expect((await server.call(METHOD)).error).toEqual(OUR_ERROR);
  }
  expect(node.callsTo(METHOD)).toHaveLength(11);
  expect(server.log().match(/gave no estimate either/g)).toHaveLength(1);
});

it('passes over a URL that lacks the method, and asks it again only much later', async () => {
  const lacking = await providerWithoutBlocks();
  const having = await providerWithoutBlocks(() => ({ priorityFeeEstimate: 7 }));
  const server = await startServer({ rpcUrl: [lacking.rpcUrl, having.rpcUrl] });
  for (const [skippedSeconds, askedCount] of [
    [0, 1],
    [300, 1],
    [400, 2],
  ]) {
    server.skipAhead(skippedSeconds);
    expect(await server.estimate()).toEqual({ priorityFeeEstimate: 7, warnings: [whose('RPC_URL 2')] });
    expect(lacking.callsTo(METHOD)).toHaveLength(askedCount);
  }
});

it('answers each call of a batch, and sends no batch, which a provider may refuse', async () => {
  const { node, server } = await serverBefore(({ options }) => ({
    priorityFeeEstimate: options.lookbackSlots,
  }));
  const lookbacks = Array.from({ length: 40 }, (_, index) => index + 1);
  const batch = [...lookbacks.map((lookbackSlots) => ({ lookbackSlots })), { withinSlots: 5 }].map(
    (options, id) => ({ jsonrpc: '2.0', id, method: METHOD, params: [{ options }] }),
  );
  const replies = await (await server.post(batch)).json();
  expect(replies.map(({ result, error }) => result?.priorityFeeEstimate ?? error.code)).toEqual([
    ...lookbacks,
    -32005,
  ]);
  expect(node.requests.filter(({ body }) => body.startsWith('[') && body.includes(METHOD))).toEqual([]);
});

it('keeps the warning of another feegauge', async () => {
  const { server: inner } = await serverBefore(() => ({ priorityFeeEstimate: 7 }));
  expect(await (await startServer({ rpcUrl: inner.url })).estimate()).toEqual({
    priorityFeeEstimate: 7,
    warnings: [whose('RPC_URL'), `RPC_URL warns: ${whose('RPC_URL')}`],
  });
});

it('asks once when RPC_URL leads back to us', async () => {
  const { node, server } = await serverBefore();
  node.intercept = async ({ method }, response, body) =>
    method === METHOD && response.end(await (await server.post(body)).text());
  const request = { accountKeys: [ACCOUNT], options: { recommended: true, priority_level: 'high' } };
  expect((await server.call(METHOD, [request])).error).toEqual(OUR_ERROR);
  expect(node.callsTo(METHOD)).toHaveLength(1);
});
