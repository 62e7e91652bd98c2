import { expect, it } from 'vitest';
import { OTHER } from '../support/blocks.js';
import { startSending } from '../support/sending.js';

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
