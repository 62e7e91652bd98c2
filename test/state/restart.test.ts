import { cpSync } from 'node:fs';
import { expect, it } from 'vitest';
import { startCluster } from '../../src/demo/cluster.js';
import { HOT_ACCOUNT } from '../../src/demo/traffic.js';
import { systemClock } from '../../src/support/clock.js';
import { block, chain, POOL, START, txs } from '../support/blocks.js';
import { sendingWithState } from '../support/restartable.js';
import { TestNode } from '../support/test-node.js';
import { serverStreamingFrom, startServer, temporaryFolder } from '../support/test-server.js';
import { startReceiver } from '../support/webhook-receiver.js';

it('keeps statuses and landing statistics, and goes on resending', async () => {
  const { node, signed, restart, server } = await sendingWithState();
  const [landed, plain, pending, refused] = [signed(), signed(), signed(), signed(POOL)];
  await server.manage(landed);
  await server.result('sendTransaction', [plain.text, { encoding: 'base64' }]);
  await server.becomes(plain, 'broadcast');
  node.mine();
  await server.becomes(landed, 'confirmed');
  await server.manage(pending);
  expect((await server.manage(refused)).error.code).toBe(-32002);
  const before = [await server.statuses([landed, plain, refused]), await server.result('getLandingStats')];
  expect(before[1].buckets.map((bucket) => bucket.sent)).toContain(3);

  const after = await restart(server, () => node.mempool.clear());
  await after.reach(node.ledger.tipSlot, node.ledger.blocks.size);
  expect([await after.statuses([landed, plain, refused]), await after.result('getLandingStats')]).toEqual(
    before,
  );
  await expect.poll(() => node.mempool.size).toBe(1);
  node.mine();
  await after.becomes(pending, 'confirmed');
});

it('finds that sends landed or expired while it was away, beyond the reach of the ring', async () => {
  const { node, signed, restart, server } = await sendingWithState({ maxLookbackSlots: 5 });
  const [lands, expires] = [signed(), signed()];
  await server.manage(lands);
  const [held] = node.mempool;
  await server.manage(expires);
  const after = await restart(server, () => {
    node.mine([held]);
    for (let i = 0; i < 400; i++) node.mine([]);
  });
  await after.becomes(lands, 'confirmed');
  await after.becomes(expires, 'expired');
  expect((await after.statuses([lands]))[0].landedSlot).toBe(START + 1);
});

async function marketFigures(server) {
  const stats = (account?) => server.result('getPriorityFeeStats', [{ window: '1hr', account }]);
  const { sample_count, p50, covered_slots } = await stats();
  return {
    history: [sample_count, p50, covered_slots, (await stats(HOT_ACCOUNT)).sample_count],
    scores: await server.result('getScoreboard'),
  };
}

it('keeps the history and the scoreboard, and counts no block twice', async () => {
  const cluster = await startCluster({ seed: 1, clock: systemClock, pastSlots: 260, slotMs: Infinity });
  await cluster.close();
  const blocks = [...cluster.ledger.blocks.values()];
  const node = await TestNode.start();
  node.ledger.tipSlot = blocks[0].parentSlot;
  const settings = { maxLookbackSlots: 40, watchAccounts: [HOT_ACCOUNT] };
  const stateDir = temporaryFolder();
  const first = await serverStreamingFrom(node, { ...settings, stateDir });
  for (let at = 0; at < blocks.length; at += 100) {
    node.publish(...blocks.slice(at, at + 100));
    await expect.poll(first.ready).toMatchObject({ slot: node.ledger.tipSlot });
  }
  const before = await marketFigures(first);
  await first.app.close();

  const figuresAfter = async (more) => {
    const server = await startServer({ ...settings, rpcUrl: node.rpcUrl, ...more });
    await server.reach(node.ledger.tipSlot, 40);
    return marketFigures(server);
  };
  expect(await figuresAfter({ stateDir })).toEqual(before);
  const forgotten = await figuresAfter({});
  for (const name in before) expect(forgotten[name], name).not.toEqual(before[name]);
});

it('neither fires an alert twice nor loses its messages', async () => {
  const [node, receiver] = [await TestNode.start(), await startReceiver()];
  node.store(...chain(3));
  const settingsFor = (path) => ({
    rpcUrl: node.rpcUrl,
    stateDir,
    alerts: [{ name: 'dear', metric: 'veryHigh', window: '1s', above: 100, clearBelow: 50 }],
    webhooks: [{ name: 'hook', url: receiver.url + path, secret: 's' }],
  });
  const stateDir = temporaryFolder();
  const messages = () => receiver.posts.map(({ path, body }) => [path, JSON.parse(body).status]);
  const first = await startServer(settingsFor('/hang'));
  await expect.poll(messages).toEqual([['/hang', 'firing']]);
  await first.app.close();

  const second = await startServer(settingsFor('/ok'));
  await expect
    .poll(() => second.metric('webhook_messages_total{webhook="hook",outcome="delivered"}'))
    .toBe(1);
  expect(receiver.posts[1].body).toBe(receiver.posts[0].body);
  await second.app.close();

  const third = await startServer(settingsFor('/ok'));
  await third.reach(START + 2, 3);
  for (let i = 0; i < 6; i++) node.mine(txs([1]));
  await expect.poll(messages).toEqual([
    ['/hang', 'firing'],
    ['/ok', 'firing'],
    ['/ok', 'resolved'],
  ]);
});

// These bytes were written by the first release that had STATE_DIR. They must open in every later one.
it('opens state of format version 1', async () => {
  const [node, stateDir] = [await TestNode.start(), temporaryFolder()];
  cpSync('test/fixtures/state-v1', stateDir, { recursive: true });
  // The node still has the block that made the stored blockhash, though it is far behind the ring.
  node.store(
    ...chain(1),
    ...Array.from({ length: 499 }, (_, i) => block(START + 1 + i)),
    ...chain(1, START + 500),
  );
  const server = await startServer({ rpcUrl: node.rpcUrl, stateDir, maxLookbackSlots: 1 });
  await server.reach(START + 500, 1);
  const { signatures } = (await import('../fixtures/state-v1.json')).default;
  const states = async () =>
    (await server.result('getManagedTransactionStatus', [signatures])).map(({ state }) => state);
  await expect.poll(states).toEqual(['confirmed', 'expired']);
  expect((await server.result('getLandingStats')).buckets.map(({ landed }) => landed)).toContain(1);
  expect((await server.result('getPriorityFeeStats', [{ window: '1hr' }])).sample_count).toBe(100 + 1 + 3);
});

// Written with a confirmed send, an expired one and one that was still pending, at slot START + 261.
it('opens state of format version 2', async () => {
  const [node, stateDir] = [await TestNode.start(), temporaryFolder()];
  cpSync('test/fixtures/state-v2', stateDir, { recursive: true });
  node.store(...chain(1, START + 262));
  const server = await startServer({ rpcUrl: node.rpcUrl, stateDir, resendIntervalMs: 20 });
  await server.reach(START + 262, 1);
  const { signatures } = (await import('../fixtures/state-v2.json')).default;
  expect(await server.result('getManagedTransactionStatus', [signatures])).toMatchObject([
    { state: 'confirmed', landedSlot: START + 1 },
    { state: 'expired' },
    { state: 'broadcast' },
  ]);
  await expect.poll(() => node.callsTo('sendTransaction').length).toBeGreaterThan(0);
  expect((await server.result('getLandingStats')).buckets).toContainEqual(
    expect.objectContaining({ landed: 1, expired: 1 }),
  );
});
