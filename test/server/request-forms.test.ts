// What clients that cannot be run here are known to send.
import { expect, it } from 'vitest';
import { block, POOL, PROGRAM, START, txs } from '../support/blocks.js';
import { base58, wireOf, writing } from '../support/kit-transactions.js';
import { serverHolding } from '../support/test-server.js';

const legacy = wireOf(writing(POOL));
const withoutSignatures = Buffer.concat([
  Buffer.alloc(1),
  wireOf(writing(POOL), { version: 0 }).subarray(65),
]);
const NULLS = {
  priorityLevel: null,
  includeAllPriorityFeeLevels: null,
  transactionEncoding: null,
  lookbackSlots: null,
  recommended: null,
  includeVote: null,
};
const price = (priorityFeeEstimate) => ({ priorityFeeEstimate });
const levels = (low, high) => ({
  priorityFeeLevels: { min: low, low, medium: low, high, veryHigh: high, unsafeMax: high },
});

const FORMS = [
  [
    'helius-sdk 2',
    'helius-sdk',
    { transaction: legacy.toString('base64'), options: { transactionEncoding: 'base64', recommended: true } },
    price(40_000),
  ],
  [
    'helius-sdk of spring 2024',
    'helius-sdk',
    { accountKeys: [], options: { priorityLevel: 'VERY_HIGH' } },
    price(40_000),
  ],
  [
    'Helius Rust SDK',
    'helius-rust-sdk',
    {
      transaction: base58(withoutSignatures),
      accountKeys: null,
      options: { ...NULLS, priorityLevel: 'High' },
    },
    price(40_000),
  ],
  [
    'Helius Rust SDK, recommended',
    'helius-rust-sdk',
    { transaction: base58(legacy), options: { ...NULLS, recommended: true, transactionEncoding: 'Base58' } },
    price(40_000),
  ],
  [
    'Helius Rust SDK, no options',
    'helius-rust-sdk',
    { transaction: null, accountKeys: [POOL], options: null },
    price(40_000),
  ],
  [
    'Drift SDK',
    '1',
    { accountKeys: [], options: { includeAllPriorityFeeLevels: true, lookbackSlots: 50 } },
    levels(5, 40_000),
  ],
  ['solana-kite', '0', { accountKeys: [POOL], options: { priorityLevel: 'High' } }, price(40_000)],
  [
    'Helium',
    'b3f1c2d4-0000-4000-8000-000000000000',
    { accountKeys: [PROGRAM], options: { recommended: true, evaluateEmptySlotAsZero: true } },
    price(10_000),
  ],
  [
    'Hyperlane',
    '1',
    { transaction: base58(legacy), options: { transactionEncoding: 'base58', priorityLevel: 'Medium' } },
    price(40_000),
  ],
  [
    'Solana Agent Kit',
    '1',
    { transaction: base58(legacy), options: { priorityLevel: 'Min' } },
    price(40_000),
  ],
  [
    'Hummingbot',
    1,
    { accountKeys: ['TokenkegQfeZyiNwAJbNbGKPFXCWuBvf9Ss623VQ5DA'], options: { priorityLevel: 'High' } },
    price(40_000),
  ],
  [
    'Alchemy and Solana Tracker',
    1,
    { transaction: legacy.toString('base64'), options: { recommended: true } },
    price(40_000),
  ],
  [
    'ore-cli',
    'priority-fee-estimate',
    { accountKeys: [POOL], options: { recommended: true } },
    price(40_000),
  ],
];

const start = () =>
  serverHolding([block(START, [...txs(Array(8).fill(40_000), [POOL]), ...txs(Array(12).fill(5))])]);
const request = (id, params) => ({ jsonrpc: '2.0', id, method: 'getPriorityFeeEstimate', params: [params] });

it('answers each form with integers and the same id', async () => {
  const { server } = await start();
  for (const [client, id, params, result] of FORMS) {
    const text = await (await server.post(request(id, params), {}, '/?api-key=unused')).text();
    expect(text, client).toBe(JSON.stringify({ jsonrpc: '2.0', result, id }));
  }
});

it("answers Drift's dlob-server: a batch, with its token in the path", async () => {
  const { server } = await start();
  const batch = [[POOL], []].map((accountKeys, i) =>
    request(String(i), { accountKeys, options: { includeAllPriorityFeeLevels: true } }),
  );
  expect(await (await server.post(batch, {}, '/helius/token')).json()).toMatchObject([
    { id: '0', result: levels(40_000, 40_000) },
    { id: '1', result: levels(5, 40_000) },
  ]);
});

it('answers getRecentPrioritizationFees with no params, an empty list, or addresses', async () => {
  const { server } = await start();
  const replies = await Promise.all(
    [undefined, [], [[POOL]]].map((params) => server.result('getRecentPrioritizationFees', params)),
  );
  expect(replies.flat()).toEqual(
    [5, 5, 40_000].map((prioritizationFee) => ({ slot: START, prioritizationFee })),
  );
});
