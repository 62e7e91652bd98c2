import { describe, expect, it } from 'vitest';
import { addressFor } from '../../src/demo/seeded-random.js';
import { block, chain, OTHER, POOL, PROGRAM, START, tip, tx, txs, vote, WALLET } from '../support/blocks.js';
import { FEW_SAMPLES } from '../support/few-samples.js';
import { openSocket } from '../support/socket.js';
import { TestNode } from '../support/test-node.js';
import { serverHolding, serverStreamingFrom } from '../support/test-server.js';

const fees = (reply) => reply.map(({ prioritizationFee }) => prioritizationFee);

describe('rolling views', () => {
  const costing = (costUnits, price, writes = [], more = {}) => ({ ...tx(price, writes, more), costUnits });
  // The first block has room. In the second, POOL is full, and its bar is the failed bid of 200.
  const blocks = () => [
    block(START, [...txs([100, 100, 100]), vote()]),
    block(
      START + 5,
      [
        costing(0.5e6, 100, [POOL]),
        costing(9e6, 200, [POOL], { failed: true }),
        costing(9e6, 500, [POOL], { unitsConsumed: 70_000 }),
      ],
      START,
    ),
  ];

  it('recommend tiers with both landing columns', async () => {
    const { server } = await serverHolding(blocks());
    expect(await server.result('getPriorityFeeRecommendation', [{ account: POOL }])).toMatchObject({
      ...{ min: 100, medium: 300, max: 500, min_landing_rank_pct: 50, max_landing_rank_pct: 100 },
      ...{ min_landing_inclusion_pct: 50, medium_landing_inclusion_pct: 100, median_capacity_used_pct: 92.5 },
      ...{
        avg_cu_per_tx: 60_000,
        fee_volatility: 0,
        sample_count: 2,
        covered_slots: 6,
        window_slots: 150,
        complete: false,
      },
    });
    // Block medians of 100 and 300.
    expect(await server.result('getPriorityFeeRecommendation')).toMatchObject({
      medium: 100,
      fee_volatility: 0.5,
      min_landing_inclusion_pct: 100,
    });
    expect(await server.result('getPriorityFeeRecommendation', { window: '1s' })).toMatchObject({
      medium: 300,
      complete: true,
    });
    expect(await server.result('getPriorityFeeRecommendation', { account: OTHER })).toMatchObject({
      medium: 100,
      sample_count: 0,
      full_block_share_pct: null,
    });
  });

  it('give the plain distribution and the hot accounts', async () => {
    const { server } = await serverHolding(blocks());
    expect(await server.result('getPriorityFeeStats', { window: '1hr' })).toMatchObject({
      sample_count: 5,
      failed_count: 1,
      mean: 180,
      stdev: 179,
      p50: 100,
      p100: 500,
      tx_per_second: 5,
      congestion_level: 0,
    });
    expect(await server.result('getPriorityFeeStats', { account: OTHER })).toMatchObject({
      sample_count: 0,
      mean: null,
      p50: 0,
    });
    expect(await server.result('getHotAccounts', { limit: 1 })).toEqual([
      {
        account: POOL,
        median_capacity_used_pct: 92.5,
        transaction_count: 3,
        failed_count: 1,
        medium: 300,
        high: 500,
        warnings: [FEW_SAMPLES],
      },
    ]);
  });

  it('step congestion up by rate or by consumption', async () => {
    const { server } = await serverHolding([
      block(START, [...txs(Array(80).fill(1)), tx(1, [POOL], { unitsConsumed: 150_000 })]),
    ]);
    const level = async (params) => (await server.result('getPriorityFeeStats', params)).congestion_level;
    expect([await level({}), await level({ account: POOL })]).toEqual([2, 3]);
  });
});

describe('getRecentPrioritizationFees', () => {
  it("follows Agave's rule, and Triton's percentile in both shapes", async () => {
    const { server } = await serverHolding([
      block(START, [
        tx(5, [POOL, WALLET]),
        tx(9, [WALLET, OTHER]),
        tx(2, [POOL, OTHER], { failed: true }),
        vote(),
        tx(0, [], { unitLimit: 0 }),
      ]),
      block(START + 1, [vote()]),
      block(START + 2, [tx(0, [POOL]), tx(10), tx(20), tx(30, [WALLET])]),
    ]);
    const ask = (...params) => server.result('getRecentPrioritizationFees', params);
    expect(await ask()).toEqual([
      { slot: START, prioritizationFee: 5 },
      { slot: START + 2, prioritizationFee: 0 },
    ]);
    expect(fees(await ask([POOL, WALLET]))).toEqual([5, 30]);
    const atRank = async (percentile, accounts = []) => fees(await ask(accounts, { percentile }))[1];
    expect(
      await Promise.all([
        atRank(2499),
        atRank(2500),
        atRank(10_000),
        atRank(5000, [POOL]),
        atRank(5000, [WALLET]),
      ]),
    ).toEqual([0, 10, 30, 20, 30]);
    expect(fees(await ask({ lockedWritableAccounts: [POOL], percentile: 5000 }))).toEqual([5, 20]);
  });

  it('goes upstream, still capped, while the ring cannot answer and no percentile is asked for', async () => {
    const node = await TestNode.start({ history: false });
    node.methods.getRecentPrioritizationFees = (addresses) =>
      [7, 900].map((prioritizationFee) => ({ slot: addresses.length, prioritizationFee }));
    const server = await serverStreamingFrom(node, { withRpc: true, maxPrice: 500 });
    expect(fees(await server.result('getRecentPrioritizationFees', [[POOL]]))).toEqual([7, 500]);
    expect((await server.call('getRecentPrioritizationFees', [[POOL], { percentile: 1 }])).error.code).toBe(
      -32005,
    );
    node.publish(...chain(1));
    await server.reach(START, 1);
    expect(fees(await server.result('getRecentPrioritizationFees', [[POOL]]))).toEqual([100]);
    server.skipAhead(601);
    expect(fees(await server.result('getRecentPrioritizationFees', [[POOL]]))).toEqual([7, 500]);
    expect((await server.result('getRecentPrioritizationFees', [[], { percentile: 1 }]))[0].warnings).toEqual(
      [FEW_SAMPLES, expect.any(String)],
    );
  });
});

it('answers QuickNode by name or by position, for a program too', async () => {
  const elsewhere = { program: Buffer.alloc(32, 1) };
  const { server } = await serverHolding([
    block(START, txs([50_000])),
    block(START + 1, [...txs([0, 10, 30]), tx(99, [], { failed: true }), tx(70, [], elsewhere)]),
  ]);
  const reply = await server.result('qn_estimatePriorityFees', {
    last_n_blocks: '1',
    account: PROGRAM,
    api_version: 2,
  });
  expect(reply).toMatchObject({
    context: { slot: START + 1 },
    recommended: 10_000,
    per_compute_unit: { low: 10, medium: 20, high: 30 },
    per_transaction: { medium: 4_000_000 },
  });
  expect(Object.keys(reply.per_transaction.percentiles)).toHaveLength(21);
  expect(await server.result('qn_estimatePriorityFees', [1, PROGRAM, 2])).toEqual(reply);
  expect((await server.result('qn_estimatePriorityFees')).per_compute_unit.percentiles[100]).toBe(50_000);
});

it("measures tips for built-in and configured relays, and serves Jito's endpoints", async () => {
  const own = addressFor('own relay');
  const { node, server } = await serverHolding(
    [block(START, [tip(1000), tip(2001), tip(50, own), { ...tip(9e6), failed: true }])],
    {
      relays: JSON.stringify([{ name: 'Ours', tipAccounts: [own] }]),
      apiKeys: '',
    },
  );
  expect(await server.result('getTipEstimate')).toMatchObject({
    relay: 'jito',
    sample_count: 2,
    landed_tips_50th_percentile: 1500.5,
  });
  expect(await server.result('getTipEstimate', { relay: 'ours' })).toMatchObject({
    sample_count: 1,
    landed_tips_99th_percentile: 50,
  });
  expect(await server.result('getTipEstimate', { relay: 'helius_sender' })).toMatchObject({
    sample_count: 0,
  });
  const floor = await (await fetch(`${server.url}/key/api/v1/bundles/tip_floor`)).json();
  expect(floor).toMatchObject([
    {
      time: expect.stringMatching(/^\d{4}-.*:\d\dZ$/),
      landed_tips_25th_percentile: 1e-6,
      ema_landed_tips_50th_percentile: 1.5005e-6,
    },
  ]);

  const { messages } = await openSocket(`${server.url}/api/v1/bundles/tip_stream`);
  await expect.poll(() => messages).toEqual([floor]);
  node.mine([tip(11_500)]);
  await expect.poll(() => messages.length).toBe(2);
  expect(1e9 * messages[1][0].ema_landed_tips_50th_percentile).toBeCloseTo((1500.5 * 49 + 11_500 * 51) / 100);
  server.skipAhead(2000);
  expect((await fetch(`${server.url}/api/v1/bundles/tip_floor`)).status).toBe(503);
});

it('caps every advised price at MAX_PRICE, and refuses every view when stale', async () => {
  const { server } = await serverHolding([block(START, txs([50_000, 60_000], [POOL]))], { maxPrice: 900 });
  const everything = { includeAllPriorityFeeLevels: true, includeDetails: true, recommended: true };
  const asked = [
    [
      'getPriorityFeeEstimate',
      [{ options: everything }],
      (r) => [
        r.priorityFeeEstimate,
        r.priorityFeeLevels.min,
        r.priorityFeeEstimateDetails[0][1].estimates.min,
      ],
    ],
    ['getPriorityFeeRecommendation', [], (r) => [r.min, r.max]],
    ['getHotAccounts', [], ([r]) => [r.medium, r.high]],
    ['getRecentPrioritizationFees', [[], { percentile: 1 }], fees],
    [
      'qn_estimatePriorityFees',
      {},
      (r) => [r.recommended, r.per_compute_unit.low, r.per_transaction.extreme / 200_000],
    ],
  ];
  for (const [method, params, pricesOf] of asked)
    expect(new Set(pricesOf(await server.result(method, params))), method).toEqual(new Set([900]));
  server.skipAhead(2000);
  for (const [method, params] of [...asked, ['getPriorityFeeStats'], ['getTipEstimate']])
    expect((await server.call(method, params)).error.code).toBe(-32005);
});

it('names the field at fault in every dialect', async () => {
  const { server } = await serverHolding(chain(1));
  for (const [method, params, message] of [
    ['getPriorityFeeRecommendation', { window: '2min' }, 'window must be one of 1s, 10s'],
    ['getPriorityFeeStats', { account: 'x' }, 'account must be a base58 address'],
    ['getHotAccounts', { limit: 0 }, 'limit must be between 1 and 100'],
    ['getRecentPrioritizationFees', [[POOL, 'x']], 'addresses[1] must be'],
    ['getRecentPrioritizationFees', [Array(129).fill(POOL)], 'addresses may hold at most 128'],
    ['getRecentPrioritizationFees', [[], { percentile: 10_001 }], 'percentile must be between 0 and 10000'],
    ['qn_estimatePriorityFees', [101], 'last_n_blocks must be between 1 and 100'],
    ['getTipEstimate', { relay: 'x' }, 'relay must be one of jito, helius-sender'],
  ]) {
    expect((await server.call(method, params)).error).toEqual({
      code: -32602,
      message: expect.stringContaining(message),
    });
  }
});
