import { describe, expect, it } from 'vitest';
import { addressFor } from '../../src/demo/seeded-random.js';
import { block, OTHER, POOL, PROGRAM, START, tx, txs, vote, WALLET } from '../support/blocks.js';
import { FEW_SAMPLES } from '../support/few-samples.js';
import {
  base58,
  instruction,
  setLimit,
  setPrice,
  TABLE,
  tableAccount,
  wireOf,
  writing,
} from '../support/kit-transactions.js';
import { failWith } from '../support/test-node.js';
import { serverHolding } from '../support/test-server.js';

// Without votes the global set is 10, 20, 30, 40, 50,000, 60,000 and 70,000.
const BLOCKS = () => [
  block(START, [...txs([50_000, 70_000], [POOL]), tx(9e9, [POOL], { failed: true })]),
  block(START + 1, [...txs([10, 20, 30]), tx(60_000, [POOL]), ...Array.from({ length: 8 }, vote)]),
  block(START + 2, [tx(40, [WALLET])]),
];
const GLOBAL_MEDIAN = 40;
// 0 for the block without it, then 50,000, 60,000 and 70,000.
const POOL_MEDIAN = 55_000;

async function start(settings = {}) {
  const { node, server } = await serverHolding(BLOCKS(), settings);
  const price = async (request) => (await server.estimate({ options: {}, ...request })).priorityFeeEstimate;
  const problem = async (request) => (await server.call('getPriorityFeeEstimate', [request])).error;
  return { node, server, price, problem };
}

describe('options', () => {
  it('gives each level, and the larger of the global and the account figure', async () => {
    const { server, price } = await start();
    expect(
      await server.estimate({ accountKeys: [POOL], options: { includeAllPriorityFeeLevels: true } }),
    ).toEqual({
      priorityFeeLevels: {
        min: 10,
        low: 20_833,
        medium: POOL_MEDIAN,
        high: 65_833,
        veryHigh: 70_000,
        unsafeMax: 70_000,
      },
    });
    const levels = ['Min', 'NONE', 'low', 'Default', 'HIGH', 'very_high', 'UNSAFE_MAX'];
    expect(await Promise.all(levels.map((priorityLevel) => price({ options: { priorityLevel } })))).toEqual([
      10, 10, 22, 40, 58_333, 70_000, 70_000,
    ]);
    expect(await price({ options: { percentile: '62.5' } })).toBe(45_837);
  });

  it('flips the vote and empty-slot defaults when there are no options', async () => {
    const { price } = await start();
    expect(await price({ options: null })).toBe(0);
    expect(await price({})).toBe(GLOBAL_MEDIAN);
    expect(await price({ accountKeys: [POOL], options: undefined })).toBe(60_000);
    expect(await price({ accountKeys: [POOL, POOL] })).toBe(POOL_MEDIAN);
    expect(
      await price({
        accountKeys: [POOL],
        options: { evaluate_empty_slot_as_zero: false, include_vote: null },
      }),
    ).toBe(60_000);
    expect(await price({ options: { lookbackSlots: '2' } })).toBe(30);
  });

  it('recommends at least 10,000, also beside other options', async () => {
    const { server, price } = await start();
    expect(await price({ options: { recommended: true } })).toBe(10_000);
    expect(await price({ options: { recommended: true, priorityLevel: 'High' } })).toBe(58_333);
    const both = await server.estimate({ options: { recommended: true, includeAllPriorityFeeLevels: true } });
    expect(both).toMatchObject({ priorityFeeEstimate: 10_000, priorityFeeLevels: { medium: GLOBAL_MEDIAN } });
  });

  it('pools the accounts in V1, and details each set', async () => {
    const { server } = await start();
    const request = [{ accountKeys: [POOL, WALLET], options: { includeDetails: true } }];
    const v1 = (await server.result('getPriorityFeeEstimateV1', request)).priorityFeeEstimateDetails;
    expect(v1).toMatchObject([
      ['Global', { count: 7 }],
      ['All Accounts', { count: 4, mean: 45_010, stdev: 31_072, skew: null }],
    ]);
    const v2 = (await server.result('getPriorityFeeEstimateV2', request)).priorityFeeEstimateDetails;
    expect(v2.map(([name]) => name)).toEqual(['Global', POOL, WALLET].sort().reverse());
  });

  it('lowers the price to fit maxLamports, at the limit that will be billed', async () => {
    const { price } = await start();
    const options = { recommended: true, maxLamports: 203 };
    expect(await price({ options })).toBe(1015);
    expect(await price({ options: { ...options, computeUnitLimit: 100_000 } })).toBe(2030);
    expect(await price({ options, transaction: base58(wireOf([setLimit(50_000), ...writing()])) })).toBe(
      4060,
    );
    // The default limit, with room for the price instruction whether or not it is there yet.
    expect(await price({ options, transaction: base58(wireOf(writing())) })).toBe(1000);
    expect(await price({ options, transaction: base58(wireOf([setPrice(1), ...writing()])) })).toBe(1000);
  });

  it('takes params as a bare object or not at all', async () => {
    const { server } = await start();
    expect(
      await server.result('getPriorityFeeEstimate', { account_keys: [` ${POOL} `], options: {} }),
    ).toEqual({ priorityFeeEstimate: POOL_MEDIAN });
    for (const params of [undefined, null, [], [null]])
      expect(await server.result('getPriorityFeeEstimate', params)).toEqual({ priorityFeeEstimate: 0 });
  });

  it('names the field at fault', async () => {
    const { problem } = await start();
    for (const [request, message] of [
      [{ options: { lookbackSlots: 300 } }, 'options.lookbackSlots must be between 1 and 150, got 300'],
      [{ options: { lookbackSlots: 1.5 } }, 'options.lookbackSlots must be a whole number, got 1.5'],
      [{ options: { lookbackSlots: '' } }, 'options.lookbackSlots must be between'],
      [
        { options: { priorityLevl: 'High' } },
        'options has an unknown field "priorityLevl"; did you mean priorityLevel?',
      ],
      [{ options: { priorityLevel: 'Highest' } }, 'options.priorityLevel must be one of Min, Low'],
      [
        { options: { priorityLevel: 'High', percentile: 5 } },
        'options.percentile takes the place of priorityLevel',
      ],
      [{ options: { includeVote: true, include_vote: false } }, 'options.includeVote is given twice'],
      [{ options: { recommended: 'maybe' } }, 'options.recommended must be true or false'],
      [{ accountKeys: [POOL, 'nope'] }, 'accountKeys[1] must be a base58 address'],
      [{ accountKeys: POOL }, 'accountKeys must be a list'],
      [{ accountKeys: Array(501).fill(POOL) }, 'accountKeys may hold at most 500 items, got 501'],
      [{ accountKeys: [], transaction: 'x' }, 'transaction and accountKeys cannot both be given'],
      [{ transaction: '!!' }, 'transaction is not valid: it is neither base58 nor base64'],
      [
        { transaction: base58(wireOf(writing()).subarray(0, 100)) },
        'transaction is not valid: it ends too early',
      ],
      [{ transaction: 'z'.repeat(6000) }, 'longer than the limit of 4096 bytes'],
      [
        { transaction: base58(wireOf([setPrice(1), setPrice(2)])), options: { maxLamports: 5 } },
        'repeated compute-budget',
      ],
      ['text', 'params must be an object'],
    ]) {
      expect(await problem(request)).toEqual({ code: -32602, message: expect.stringContaining(message) });
    }
  });
});

describe('transactions', () => {
  it('are read in every form', async () => {
    const { price } = await start();
    const [legacy, v0, v1] = ['legacy', 0, 1].map((version) => wireOf(writing(POOL), { version }));
    const oversized = wireOf([instruction(PROGRAM, [POOL], [], Array(2000).fill(7))]);
    const unsigned = [legacy, v0].map((wire) => Buffer.concat([Buffer.alloc(1), wire.subarray(65)]));
    const messages = [legacy.subarray(65), v0.subarray(65), v1.subarray(0, -64)];
    for (const wire of [legacy, v0, v1, oversized, ...unsigned, ...messages]) {
      const base64 = wire.toString('base64');
      for (const transaction of [base58(wire), base64, `${base64.replace(/.{76}/g, '$&\n')}\n`]) {
        expect(await price({ transaction })).toBe(POOL_MEDIAN);
      }
      expect(await price({ transaction: base64, options: { transactionEncoding: 'Base64' } })).toBe(
        POOL_MEDIAN,
      );
    }
  });

  it('do not compete for a program they call, though naming it gives its samples as Helius does', async () => {
    const calling = tx(900);
    // Of the two read-only keys, make the first, the program, writable.
    calling.wire[1 + 64 + 2] = 1;
    const { server } = await serverHolding([block(START, [...txs([1, 1]), calling])]);
    expect(await server.estimate({ transaction: base58(calling.wire.fill(9, 69, 101)) })).toEqual({
      warnings: [FEW_SAMPLES],
      priorityFeeEstimate: 1,
    });
    expect(await server.estimate({ accountKeys: [PROGRAM] })).toEqual({
      priorityFeeEstimate: 900,
      warnings: [FEW_SAMPLES],
    });
    expect((await server.result('getBlockFillMetrics', [{ account: PROGRAM }])).blocks).toBe(0);
  });

  const lookingUp = (writes, reads, table) => ({
    transaction: base58(
      wireOf([instruction(PROGRAM, writes, reads)], { version: 0, tables: { [TABLE]: table } }),
    ),
  });
  const tableFetches = (node) =>
    node.callsTo('getMultipleAccounts').filter(({ params }) => params[0].includes(TABLE)).length;

  it('count only what they write through a table, which is fetched once for all callers', async () => {
    const { node, price } = await start();
    node.ledger.accounts.set(TABLE, tableAccount([OTHER, POOL]));
    node.intercept = () => new Promise((resolve) => setTimeout(resolve, 100));
    const prices = await Promise.all(
      Array.from({ length: 20 }, () => price(lookingUp([POOL], [OTHER], [OTHER, POOL]))),
    );
    expect(new Set(prices)).toEqual(new Set([POOL_MEDIAN]));
    expect(await price(lookingUp([OTHER], [POOL], [OTHER, POOL]))).toBe(GLOBAL_MEDIAN);
    expect(tableFetches(node)).toBe(1);
  });

  it('fetch a table again when it has grown, and fail if it has not', async () => {
    const { node, price, problem } = await start();
    node.ledger.accounts.set(TABLE, tableAccount([OTHER]));
    expect(await price(lookingUp([OTHER], [], [OTHER]))).toBe(GLOBAL_MEDIAN);
    expect((await problem(lookingUp([POOL], [], [OTHER, POOL]))).message).toContain(
      'has 1 addresses, so no index 1',
    );
    node.ledger.accounts.set(TABLE, tableAccount([OTHER, POOL]));
    expect(await price(lookingUp([POOL], [], [OTHER, POOL]))).toBe(POOL_MEDIAN);
    expect(tableFetches(node)).toBe(3);
  });

  it('fail for a table that is none, and warn of one that cannot be fetched', async () => {
    const { node, server, problem } = await start();
    const request = { ...lookingUp([POOL, OTHER], [], [OTHER]), options: {} };
    expect(await problem(request)).toEqual({
      code: -32602,
      message: `transaction is not valid: lookup table ${TABLE} does not exist`,
    });
    node.ledger.accounts.set(TABLE, { ...tableAccount([OTHER]), owner: addressFor('someone') });
    expect((await problem(request)).message).toContain('is some other kind of account');
    node.methods.getMultipleAccounts = () => failWith(-32000, 'busy');
    expect(await server.estimate(request)).toEqual({
      priorityFeeEstimate: POOL_MEDIAN,
      warnings: [expect.stringContaining(TABLE)],
    });
  });
});

describe('block fill', () => {
  it('is measured against requests and against capacity, for the chain and for an account', async () => {
    const costing = (costUnits, unitsConsumed, writes, failed = false) => ({
      ...tx(1, writes, { unitsConsumed, failed }),
      costUnits,
    });
    const { server } = await serverHolding([
      block(START, [
        costing(18e6, 150_000, [POOL], true),
        ...[0, 1].map(() => ({
          ...tx(1, [], { unitLimit: 100_000, unitsConsumed: 85_000 }),
          costUnits: 13e6,
        })),
        { ...vote(), costUnits: 1e6 },
      ]),
      block(START + 1, [costing(5e6, 20_000, [POOL])]),
      block(START + 2),
    ]);
    const fill = async (request) => Object.values(await server.result('getBlockFillMetrics', [request]));
    expect(await fill({})).toEqual([10, 100 / 3, 10, 100 / 3, START + 2, 3]);
    expect(await fill({ lookbackSlots: 2 })).toEqual([5, 0, 5, 0, START + 2, 2]);
    expect(await fill({ account: POOL })).toEqual([42.5, 50, 57.5, 50, START + 2, 2]);
    expect(await fill({ account: OTHER })).toEqual([null, null, null, null, START + 2, 0]);
    expect((await server.estimate({ options: { includeBlockFill: true } })).blockFill).toEqual(
      await server.result('getBlockFillMetrics'),
    );
  });
});
