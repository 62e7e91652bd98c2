import { expect, it } from 'vitest';
import { keyOf } from '../../src/chain/account-key.js';
import { barsOf } from '../../src/market/views/inclusion.js';
import { Market } from '../../src/market/market.js';
import { decodeRpcBlock } from '../../src/ingest/worker/rpc/decode-rpc-block.js';
import { MAINNET_SCHEDULE, rulesAt } from '../../src/chain/cluster-rules.js';
import { newBuilder } from '../support/blocks.js';
import { BUSY, rounded, serverWithRecordedBlock, WORKED_SLOT } from '../support/mainnet.js';
import { describeWithShared, importTestkit } from '../support/requirements.js';

const TIERS = ['min', 'low', 'medium', 'high', 'very_high', 'max'];

describeWithShared('worked values for block 361774429', () => {
  it('hold for the rolling views', async () => {
    const { server } = await serverWithRecordedBlock(WORKED_SLOT);
    const reply = await server.result('getPriorityFeeRecommendation');
    const column = (suffix) => rounded(TIERS.map((tier) => reply[tier + suffix]));
    expect(column('')).toEqual([0, 0, 0, 85_000, 4_800_510, 150_000_000]);
    expect(column('_landing_rank_pct')).toEqual([57.8, 57.8, 57.8, 75.43, 95.09, 100]);
    expect(column('_landing_inclusion_pct')).toEqual([0, 0, 0, 100, 100, 100]);
    expect(reply).toMatchObject({
      avg_cu_per_tx: 48_140,
      sample_count: 346,
      covered_slots: 1,
      complete: false,
      exact: true,
    });
    const [hottest] = await server.result('getHotAccounts');
    expect(hottest).toMatchObject({ account: BUSY, transaction_count: 160, failed_count: 152 });
  });

  it('hold for the bars', async () => {
    const [{ recordedBlock }, { toRpcText }] = await Promise.all(
      ['chain.mjs', 'transactions.mjs'].map(importTestkit),
    );
    const transactions = recordedBlock(WORKED_SLOT).transactions.map((each) =>
      JSON.parse(toRpcText(each, 'base64')),
    );
    const market = new Market(1);
    market.add(
      decodeRpcBlock(
        WORKED_SLOT,
        { parentSlot: 1, transactions },
        newBuilder(rulesAt(MAINNET_SCHEDULE, WORKED_SLOT)),
      ),
    );
    expect([barsOf(market.ring.blocks), barsOf(market.ring.blocks, keyOf(BUSY))]).toEqual([[0], [300]]);
  });

  it.each(['rpc', 'grpc-js'])("hold for other providers' methods, through %s", async (source) => {
    const { server } = await serverWithRecordedBlock(WORKED_SLOT, source);
    const recent = async (percentile) =>
      (await server.result('getRecentPrioritizationFees', [[], { percentile }]))[0].prioritizationFee;
    expect(await Promise.all([null, 5000, 7500, 9000].map(recent))).toEqual([0, 300, 200_000, 4_358_585]);

    const quickNode = async (account?) => {
      const { low, medium, high, extreme } = (await server.result('qn_estimatePriorityFees', { account }))
        .per_compute_unit;
      return [low, medium, high, extreme];
    };
    expect(await quickNode()).toEqual([941, 243_345, 3_342_635, 6_666_666]);
    expect(await quickNode('JUP6LkbZbjS1jKKwapdHNy74zcZ3tLUZoi5QNyVTaV4')).toEqual([
      1, 1000, 971_314, 4_801_282,
    ]);

    const tips = await server.result('getTipEstimate');
    const [floor] = await (await fetch(`${server.url}/api/v1/bundles/tip_floor`)).json();
    const inLamports = (reply, scale) =>
      rounded([25, 50, 75, 95].map((percent) => scale * reply[`landed_tips_${percent}th_percentile`]));
    expect(tips.sample_count).toBe(208);
    for (const figures of [inLamports(tips, 1), inLamports(floor, 1e9)])
      expect(figures).toEqual([3405.75, 5652.5, 35_005.58, 1_073_803.5]);
  });
});
