import { expect, it } from 'vitest';
import { addressFor } from '../../src/demo/seeded-random.js';
import { block, chain, POOL, START, WALLET } from '../support/blocks.js';
import { FEW_SAMPLES } from '../support/few-samples.js';
import { openSocket } from '../support/socket.js';
import { TestNode } from '../support/test-node.js';
import { serverStreamingFrom } from '../support/test-server.js';

async function start(settings = {}) {
  const node = await TestNode.start();
  const server = await serverStreamingFrom(node, { wsUrl: node.wsUrl, ...settings });
  return { node, server, client: await openSocket(server.url) };
}

it('pushes a value for every block, beside relayed subscriptions, until unsubscribed', async () => {
  const { node, server, client } = await start();
  const subscribe = async (kind, params) => (await client.call(`${kind}Subscribe`, params)).result;
  const fee = await subscribe('priorityFee', [
    { accountKeys: [POOL], options: { priorityLevel: 'UnsafeMax' } },
  ]);
  const ids = [fee, await subscribe('recommendation', [{ window: '1s' }]), await subscribe('slot')];
  expect([new Set(ids).size, ids.every(Number.isSafeInteger)]).toEqual([3, true]);
  const blocks = chain(4);
  node.publish(...blocks.slice(0, 3));
  const expected = [0, 1, 2].map((i) => ({
    subscription: fee,
    result: {
      context: { slot: START + i },
      value: { priorityFeeEstimate: 100 * (i + 1), warnings: i === 0 ? [FEW_SAMPLES] : undefined },
    },
  }));
  await expect.poll(() => client.notifications('priorityFeeNotification')).toEqual(expected);
  await expect.poll(() => client.notifications('slotNotification').length).toBe(3);
  expect(client.notifications('recommendationNotification').at(-1).result.value).toEqual(
    await server.result('getPriorityFeeRecommendation', { window: '1s' }),
  );

  expect((await client.call('recommendationUnsubscribe', [fee])).error.code).toBe(-32602);
  expect((await client.call('priorityFeeUnsubscribe', [fee])).result).toBe(true);
  node.publish(block(START - 1), blocks[3]);
  await expect
    .poll(() => client.notifications('recommendationNotification').at(-1).result.context.slot)
    .toBe(START + 3);
  expect(
    ['priorityFee', 'recommendation'].map((kind) => client.notifications(`${kind}Notification`).length),
  ).toEqual([3, 4]);
});

it('computes equal subscriptions once, bounds them, and frees them with the socket', async () => {
  const { server, client } = await start({ maxSubscriptions: 3 });
  const other = await openSocket(server.url);
  const counts = async () => [
    await server.metric('subscriptions'),
    await server.metric('distinct_subscriptions'),
  ];
  await client.call('priorityFeeSubscribe', [
    { accountKeys: [POOL, WALLET], options: { priorityLevel: 'High', includeVote: true } },
  ]);
  await other.call('priorityFeeSubscribe', {
    account_keys: [WALLET, POOL, POOL],
    options: { include_vote: 'true', priorityLevel: 'HIGH' },
  });
  await other.call('priorityFeeSubscribe');
  expect(await counts()).toEqual([3, 2]);
  expect((await client.call('priorityFeeSubscribe')).error.message).toContain('limit of 3');
  expect((await client.call('priorityFeeSubscribe', [{ accountKeys: ['x'] }])).error.message).toContain(
    'accountKeys[0]',
  );
  other.socket.close();
  await expect.poll(counts).toEqual([1, 1]);
});

it('gives a slow subscriber the newest value, not a queue', async () => {
  const { node, server, client } = await start();
  const accountKeys = Array.from({ length: 500 }, (_, i) => addressFor(`account ${i}`));
  // Large values, to fill the kernel's buffers soon.
  await client.call('priorityFeeSubscribe', [{ accountKeys, options: { includeDetails: true } }]);
  client.socket.pause();
  for (const next of chain(150)) {
    node.publish(next);
    await expect.poll(async () => (await server.ready()).slot, { interval: 1 }).toBe(next.slot);
  }
  client.socket.resume();
  const slots = () =>
    client.notifications('priorityFeeNotification').map(({ result }) => result.context.slot);
  await expect.poll(() => slots().at(-1)).toBe(START + 149);
  expect(slots()).toEqual([...new Set(slots())].sort());
  expect(slots().length).toBeLessThan(130);
});
