import { setTimeout as sleep } from 'node:timers/promises';
import { expect, it } from 'vitest';
import { Adaptive } from '../../src/sending/adaptive.js';
import { block, OTHER, START } from '../support/blocks.js';
import { startSending } from '../support/sending.js';
import { failWith } from '../support/test-node.js';
import { settingsOf } from '../support/test-server.js';

it('measures plain sends too, unchanged, by where their price stood', async () => {
  const { node, server, signed, manage, stats, mineEmpty } = await startSending();
  const plain = (transaction) => ({
    jsonrpc: '2.0',
    id: 1,
    method: 'sendTransaction',
    params: [transaction.text, { encoding: 'base64' }],
  });
  const [cheap, dear, rejected] = [
    plain(signed(0)),
    plain(signed(800)),
    plain(signed(800, { blockhash: OTHER })),
  ];
  await server.post(cheap);
  await server.post([dear, rejected]);
  await manage(signed(5000));
  expect(node.callsTo('sendTransaction').slice(0, 2)).toEqual([cheap, dear]);
  const [, ...paying] = node.mempool;
  await mineEmpty(3);
  node.mine(paying);
  await expect
    .poll(async () => (await stats()).buckets)
    .toMatchObject([
      { fromPercentile: 0, toPercentile: 25, sent: 1, pending: 1, landed: 0, medianSlotsToLand: null },
      { sent: 0 },
      { sent: 0 },
      {
        fromPercentile: 75,
        sent: 1,
        landed: 1,
        landedInTime: 1,
        medianSlotsToLand: 4,
        medianPriorityFeeLamports: 80,
      },
      { fromPercentile: 95, sent: 1, landed: 1, medianPriorityFeeLamports: 500 },
    ]);
  const series = [
    'landing_slots_sum{percentiles="75-95"}',
    'landing_fee_lamports_sum{percentiles="75-95"}',
    'sent_transactions_total{percentiles="75-95",outcome="landed"}',
  ];
  expect(await Promise.all(series.map(server.metric))).toEqual([4, 80, 1]);
});

it('raises Adaptive after a miss and eases it after a landing, and lets recommended follow', async () => {
  const { node, server, signed, manage, stats, mineEmpty } = await startSending({
    recommendedFollowsAdaptive: 'true',
  });
  const percentile = async () => (await stats()).adaptive.percentile;
  const price = async (options) => (await server.estimate({ options })).priorityFeeEstimate;
  expect([await percentile(), await price({ priorityLevel: 'Adaptive' })]).toEqual([50, 495]);
  for (let i = 0; i < 5; i++) await manage(signed());
  await mineEmpty(9);
  expect(await percentile()).toBe(50);
  await expect.poll(() => (node.mine([]), percentile())).toBeGreaterThan(50);
  const raised = await percentile();
  expect(await price({ priorityLevel: 'Adaptive' })).toBe(await price({ percentile: raised }));

  for (let i = 0; i < 150; i++) await manage(signed(1e6 + i), { skipPreflight: true });
  node.mine([...node.mempool]);
  await expect.poll(percentile).toBeLessThan(raised);
  expect((await stats()).buckets[2]).toMatchObject({ landed: 5, landedInTime: 0 });
  expect(await price({ recommended: true })).toBe(await price({ percentile: await percentile() }));
  expect(await price({ recommended: true })).not.toBe(
    await price({ recommended: true, priorityLevel: 'Medium' }),
  );
});

it('learns nothing from a rejected send, an expired blockhash, or a gap', async () => {
  const { node, signed, manage, stats, mineEmpty } = await startSending();
  await manage(signed(1, { blockhash: OTHER }));
  await manage(signed(1, { blockhash: OTHER }), { skipPreflight: true });
  await mineEmpty(12);
  await manage(signed());
  node.methods.getBlock = () => failWith(-32602);
  node.store(block(START + 13));
  await mineEmpty(12);
  await sleep(200);
  await mineEmpty(1);
  expect((await stats()).adaptive).toMatchObject({ percentile: 50, outcomes: 0 });
});

it('still counts a miss when the upstream cannot at first vouch for the blockhash', async () => {
  const { node, signed, manage, stats, mineEmpty } = await startSending();
  const { isBlockhashValid } = node.methods;
  node.methods.isBlockhashValid = (hash) =>
    node.callsTo('isBlockhashValid').length < 3 ? failWith(-32000) : isBlockhashValid(hash);
  await manage(signed(), { skipPreflight: true });
  await expect
    .poll(async () => (await mineEmpty(1), (await stats()).adaptive.percentile))
    .toBeGreaterThan(50);
});

it('stops at the ceiling when price does not help, and says so', async () => {
  const { server, signed, manage, stats, mineEmpty } = await startSending({
    adaptiveCeiling: 70,
    adaptiveTargetSlots: 1,
  });
  await expect
    .poll(async () => (await manage(signed()), await mineEmpty(1), (await stats()).adaptive.stuckAtCeiling))
    .toBe(true);
  expect((await stats()).adaptive).toMatchObject({
    percentile: 70,
    note: expect.stringContaining('not the cause'),
  });
  expect(await server.metric('adaptive_stuck_at_ceiling')).toBe(1);
});

it('holds steady at the target share, and falls no further than the floor', () => {
  const adaptive = new Adaptive(settingsOf());
  const run = (outcomes) => outcomes.forEach((landed) => (adaptive.learn(landed), adaptive.step()));
  run([false, ...Array(9).fill(true)]);
  expect(adaptive.percentile).toBeCloseTo(50);
  run(Array(50).fill(false));
  run(Array(500).fill(true));
  expect([adaptive.percentile, adaptive.isStuckAtCeiling]).toEqual([25, false]);
});

it.each([
  [90, 12],
  [99, 2],
])(
  'with a target of %s%%, leaves the floor after a long calm at miss %s',
  (adaptiveTargetPercent, misses) => {
    const adaptive = new Adaptive(settingsOf({ adaptiveTargetPercent }));
    const percentileAfter = (count, landed) => {
      for (let i = 0; i < count; i++) {
        adaptive.learn(landed);
        adaptive.step();
      }
      return adaptive.percentile;
    };
    expect([percentileAfter(5000, true), percentileAfter(misses - 1, false)]).toEqual([25, 25]);
    expect(percentileAfter(1, false)).toBeGreaterThan(25);
  },
);

it('comes down from the ceiling even at the highest target, where a landing moves it least', () => {
  const adaptive = new Adaptive(settingsOf({ adaptiveTargetPercent: 99.9 }));
  for (let i = 0; i < 30_000; i++) {
    adaptive.learn(i >= 40);
    adaptive.step();
  }
  expect([adaptive.percentile, adaptive.isStuckAtCeiling]).toEqual([25, false]);
});
