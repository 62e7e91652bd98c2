// Sources that are up, and wrong.
import { describe, expect, it, onTestFinished } from 'vitest';
import { addressFor } from '../../src/demo/seeded-random.js';
import { block, POOL, START, tx } from '../support/blocks.js';
import { failWith, TestNode } from '../support/test-node.js';
import { serverStreamingFrom, startServer, subscribed } from '../support/test-server.js';

const [TRUE_PRICE, FALSE_PRICE] = [20_000, 900_000_000];
const run = (firstSlot, count, price = TRUE_PRICE, more = {}) =>
  Array.from({ length: count }, (_, i) => ({ ...block(firstSlot + i, [tx(price, [POOL])]), ...more }));
const highest = (server) => server.estimate({ accountKeys: [POOL], options: { percentile: 100 } });
const TRUE_ANSWER = { priorityFeeEstimate: TRUE_PRICE };
const stateOf = async (server, name) => (await server.ready()).sources.find((source) => source.name === name);

function keepPublishing(node, price = TRUE_PRICE, edit = (each) => each, everyMs = 50) {
  const timer = setInterval(() => node.publish(edit(run(node.ledger.tipSlot + 1, 1, price)[0])), everyMs);
  onTestFinished(() => clearInterval(timer));
}

async function streamFive(settings = {}) {
  const node = await TestNode.start();
  const server = await serverStreamingFrom(node, settings);
  node.publish(...run(START, 5));
  await server.reach(START + 4, 5);
  return { node, server };
}

describe.each([25e6, -25e6])('a stream of a cluster %s slots away', (distance) => {
  it.each([true, false])('is refused after a reconnect (with RPC_URL: %s)', async (withRpc) => {
    const { node, server } = await streamFive({ withRpc });
    node.dropConnections();
    await subscribed(node);
    for (const foreign of run(START + distance, 10, FALSE_PRICE)) node.stream(foreign);
    await expect
      .poll(() => stateOf(server, 'GRPC_URL'))
      .toMatchObject({ state: 'down', detail: expect.stringContaining('another cluster') });
    node.publish(...run(START + 5, 1));
    await server.reach(START + 5, 6);
    expect(await highest(server)).toEqual(TRUE_ANSWER);
    await expect.poll(() => stateOf(server, 'GRPC_URL')).toMatchObject({ state: 'live' });
  });

  it('carries a warning while RPC_URL is down, and is dropped whole when it answers', async () => {
    const [rpc, stream] = [await TestNode.start(), await TestNode.start()];
    rpc.store(...run(START, 5));
    rpc.intercept = (_, response) => response.writeHead(503).end();
    const server = await serverStreamingFrom(stream, { rpcUrl: rpc.rpcUrl, maxLookbackSlots: 5 });
    stream.publish(...run(START + distance, 20, FALSE_PRICE));
    await server.reach(START + distance + 19, 5);
    expect((await highest(server)).warnings).toEqual([expect.stringContaining('may be of another cluster')]);
    stream.ledger.tipSlot = START + distance + 19;
    keepPublishing(stream, FALSE_PRICE);
    rpc.intercept = undefined;
    await server.reach(START + 4, 5);
    expect(await highest(server)).toEqual(TRUE_ANSWER);
    expect(await server.result('getPriorityFeeStats', [{ window: '1hr' }])).toMatchObject({
      sample_count: 5,
    });
    expect((await server.result('getClearingPrices')).blocks.at(-1).slot).toBe(START + 4);
  });
});

it.each([
  [10e6, undefined],
  [10e6, START + 4],
  [5_000, undefined],
  [200, START + 4],
])(
  'ignores one block %s slots ahead, with parent %s, and fetches nothing for it',
  async (distance, parent) => {
    const { node, server } = await streamFive({ withRpc: true });
    node.stream(block(START + distance, [tx(FALSE_PRICE, [POOL])], parent));
    await expect.poll(server.log).toContain(`is at slot ${START + distance}`);
    node.publish(...run(START + 5, 3));
    await server.reach(START + 7, 8);
    expect(await highest(server)).toEqual(TRUE_ANSWER);
    expect(node.callsTo('getBlock').filter(({ params }) => params[0] > START + 7)).toEqual([]);
  },
);

it('comes back from a stray first block', async () => {
  const node = await TestNode.start();
  const server = await serverStreamingFrom(node);
  node.stream(block(START + 10e6, [tx(FALSE_PRICE, [POOL])]));
  node.publish(...run(START, 5));
  await server.reach(START + 4, 5);
  expect(await highest(server)).toEqual(TRUE_ANSWER);
});

describe('a wrong tip that was followed', () => {
  async function expectTruthAgain(node, server, everyMs?) {
    keepPublishing(node, TRUE_PRICE, undefined, everyMs);
    await expect.poll(server.log).toContain('dropping the blocks');
    await expect.poll(() => highest(server)).toEqual(TRUE_ANSWER);
    expect((await server.ready()).slot).toBeLessThanOrEqual(node.ledger.tipSlot);
  }

  it('is left again after a run of stray blocks', async () => {
    const { node, server } = await streamFive({ maxLookbackSlots: 5 });
    for (const stray of run(START + 5000, 4, FALSE_PRICE)) node.stream(stray);
    await server.reach(START + 5003, 4);
    await expectTruthAgain(node, server);
  });

  it('is left again after one block that is only a little ahead', async () => {
    const { node, server } = await streamFive({ withRpc: true, slotTimeMs: 400 });
    node.stream(block(START + 66, [tx(FALSE_PRICE, [POOL])], START + 4));
    await server.reach(START + 66, 6);
    await expectTruthAgain(node, server, 400);
    expect(await server.ready()).toMatchObject({ missingSlots: 0 });
  });

  it("is left again after RPC_URL's tip has been wrong for a while", async () => {
    const node = await TestNode.start();
    node.store(...run(START, 5));
    const server = await startServer({ rpcUrl: node.rpcUrl });
    await server.reach(START + 4, 5);
    const { getSlot } = node.methods;
    let wrongSlot = START + 10e6;
    node.methods.getSlot = () => wrongSlot++;
    await expect.poll(() => wrongSlot).toBeGreaterThan(START + 10e6 + 8);
    node.methods.getSlot = getSlot;
    keepPublishing(node);
    await expect.poll(async () => (await server.ready()).slot).toBeGreaterThan(START + 4);
  });
});

it('takes no block time that goes back as leave to jump', async () => {
  const { node, server } = await streamFive();
  node.publish(...run(START + 5, 1, TRUE_PRICE, { unixSeconds: 1 }));
  node.stream(block(START + 10e6, [tx(FALSE_PRICE, [POOL])]));
  node.publish(...run(START + 6, 1));
  await server.reach(START + 6, 7);
});

describe('a real jump', () => {
  it.each([5_000, 25e6])('of %s slots is followed when the sources agree', async (distance) => {
    const { node, server } = await streamFive({ withRpc: true, maxLookbackSlots: 5 });
    node.publish(...run(START + distance, 5, 7));
    await server.reach(START + distance + 4, 5);
    expect(await highest(server)).toEqual({ priorityFeeEstimate: 7 });
  });

  it('is followed from a lone stream when the time that has passed explains it', async () => {
    const node = await TestNode.start();
    const server = await serverStreamingFrom(node);
    node.publish(...run(START, 5, TRUE_PRICE, { unixSeconds: Math.floor(Date.now() / 1000) - 200_000 }));
    node.publish(...run(START + 1e6, 1, 7));
    await server.reach(START + 1e6, 1);
  });

  it('is followed from a lone RPC_URL, unless its genesis hash has changed', async () => {
    const node = await TestNode.start();
    node.store(...run(START, 5));
    // Under this address, which reaches the same socket, it does not pass for a local validator.
    const server = await startServer({ rpcUrl: node.rpcUrl.replace('127.0.0.1', '0.0.0.0') });
    await server.reach(START + 4, 5);
    const { getGenesisHash } = node.methods;
    node.methods.getGenesisHash = () => addressFor('another genesis');
    node.ledger.blocks.clear();
    node.store(...run(START + 25e6, 1));
    keepPublishing(node);
    await expect
      .poll(() => stateOf(server, 'RPC_URL'))
      .toMatchObject({ detail: 'RPC_URL is on another cluster' });
    expect((await server.ready()).slot).toBe(START + 4);
    node.methods.getGenesisHash = getGenesisHash;
    await expect.poll(async () => (await server.ready()).slot).toBeGreaterThan(START + 25e6);
  });
});

describe('a fork that lost', () => {
  const [first, loser, winner] = [
    block(START + 5, [tx(TRUE_PRICE, [POOL])]),
    block(START + 6, [tx(FALSE_PRICE, [POOL]), tx(FALSE_PRICE, [POOL])]),
    block(START + 7, [tx(TRUE_PRICE, [POOL])], START + 5),
  ];
  const accountHigh = (server) => server.estimate({ accountKeys: [POOL], options: { percentile: 99 } });

  it('is not counted when it comes late', async () => {
    const { node, server } = await streamFive();
    node.publish(first, winner, loser);
    await expect.poll(() => server.metric('off_chain_blocks_total{source="grpc"}')).toBe(1);
    await server.reach(START + 7, 7);
    expect(await accountHigh(server)).toEqual(TRUE_ANSWER);
  });

  it('stops counting when a later block passes it over', async () => {
    const { node, server } = await streamFive();
    node.publish(first, loser);
    await expect.poll(() => accountHigh(server)).toEqual({ priorityFeeEstimate: FALSE_PRICE });
    node.publish(winner, block(START + 8, [tx(TRUE_PRICE + 1)]));
    await server.reach(START + 8, 8);
    const { priorityFeeEstimateDetails } = await server.estimate({
      accountKeys: [POOL],
      options: { includeDetails: true },
    });
    expect(JSON.stringify(priorityFeeEstimateDetails)).not.toContain(String(FALSE_PRICE));
    expect((await server.result('getClearingPrices')).blocks.map(({ slot }) => slot)).not.toContain(
      START + 6,
    );
  });

  it('cannot be claimed by one block with a senseless parent', async () => {
    const { node, server } = await streamFive();
    node.publish(
      ...run(START + 5, 10),
      block(START + 15, [tx(FALSE_PRICE, [POOL])], 0),
      ...run(START + 15, 1),
    );
    await server.reach(START + 15, 16);
    expect(await highest(server)).toEqual(TRUE_ANSWER);
  });
});

describe('a source that is unwell does not shut out one that is', () => {
  const late = (each) => ({ ...each, unixSeconds: each.unixSeconds - 400 });
  const undated = (each) => ({ ...each, unixSeconds: 0 });

  async function expectToFollow(server, healthy) {
    const slot = healthy.ledger.tipSlot + 10;
    await expect.poll(async () => (await server.ready()).slot).toBeGreaterThan(slot);
    await expect.poll(() => highest(server)).toEqual(TRUE_ANSWER);
  }

  it.each([
    ['rpc', 'late', late],
    ['rpc', 'undated', undated],
    ['grpc', 'late', late],
    ['grpc', 'undated', undated],
  ])('when it is %s, 400 s behind, with %s blocks', async (kind, _, edit) => {
    const [lagging, healthy] = [await TestNode.start(), await TestNode.start()];
    lagging.store(...run(START, 20, FALSE_PRICE).map(edit));
    healthy.store(...run(START + 2000, 20));
    keepPublishing(lagging, FALSE_PRICE, edit);
    keepPublishing(healthy);
    healthy.intercept = (__, response) => response.writeHead(503).end();
    const urls =
      kind === 'rpc'
        ? { rpcUrl: [lagging.rpcUrl, healthy.rpcUrl] }
        : { grpcUrl: lagging.grpcUrl, rpcUrl: healthy.rpcUrl };
    const server = await startServer({ ...urls, maxLookbackSlots: 10, staleAfterSeconds: 10 });
    await expect.poll(async () => (await server.ready()).slot).toBeGreaterThan(START);
    healthy.intercept = undefined;
    await expectToFollow(server, healthy);
    if (kind === 'rpc') expect(await server.result('getSlot')).toBeGreaterThan(START + 2000);
  });

  it.each([-32001, -32004, -32007, -32009, -32011, -32602, null])(
    'when it answers getBlock with %s',
    async (code) => {
      for (const isFirst of [true, false]) {
        const [lacking, healthy] = [await TestNode.start(), await TestNode.start()];
        for (const node of [lacking, healthy]) node.store(...run(START, 3), block(START + 4, [], START + 2));
        lacking.methods.getBlock = () => code && failWith(code);
        const urls = [lacking.rpcUrl, healthy.rpcUrl];
        const server = await startServer({ rpcUrl: isFirst ? urls : urls.reverse(), maxLookbackSlots: 4 });
        await server.reach(START + 4, 4);
        for (const node of [lacking, healthy]) node.store(block(START + 6, [], START + 4));
        await server.reach(START + 6, 4);
      }
    },
  );
});

it.each([
  [
    (response) => response.writeHead(403).end(),
    'RPC_URL answered HTTP 403; check the key that it holds, and whom the provider allows',
  ],
  [
    (response) => response.end('{"error":{"code":-32052,"message":"key disabled"}}'),
    'RPC_URL answered error -32052: key disabled',
  ],
])('names the setting when an upstream refuses', async (refuse, detail) => {
  const node = await TestNode.start();
  node.intercept = (_, response) => refuse(response);
  const server = await startServer({ rpcUrl: node.rpcUrl });
  await expect.poll(server.ready).toMatchObject({ sources: [{ state: 'down', detail }] });
  expect(server.log()).toContain(detail);
});
