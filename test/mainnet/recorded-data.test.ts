import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { gunzipSync } from 'node:zlib';
import { expect, it } from 'vitest';
import { decodeRpcBlock } from '../../src/ingest/worker/rpc/decode-rpc-block.js';
import { scanUpdate } from '../../src/ingest/worker/yellowstone/scan-update.js';
import { newBuilder } from '../support/blocks.js';
import { BUSY, rounded, serverWithRecordedBlock, WORKED_SLOT } from '../support/mainnet.js';
import { describeWithShared, importTestkit, SHARED } from '../support/requirements.js';
import { describeEachTransport } from '../support/triton.js';

const readData = (name: string) => readFileSync(join(SHARED, 'data', name));

async function expectWorkedValues(source: string) {
  const { server } = await serverWithRecordedBlock(WORKED_SLOT, source);
  for (const accountKeys of [[], [BUSY]]) {
    expect(
      await server.estimate({
        accountKeys,
        options: { includeAllPriorityFeeLevels: true, recommended: true },
      }),
    ).toEqual({
      priorityFeeEstimate: 10_000,
      priorityFeeLevels: {
        min: 0,
        low: 0,
        medium: 0,
        high: 85_000,
        veryHigh: 4_800_510,
        unsafeMax: 150_000_000,
      },
    });
  }
  const [chain, busy] = await Promise.all(
    [{}, { account: BUSY }].map((params) => server.result('getBlockFillMetrics', [params])),
  );
  expect(rounded(Object.values(chain))).toEqual([26.94, 0, 100, 100, WORKED_SLOT, 1]);
  expect(chain.median_capacity_used_pct).toBeCloseTo(99.997, 3);
  expect(rounded(Object.values(busy))).toEqual([12.71, 0, 99.27, 100, WORKED_SLOT, 1]);
  expect(await server.metric('fee_mismatches_total')).toBe(0);
}

describeWithShared('recorded mainnet data', () => {
  it('gives the worked values through RPC', () => expectWorkedValues('rpc'));
  describeEachTransport((client) => it('gives the worked values', () => expectWorkedValues(client)));

  it.each([
    [285_000_037, 557],
    [254_170_887, 602],
  ])('explains every fee in block %s', async (slot, transactionCount) => {
    const { server } = await serverWithRecordedBlock(slot);
    expect(await server.metric('fee_mismatches_total')).toBe(0);
    expect(await server.metric('approximate_costs_total')).toBe(transactionCount);
  });

  it('resolves a v0 transaction to the accounts that the chain loaded', async () => {
    const { getTransaction, getAccountInfo } = JSON.parse(readData('v0-with-lookup-table.json').toString());
    const { fromRpc, requestedWrites } = await importTestkit('transactions.mjs');
    const { node, server } = await serverWithRecordedBlock(WORKED_SLOT);
    for (const [address, { value }] of Object.entries(getAccountInfo)) node.accounts.set(address, value);
    const reply = await server.estimate({
      transaction: getTransaction.transaction[0],
      options: { includeDetails: true },
    });
    const expected = requestedWrites(fromRpc(getTransaction));
    expect(expected).toEqual(expect.arrayContaining(getTransaction.meta.loadedAddresses.writable));
    expect(reply.priorityFeeEstimateDetails.map(([name]) => name).sort()).toEqual(
      ['Global', ...expected].sort(),
    );
    expect(
      decodeRpcBlock(2, { parentSlot: 1, transactions: [getTransaction] }, newBuilder()).feeMismatchCount,
    ).toBe(0);
  });

  it('prices v1 transactions', async () => {
    const transactions = JSON.parse(readData('v1-transactions.json').toString());
    const fees = decodeRpcBlock(2, { parentSlot: 1, transactions }, newBuilder());
    expect([[...fees.prices], [...fees.unitLimits], fees.feeMismatchCount]).toEqual([
      [500_000, 3023],
      [200_000, 168_000],
      0,
    ]);
    const { server } = await serverWithRecordedBlock(WORKED_SLOT);
    const reply = await server.estimate({
      transaction: transactions[1].transaction[0],
      options: { recommended: true, maxLamports: 508, includeDetails: true },
    });
    expect([reply.priorityFeeEstimate, reply.priorityFeeEstimateDetails.length]).toEqual([3023, 1 + 36 - 20]);
  });

  it('reads the block meta of a recorded Yellowstone stream', () => {
    const stream = gunzipSync(readData('yellowstone-slots.bin.gz'));
    const metas = [];
    for (let at = 0; at < stream.length;) {
      const update = scanUpdate(stream.subarray(at + 4, (at += 4 + stream.readUInt32BE(at))));
      if (update.kind === 'blockMeta') metas.push(update);
    }
    expect(metas.length).toBeGreaterThan(40);
    expect(metas.slice(1).map(({ parentSlot }) => parentSlot)).toEqual(
      metas.slice(0, -1).map(({ slot }) => slot),
    );
    expect(new Date(metas[0].unixSeconds * 1000).toISOString()).toMatch(/^2026-02-05/);
  });
});
