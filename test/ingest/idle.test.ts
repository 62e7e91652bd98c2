import { setTimeout as sleep } from 'node:timers/promises';
import { expect, it, onTestFinished } from 'vitest';
import { serveGeyser } from '../../src/demo/geyser-server.js';
import { askGeyser } from '../../src/ingest/worker/idle-probe.js';
import { grpcJsTransport } from '../../src/ingest/worker/yellowstone/grpc-js-transport.js';
import { systemClock } from '../../src/support/clock.js';
import { block, POOL, START, tip, txs } from '../support/blocks.js';
import { startEarlyNode } from '../support/early-node.js';
import { wireOf, writing } from '../support/kit-transactions.js';
import { withSending } from '../support/restartable.js';
import { signerFor } from '../support/sending.js';
import { openSocket } from '../support/socket.js';
import { TestNode } from '../support/test-node.js';
import { startServer } from '../support/test-server.js';

const OLD_PRICE = 777_777;
const NEW_PRICE = 20_000;
const run = (firstSlot, count, price) =>
  Array.from({ length: count }, (_, i) => block(firstSlot + i, [...txs([price, price], [POOL]), tip(price)]));
const idled = (server) => expect.poll(server.ready).toMatchObject({ status: 'ready', idle: true, blocks: 0 });

/** By the time that it is idle, the chain has moved on by over an hour, and prices have fallen. */
async function idleServer(settingsFor = () => ({})) {
  const node = await TestNode.start();
  node.store(...run(START, 30, OLD_PRICE));
  const server = withSending(
    await startServer({ rpcUrl: node.rpcUrl, wsUrl: node.wsUrl, idleAfterSeconds: 1, ...settingsFor(node) }),
  );
  await expect
    .poll(async () => (await server.estimate().catch(() => ({}))).priorityFeeEstimate)
    .toBe(OLD_PRICE);
  await idled(server);
  node.store(...run(START + 20_000, 100, NEW_PRICE));
  node.calls.length = 0;
  server.logLines.length = 0;
  return { node, server };
}

it('closes its streams, sleeps through probes and forwarded calls, and wakes quietly to the newest 24 blocks', async () => {
  const early = await startEarlyNode('deshred');
  const { node, server } = await idleServer(({ grpcUrl }) => ({ grpcUrl, earlyUrl: early.url }));
  await expect.poll(() => node.openStreamCount + early.streams.size).toBe(0);
  expect(await server.result('getHealth')).toBe('ok');
  await server.result('getBlockHeight');
  await server.result('sendTransaction', [signerFor(node)().text, { encoding: 'base64' }]);
  await server.result('getLandingStats');
  expect(await server.metrics()).toMatch(/^feegauge_ready 1$[^]*^feegauge_idle 1$/m);
  expect(await server.metrics()).not.toMatch(/^feegauge_(priority_fee|newest_block_age)/m);
  await sleep(600);
  await idled(server);
  expect(node.calls.map(({ method }) => method)).toEqual(['getBlockHeight', 'sendTransaction']);

  const gapsBefore = await server.metric('gaps_total{source="rpc"}');
  const replies = await Promise.all(
    [
      ['getPriorityFeeEstimate', [{ options: { includeAllPriorityFeeLevels: true } }]],
      [
        'getPriorityFeeEstimate',
        [{ accountKeys: [POOL], options: { withinSlots: 10, includeBlockFill: true } }],
      ],
      ['getPriorityFeeRecommendation', [{ window: '1hr' }]],
      ['getPriorityFeeStats', []],
      ['getHotAccounts', []],
      ['getTipEstimate', []],
      ['getScoreboard', []],
      ['getRecentPrioritizationFees', [[POOL]]],
      ['qn_estimatePriorityFees', []],
      [
        'prepareTransaction',
        [{ transaction: wireOf(writing(POOL)).toString('base64'), options: { priorityLevel: 'High' } }],
      ],
    ].map(async ([method, params]) => [method, JSON.stringify(await server.result(method, params))]),
  );
  for (const [method, text] of replies) {
    expect(text, method).toContain('fewer blocks than its lookback');
    expect(text, method).not.toContain(OLD_PRICE);
  }
  await server.reach(START + 20_099, 24);
  expect(await server.estimate({ options: { lookbackSlots: 24 } })).toEqual({
    priorityFeeEstimate: NEW_PRICE,
  });
  expect(node.callsTo('getBlock')).toHaveLength(24);
  expect(await server.metric('gaps_total{source="rpc"}')).toBe(gapsBefore);
  await early.subscribed();
  expect(node.subscriptions.at(-1).fromSlot).toBeUndefined();
  expect(server.logLines.filter(({ level }) => level >= 40)).toEqual([]);
});

it('stays awake for a managed send that came while it was idle, until the send ends', async () => {
  const { node, server } = await idleServer();
  const transaction = signerFor(node)();
  expect((await server.manage(transaction)).result).toBe(transaction.signature);
  await sleep(1_400);
  expect(await server.ready()).not.toHaveProperty('idle');
  const { slot } = node.mine();
  await expect
    .poll(() => server.statuses([transaction]))
    .toMatchObject([{ state: 'confirmed', landedSlot: slot }]);
  expect((await server.statuses([transaction]))[0].sentSlot).toBeGreaterThan(slot - 25);
  await idled(server);
});

it.each([
  ['a subscription', '/', 'priorityFeeSubscribe'],
  ['the tip stream', '/api/v1/bundles/tip_stream'],
  ['a dashboard', '/dashboard/stream'],
])('wakes for %s, and idles again only once it is closed', async (_, path, method?) => {
  const { server } = await idleServer();
  const { socket, messages, call } = await openSocket(server.url + path);
  if (method) await call(method, [{}]);
  await expect.poll(() => JSON.stringify(messages)).toContain('has taken');
  await sleep(1_400);
  expect(await server.ready()).toMatchObject({ blocks: 24 });
  socket.close();
  await idled(server);
});

it('stays idle when its worker is replaced, and wakes for the tip floor', async () => {
  const { node, server } = await idleServer();
  await server.workers[0].terminate();
  await expect.poll(() => server.workers.length).toBe(2);
  await sleep(500);
  expect(node.calls).toEqual([]);
  const [floor] = await (await fetch(`${server.url}/api/v1/bundles/tip_floor`)).json();
  expect(floor.landed_tips_50th_percentile).toBe(NEW_PRICE / 1e9);
});

it('answers a batch that wakes it in turns, and not all at once', async () => {
  const { server } = await idleServer();
  const calls = Array.from({ length: 500 }, (_, id) => ({
    jsonrpc: '2.0',
    id,
    method: 'getPriorityFeeEstimate',
  }));
  const replies = await (await server.post(calls)).json();
  expect(replies.map(({ result }) => result.priorityFeeEstimate)).toEqual(Array(500).fill(NEW_PRICE));
  // Only the first call waits for blocks. Had all waited, all would count as slow.
  const quick = 'request_duration_seconds_bucket{method="getPriorityFeeEstimate",le="0.005"}';
  expect(await server.metric(quick)).toBeGreaterThan(400);
});

it('never idles while an alert rule needs blocks, and says so', async () => {
  const node = await TestNode.start();
  node.store(...run(START, 3, OLD_PRICE));
  const alerts = [{ name: 'No blocks', metric: 'ingest_age_seconds', above: 600 }];
  const server = await startServer({ rpcUrl: node.rpcUrl, idleAfterSeconds: 1, alerts });
  await sleep(1_400);
  await server.reach(START + 2, 3);
  expect(server.log()).toContain('IDLE_AFTER_SECONDS has no effect, because alert rules');
});

it('counts a gRPC endpoint as answering even without GetSlot, but not when it refuses the token or is gone', async () => {
  const node = await TestNode.start({ token: 'right' });
  const geyser = await serveGeyser(node.ledger, systemClock);
  onTestFinished(geyser.close);
  const ask = (url) =>
    askGeyser(
      grpcJsTransport,
      { url, compression: 'none' },
      { clock: systemClock, signal: new AbortController().signal },
    );
  await expect(ask(geyser.url)).resolves.toBeUndefined();
  await expect(ask(node.grpcUrl)).rejects.toThrow('token');
  node.closeGrpc();
  await expect(ask(node.grpcUrl)).rejects.toThrow('cannot be reached');
});
