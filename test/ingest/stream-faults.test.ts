import { setTimeout as sleep } from 'node:timers/promises';
import { describe, expect, it } from 'vitest';
import { block, chain, POOL, START, tx } from '../support/blocks.js';
import { FEW_SAMPLES } from '../support/few-samples.js';
import { ALLOW_ONLY, TestNode } from '../support/test-node.js';
import { serverStreamingFrom, startServer, subscribed } from '../support/test-server.js';
import { describeEachTransport } from '../support/triton.js';

async function sampleCount(server) {
  const { priorityFeeEstimateDetails } = await server.estimate({
    options: { includeDetails: true, includeVote: true },
  });
  return priorityFeeEstimateDetails[0][1].count;
}

async function streamOneBlock(settings = {}, mode = 'blocks') {
  const node = await TestNode.start();
  node.refuse = ALLOW_ONLY[mode];
  const server = await serverStreamingFrom(node, settings);
  const [first, ...later] = chain(30);
  node.publish(first);
  await expect.poll(server.ready).toMatchObject({ slot: START });
  return { node, server, later };
}

describe('staleness', () => {
  it('warns, then refuses, then recovers with the next block', async () => {
    const { node, server, later } = await streamOneBlock({ staleAfterSeconds: 100, refuseAfterSeconds: 200 });
    server.skipAhead(101);
    expect((await fetch(`${server.url}/ready`)).status).toBe(503);
    expect((await server.estimate()).warnings).toEqual([
      expect.stringMatching(/stale: the newest block is 10\d s old/),
    ]);
    server.skipAhead(100);
    for (const method of ['getPriorityFeeEstimate', 'getBlockFillMetrics', 'getHealth']) {
      expect((await server.call(method)).error).toMatchObject({
        code: -32005,
        message: expect.stringContaining('stale'),
      });
    }
    expect(await server.metric('priority_fee_microlamports{level="medium"}')).toBeUndefined();
    node.publish(block(START - 1));
    await expect.poll(server.ready).toMatchObject({ status: 'stale', blocks: 2 });
    node.publish(later[0]);
    await server.reach(START + 1, 3);
    expect(await server.estimate()).not.toHaveProperty('warnings');
  });

  it('refuses blocks that come steadily but minutes late, and stops replaying them', async () => {
    const node = await TestNode.start();
    const server = await serverStreamingFrom(node, { staleAfterSeconds: 1, refuseAfterSeconds: 60 });
    for (let i = 0; i < 300 && node.subscriptions.length < 2; i++) {
      node.publish({ ...block(START + i), unixSeconds: Math.floor(Date.now() / 1000) - 180 });
      await sleep(50);
    }
    expect(await server.ready()).toMatchObject({ status: 'stale' });
    expect((await server.call('getPriorityFeeEstimate')).error.code).toBe(-32005);
    expect(node.subscriptions[1].fromSlot).toBeUndefined();
    expect(server.log()).toContain('its blocks are late');
  });
});

describeEachTransport((grpcClient) => {
  it('reconnects when only pings come, and takes no replayed block for progress', async () => {
    const { node, server, later } = await streamOneBlock({ grpcClient, staleAfterSeconds: 0.5 });
    await expect.poll(() => (node.ping(), node.subscriptions.length)).toBeGreaterThanOrEqual(3);
    expect(await server.metric('duplicate_blocks_total{source="grpc"}')).toBeGreaterThan(0);
    expect((await server.ready()).status).toBe('stale');
    await expect.poll(() => (node.mine([]), server.ready())).toMatchObject({ status: 'ready' });
    expect((await server.ready()).slot).toBeGreaterThanOrEqual(later[0].slot);
  });

  it.each([
    ['a dropped connection', (node) => node.dropConnections()],
    ['an HTTP/2 reset', (node) => node.resetStreams()],
    ['a slow-consumer disconnect', (node) => node.endStreams(13, 'lagged to send an update')],
  ])('loses nothing to %s in the middle of a slot', async (_, breakStream) => {
    const { node, server, later } = await streamOneBlock({ grpcClient }, 'non-vote transactions');
    node.stream(later[0], (updates) => updates.slice(0, 1));
    await sleep(150);
    expect(await sampleCount(server)).toBe(5);
    node.store(later[0]);
    breakStream(node);
    await server.reach(START + 1, 2);
    expect(await sampleCount(server)).toBe(10);
  });

  it.each([
    [undefined, 0],
    ['gzip', 1],
  ])('with GRPC_COMPRESSION %s, is sent %s compressed streams', async (grpcCompression, count) => {
    const { node, server } = await streamOneBlock({ grpcClient, grpcCompression });
    expect([node.zippedStreams.size, await sampleCount(server)]).toEqual([count, 5]);
  });

  it('leaves one stream open after twenty reconnects', async () => {
    const { node, server, later } = await streamOneBlock({ grpcClient });
    for (const [index, next] of later.slice(0, 20).entries()) {
      if (index % 2) node.endStreams(14, 'server is shutting down');
      else node.resetStreams();
      node.publish(next);
      await server.reach(next.slot, index + 2);
    }
    await expect.poll(() => [node.attempts, node.openStreamCount]).toEqual([21, 1]);
    expect(await sampleCount(server)).toBe(105);
  });

  it('stops at a bad token and says so, without showing it', async () => {
    const node = await TestNode.start({ token: 'right-token' });
    const server = await startServer({ grpcUrl: node.grpcUrl, grpcXToken: 'wrong-token', grpcClient });
    await expect.poll(server.ready).toMatchObject({
      sources: [{ state: 'stopped', detail: expect.stringContaining('check GRPC_X_TOKEN') }],
    });
    await sleep(500);
    expect([node.attempts, await server.metric('worker_restarts_total')]).toEqual([1, 0]);
    expect(server.log() + JSON.stringify(await server.ready())).not.toContain('wrong-token');
  });

  it('keeps trying, slowly, when a token that has worked is refused', async () => {
    const { node, server } = await streamOneBlock({ grpcClient });
    node.endStreams(7, 'auth service unavailable for this token');
    await expect.poll(server.ready).toMatchObject({
      sources: [{ state: 'down', detail: expect.stringContaining('check GRPC_X_TOKEN') }],
    });
    expect(Number(/reconnecting in (\d+) ms/.exec(server.log())[1])).toBeGreaterThanOrEqual(15_000);
  });

  it('backs off long at a quota error', async () => {
    const { node, server } = await streamOneBlock({ grpcClient });
    node.endStreams(8, 'max subscription limit exceeded');
    await expect.poll(server.log).toMatch(/over quota/);
    expect(Number(/reconnecting in (\d+) ms/.exec(server.log())[1])).toBeGreaterThanOrEqual(15_000);
  });
});

it.each(['transactions', 'non-vote transactions'])(
  'ends with the whole slot when block meta comes ahead of %s',
  async (mode) => {
    const { node, server } = await streamOneBlock({}, mode);
    const next = block(START + 1, [tx(7), tx(9_000, [POOL])]);
    const highest = async () =>
      (await server.estimate({ accountKeys: [POOL], options: { priorityLevel: 'UnsafeMax' } }))
        .priorityFeeEstimate;
    node.stream(next, ([first, , meta]) => [meta, first]);
    // Without votes, nothing can show in the end that the missing transaction is not one.
    await expect.poll(server.ready).toMatchObject({ blocks: mode === 'transactions' ? 1 : 2 });
    expect(await highest()).toBe(100);
    node.stream(next, ([, second]) => [second]);
    await expect.poll(highest).toBe(9_000);
    expect(await sampleCount(server)).toBe(7);
  },
);

it('fetches a slot whose block meta never comes', async () => {
  const { node, server, later } = await streamOneBlock({ withRpc: true }, 'transactions');
  node.store(later[0]);
  node.stream(later[0], (updates) => updates.slice(0, -1));
  node.publish(later[1]);
  await server.reach(START + 2, 3);
  expect(await sampleCount(server)).toBe(15);
});

it('streams from several endpoints, each with its token, and loses nothing with one', async () => {
  const nodes = [await TestNode.start({ token: 'first' }), await TestNode.start({ token: 'second' })];
  const server = await startServer({
    grpcUrl: nodes.map((node) => node.grpcUrl).join(),
    grpcXToken: 'first, second',
  });
  await Promise.all(nodes.map(subscribed));
  for (const [index, next] of chain(10).entries()) {
    if (index === 5) nodes[0].closeGrpc();
    for (const node of nodes) node.publish(next);
  }
  await server.reach(START + 9, 10);
  expect(await sampleCount(server)).toBe(50);
  await expect.poll(() => server.metric('source_up{name="GRPC_URL 1"}')).toBe(0);
});

it('polls while every stream is down, and hands back', async () => {
  const { node, server, later } = await streamOneBlock({ withRpc: true });
  const states = async () => (await server.ready()).sources.map(({ state }) => state);
  node.refuse = () => [14, 'unavailable'];
  node.dropConnections();
  node.store(...later.slice(0, 3));
  await server.reach(START + 3, 4);
  expect(await states()).toEqual(['down', 'live']);
  node.refuse = undefined;
  await expect.poll(states).toEqual(['live', 'standby']);
  node.publish(later[3]);
  await server.reach(START + 4, 5);
  await sleep(250);
  const polls = node.callsTo('getSlot').length;
  await sleep(600);
  expect(node.callsTo('getSlot').length).toBe(polls);
});

it('restarts a worker that dies, and serves meanwhile', async () => {
  const { node, server, later } = await streamOneBlock();
  await server.workers[0].terminate();
  expect(await sampleCount(server)).toBe(5);
  node.store(...later.slice(0, 2));
  await server.reach(START + 2, 3);
  expect([await sampleCount(server), await server.metric('worker_restarts_total')]).toEqual([15, 1]);
});

it('fetches again an unproven slot at which the stream ended', async () => {
  const { node, server, later } = await streamOneBlock({ withRpc: true }, 'non-vote transactions');
  node.options.replay = false;
  node.stream(later[0], (updates) => updates.slice(-1));
  await server.reach(START + 1, 2);
  node.store(later[0]);
  node.dropConnections();
  await expect
    .poll(() => server.estimate({ options: { percentile: 100 } }))
    .toEqual({ priorityFeeEstimate: 200 });
});

it('backfills after a failed first getSlot, though the stream is live', async () => {
  const node = await TestNode.start();
  node.store(...chain(2));
  node.intercept = ({ method }, response) =>
    method === 'getSlot' && node.callsTo(method).length === 1 && response.writeHead(502).end();
  const server = await serverStreamingFrom(node, { withRpc: true });
  node.mine();
  await server.reach(START + 2, 3);
});

it('warns when a long outage has emptied the ring', async () => {
  const { node, server, later } = await streamOneBlock({ staleAfterSeconds: 1e9 });
  node.publish(...later.slice(0, 3), block(START + 1000));
  await server.reach(START + 1000, 1);
  expect((await server.estimate()).warnings).toEqual([
    FEW_SAMPLES,
    expect.stringContaining('a jump that only GRPC_URL'),
  ]);
  node.mine();
  await server.reach(START + 1001, 2);
  expect((await server.estimate()).warnings).toEqual([
    FEW_SAMPLES,
    expect.stringContaining('rests on only 2'),
  ]);
});
