import { expect, it } from 'vitest';
import { block, chain, POOL, START, tx } from '../support/blocks.js';
import { makeCertificate } from '../support/certificate.js';
import { describeNeeding, findProgram } from '../support/requirements.js';
import { ALLOW_ONLY, TestNode } from '../support/test-node.js';
import { serverStreamingFrom, spawnCli, subscribed } from '../support/test-server.js';
import { describeEachTransport } from '../support/triton.js';

async function sampleCounts(server) {
  const options = { includeDetails: true, includeVote: true };
  const { priorityFeeEstimateDetails } = await server.estimate({ accountKeys: [POOL], options });
  const { Global, [POOL]: pool } = Object.fromEntries(priorityFeeEstimateDetails);
  return { global: Global.count, pool: pool.count };
}

describeEachTransport((grpcClient) => {
  it.each(Object.keys(ALLOW_ONLY))(
    'counts every transaction and vote from a provider that allows %s',
    async (mode) => {
      const node = await TestNode.start({ token: 'the-token' });
      node.refuse = ALLOW_ONLY[mode];
      const server = await serverStreamingFrom(node, { grpcClient, grpcXToken: 'the-token' });
      node.publish(...chain(4), block(START + 6, [], START + 3));
      await server.reach(START + 6, 5);
      expect(await sampleCounts(server)).toEqual({ global: 20, pool: 5 });
      expect((await server.ready()).sources).toEqual([{ name: 'GRPC_URL', state: 'live', detail: mode }]);
    },
  );

  it('answers pings, and keeps its subscription', async () => {
    const node = await TestNode.start();
    await serverStreamingFrom(node, { grpcClient });
    node.ping();
    await expect.poll(() => node.pings).toBe(1);
    expect(node.subscriptions).toHaveLength(1);
  });

  it('replays from the last slot seen, and counts that slot once', async () => {
    const node = await TestNode.start();
    const server = await serverStreamingFrom(node, { grpcClient });
    const blocks = chain(8);
    node.publish(...blocks.slice(0, 3));
    await server.reach(START + 2, 3);
    node.endStreams(13, 'lagged to send an update');
    node.publish(...blocks.slice(3));
    await server.reach(START + 7, 8);
    expect(node.subscriptions.map(({ fromSlot }) => fromSlot)).toEqual([undefined, START + 2]);
    expect(await sampleCounts(server)).toEqual({ global: 40, pool: 8 });
    expect(await server.metric('reconnects_total{source="grpc"}')).toBe(1);
  });

  it('fills a gap with getBlock when replay is refused', async () => {
    const node = await TestNode.start({ replay: false });
    const server = await serverStreamingFrom(node, { grpcClient, withRpc: true });
    const blocks = chain(8);
    node.publish(...blocks.slice(0, 3));
    await server.reach(START + 2, 3);
    node.dropConnections();
    node.store(...blocks.slice(3, 7));
    await subscribed(node);
    node.publish(blocks[7]);
    await server.reach(START + 7, 8);
    expect(await sampleCounts(server)).toEqual({ global: 40, pool: 8 });
  });

  describeNeeding('openssl', findProgram('openssl'), 'with TLS', () => {
    it('streams from a trusted server, and from no other', async () => {
      const { tls, authority } = makeCertificate();
      const node = await TestNode.start({ tls, token: 'the-token' });
      const settings = { GRPC_URL: node.grpcUrl, GRPC_X_TOKEN: 'the-token', GRPC_CLIENT: grpcClient };

      const distrustful = spawnCli(['serve'], settings);
      await expect.poll(distrustful.output).toMatch(/reconnecting/);
      await distrustful.kill();
      expect(node.attempts).toBe(0);

      const server = await spawnCli(['serve'], {
        ...settings,
        NODE_EXTRA_CA_CERTS: authority,
        SSL_CERT_FILE: authority,
      }).listening();
      await subscribed(node);
      node.publish(...chain(2));
      await server.reach(START + 1, 2);
    });
  });
});

it('shows a gap until a late block closes it, and takes no skipped slot for one', async () => {
  const node = await TestNode.start();
  const server = await serverStreamingFrom(node);
  node.publish(block(START), block(START + 3, [], START), block(START + 5));
  await expect.poll(server.ready).toMatchObject({ slot: START + 5, blocks: 3, missingSlots: 1 });
  expect(await server.metric('gaps_total{source="grpc"}')).toBe(1);
  node.publish(block(START + 4), block(START + 4));
  await server.reach(START + 5, 4);
});

it.each([
  ['garbled', (bytes: Buffer) => Buffer.from(bytes).fill(0xff, 30, 90)],
  ['cut short', (bytes: Buffer) => bytes.subarray(0, -20)],
])('takes nothing from a block that is %s, and gets it again', async (_, damage) => {
  const node = await TestNode.start();
  const server = await serverStreamingFrom(node);
  const [first, second] = chain(2);
  node.publish(first);
  await server.reach(START, 1);
  node.store(second);
  node.stream(second, (updates) => updates.map(damage));
  await server.reach(START + 1, 2);
  expect(await sampleCounts(server)).toEqual({ global: 10, pool: 2 });
  expect(await server.metric('malformed_blocks_total{source="grpc"}')).toBe(1);
});

it.each(['transactions', 'non-vote transactions'])(
  'never serves a slot of %s that it joined half-way',
  async (mode) => {
    const node = await TestNode.start();
    node.refuse = ALLOW_ONLY[mode];
    const server = await serverStreamingFrom(node);
    const [first, second] = chain(2);
    node.stream(first, (updates) => updates.slice(1));
    node.publish(second);
    await server.reach(START + 1, 1);
  },
);

it('does not take missing transactions for votes on a cluster that has none', async () => {
  const node = await TestNode.start({ history: false });
  node.refuse = ALLOW_ONLY['non-vote transactions'];
  node.methods.getAgGenesisCert = () => ({ slot: 1 });
  const server = await serverStreamingFrom(node, { withRpc: true });
  node.publish(block(START, [tx(1)]));
  node.stream(block(START + 1, [tx(1), tx(2)]), (updates) => updates.toSpliced(1, 1));
  await new Promise((resolve) => setTimeout(resolve, 300));
  node.publish(block(START + 2, [tx(1)]));
  await expect.poll(server.ready).toMatchObject({ slot: START + 2, blocks: 2, missingSlots: 1 });
});
