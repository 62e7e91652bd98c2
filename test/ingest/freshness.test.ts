import { expect, it } from 'vitest';
import { encodeRpcBlock } from '../../src/demo/encode-rpc-block.js';
import { block, chain, POOL, START, tip, tx, txs } from '../support/blocks.js';
import { TABLE, wireOf, writing } from '../support/kit-transactions.js';
import { openSocket } from '../support/socket.js';
import { TestNode } from '../support/test-node.js';
import { serverHolding, serverStreamingFrom, startServer } from '../support/test-server.js';

it('warns in every answer that reaches back over an outage, and in no other', async () => {
  const node = await TestNode.start();
  const server = await serverStreamingFrom(node);
  const publish = async (slot, price) => {
    node.publish(block(slot, txs([price, price, price], [POOL])));
    await expect.poll(async () => (await server.ready()).slot).toBe(slot);
  };
  for (let i = 0; i < 149; i++) node.publish(block(START + i, txs([1000, 1000, 1000], [POOL])));
  await publish(START + 149, 1000);
  server.skipAhead(2000);
  await expect.poll(server.log).toContain('estimates are refused');
  await publish(START + 369, 1e6);

  const gap = [expect.stringContaining('from before a gap of 219 slots')];
  const lookback = (lookbackSlots) => server.estimate({ options: { lookbackSlots } });
  expect(await lookback(5)).toEqual({ priorityFeeEstimate: 1000, warnings: [expect.any(String)] });
  await publish(START + 370, 1e6);
  expect(await lookback(5)).toEqual({ priorityFeeEstimate: 1000, warnings: gap });
  expect(await lookback(2)).toEqual({ priorityFeeEstimate: 1e6 });
  for (const [method, params] of [
    ['getPriorityFeeEstimate', [{ options: { withinSlots: 5 } }]],
    ['getPriorityFeeEstimate', [{ options: { lookbackSlots: 1, includeBlockFill: true } }]],
    ['getClearingPrices', [{ options: { lookbackSlots: 3 } }]],
    ['getBlockFillMetrics', [{ lookbackSlots: 3 }]],
    ['getHotAccounts', [{ lookbackSlots: 3 }]],
    ['getPriorityFeeRecommendation', [{ window: '1s' }]],
    ['getPriorityFeeStats', [{ window: '1s' }]],
    ['qn_estimatePriorityFees', [3]],
    ['getRecentPrioritizationFees', []],
    ['getTipEstimate', []],
  ]) {
    const [reply] = [await server.result(method, params)].flat();
    expect(reply.warnings, method).toContainEqual(expect.stringContaining('blocks have been missed'));
  }
  for (let i = 2; i < 5; i++) await publish(START + 369 + i, 1e6);
  expect(await lookback(5)).toEqual({ priorityFeeEstimate: 1e6 });
  expect((await lookback(6)).warnings).toEqual(gap);
});

it('logs each change of readiness once, though nobody asks', async () => {
  const { node, server } = await serverHolding(chain(3), { staleAfterSeconds: 100, refuseAfterSeconds: 200 });
  const changes = () =>
    server.log().match(/^(ready|not ready, past \w+|estimates are refused)(?=.*RPC_URL is)/gm);
  const expected = [];
  for (const [cause, line] of [
    [() => {}, 'ready'],
    [() => server.skipAhead(150), 'not ready, past STALE_AFTER_SECONDS'],
    [() => server.skipAhead(100), 'estimates are refused'],
    [() => node.mine(), 'ready'],
  ]) {
    cause();
    expected.push(line);
    await expect.poll(changes).toEqual(expected);
  }
});

it('outlives any time, height or price that a feed can state', async () => {
  const node = await TestNode.start();
  const server = await serverStreamingFrom(node, { clockToleranceSeconds: 1e10 });
  const extremes = [Date.now() * 1000, Date.now(), Number.MAX_SAFE_INTEGER, 1, 0];
  for (const [i, value] of extremes.entries()) {
    const bids = [tip(value || 1), tx(value, [POOL], { unitLimit: 1, unitsConsumed: 1 })];
    node.publish({ ...block(START + i, bids), unixSeconds: value, blockHeight: value });
    await server.reach(START + i, i + 1);
    const { messages } = await openSocket(`${server.url}/api/v1/bundles/tip_stream`);
    await expect.poll(() => messages[0]?.[0].time).toMatch(/^\d{4}-/);
    expect(await server.metrics()).toContain('feegauge_ready 1');
  }
  expect(server.log()).not.toMatch(/failed|could not be taken/);
});

it('keeps a block in which one transaction lacks its loaded addresses, and counts it', async () => {
  const node = await TestNode.start();
  const stored = block(START, txs([5, 7]));
  node.store(stored);
  const reply = encodeRpcBlock(stored);
  const wire = wireOf(writing(POOL), { version: 0, tables: { [TABLE]: [POOL] } });
  reply.transactions.push({
    transaction: [wire.toString('base64'), 'base64'],
    meta: { err: null, fee: 5000 },
  });
  node.methods.getBlock = () => reply;
  const server = await startServer({ rpcUrl: node.rpcUrl });
  await server.reach(START, 1);
  expect((await server.result('getPriorityFeeStats')).sample_count).toBe(3);
  expect(await server.metric('odd_transactions_total{source="rpc"}')).toBeGreaterThan(0);
});

it('gives getRecentPrioritizationFees the price after the fee is rounded', async () => {
  const { server } = await serverHolding([
    block(START, [tx(1000, [POOL], { unitLimit: 450, unitsConsumed: 1 }), tx(1500)]),
  ]);
  const fees = async (accounts) =>
    (await server.result('getRecentPrioritizationFees', [accounts]))[0].prioritizationFee;
  expect([await fees([]), await fees([POOL])]).toEqual([1500, 2222]);
});
