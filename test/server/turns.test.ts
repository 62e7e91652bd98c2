import { expect, it } from 'vitest';
import { Lane, Turns } from '../../src/server/sharing/turns.js';
import { Subscriber } from '../../src/server/websocket/subscriber.js';
import { systemClock } from '../../src/support/clock.js';
import { chain } from '../support/blocks.js';
import { openSocket } from '../support/socket.js';
import { TestNode } from '../support/test-node.js';
import { startServer } from '../support/test-server.js';

it('shares time and not steps, lets a newcomer in at once, and outlives a step that throws', async () => {
  let nowMs = 0;
  const errors = [];
  const turns = new Turns({ monotonicMs: () => nowMs }, { error: (text) => errors.push(text) }, () => {});
  const usedMs = new Map();
  for (const stepMs of [0.05, 1, 10]) {
    turns.add(new Lane(), () => {
      usedMs.set(stepMs, (usedMs.get(stepMs) ?? 0) + stepMs);
      return (nowMs += stepMs) < 600;
    });
  }
  turns.add(new Lane(), () => JSON.parse('{'));
  await expect.poll(() => nowMs).toBeGreaterThanOrEqual(600);
  expect(errors).toHaveLength(1);
  for (const used of usedMs.values()) expect(Math.abs(used - 200)).toBeLessThan(40);

  const order = [];
  for (let lane = 0; lane < 20; lane++) {
    turns.add(new Lane(), () => {
      nowMs += 5;
      if (order.push('heavy') === 30) turns.add(new Lane(), () => !order.push('new'));
      return order.length < 60;
    });
  }
  await expect.poll(() => order).toContain('new');
  expect(order.indexOf('new')).toBeLessThanOrEqual(31);
});

it('lets another connection in while a ranking that nobody has asked for yet is worked out', async () => {
  const node = await TestNode.start();
  node.store(...chain(50));
  // Each reading takes a whole turn, so the order does not depend on the machine's speed.
  let nowMs = 0;
  const server = await startServer(
    { rpcUrl: node.rpcUrl },
    { clock: { ...systemClock, monotonicMs: () => (nowMs += 0.25) } },
  );
  await server.reach(node.ledger.tipSlot, 50);
  const { socket, messages } = await openSocket(server.url);
  const other = await openSocket(server.url);
  const order = [];
  socket.on('message', () => order.push('ranking'));
  other.socket.on('message', () => order.push('estimate'));
  socket.send(JSON.stringify({ jsonrpc: '2.0', id: 1, method: 'getHotAccounts', params: { limit: 100 } }));
  other.socket.send(JSON.stringify({ jsonrpc: '2.0', id: 1, method: 'getPriorityFeeEstimate' }));
  await expect.poll(() => order).toEqual(['estimate', 'ranking']);
  expect(messages[0].result).toEqual(await server.result('getHotAccounts', { limit: 100 }));
});

it('makes single calls take turns with subscribers', async () => {
  const node = await TestNode.start();
  const [first, second] = chain(2);
  node.store(first);
  // Each reading takes a whole turn, so the counts do not depend on the machine's speed.
  let nowMs = 0;
  const clock = { ...systemClock, monotonicMs: () => (nowMs += 0.25) };
  const server = await startServer({ rpcUrl: node.rpcUrl, grpcUrl: node.grpcUrl }, { clock });
  await server.reach(first.slot, 1);
  let answerCount = 0;
  const answerCountsAtPushes = [];
  for (let i = 0; i < 40; i++) {
    const { socket, call } = await openSocket(server.url);
    await call('priorityFeeSubscribe');
    socket.on('message', () => answerCountsAtPushes.push(answerCount));
  }
  const keepCalling = async () => {
    for (let i = 0; i < 500 && answerCountsAtPushes.length < 40; i++) {
      await server.estimate();
      answerCount++;
    }
  };
  const callers = Array.from({ length: 30 }, keepCalling);
  await expect.poll(() => answerCount).toBeGreaterThan(60);
  node.publish(second);
  await Promise.all(callers);
  expect(answerCountsAtPushes).toHaveLength(40);
  expect(answerCountsAtPushes.at(-1) - answerCountsAtPushes[0]).toBeLessThan(80);
});

it('sends every block of a burst, but skips to the newest for a subscriber that is behind', () => {
  let nowMs = 0;
  let newestSlot = 0;
  let deliverOne;
  const valueNow = () => ({ slot: newestSlot, text: '{}', madeAtMs: nowMs });
  const outlet = { isSlow: false, runWhenRead: (step) => (deliverOne = step) };
  const subscriber = new Subscriber(outlet, valueNow, { monotonicMs: () => nowMs });
  const slots = [];
  subscriber.add({ topic: {} }, (slot) => slots.push(slot));
  const deliveredOf = (blockCount, blockMs) => {
    for (let i = 0; i < blockCount; i++) {
      newestSlot++;
      subscriber.noteBlock(valueNow);
      nowMs += blockMs;
    }
    while (deliverOne());
    return slots.splice(0);
  };
  expect(deliveredOf(5, 10)).toEqual([1, 2, 3, 4, 5]);
  expect(deliveredOf(10, 200)).toEqual([15]);
  expect(deliveredOf(100, 200)).toEqual([115]);
});
