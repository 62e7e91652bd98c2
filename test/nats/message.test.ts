import { readFileSync } from 'node:fs';
import fc from 'fast-check';
import { expect, it } from 'vitest';
import { keyOf } from '../../src/chain/account-key.js';
import { MalformedError } from '../../src/chain/malformed-error.js';
import { HOT_ACCOUNT } from '../../src/demo/traffic.js';
import { encodeMessages, MessageReader } from '../../src/ingest/worker/nats/message.js';
import { Market } from '../../src/market/market.js';
import { block, feesOf, POOL, START, tip, tx, txs } from '../support/blocks.js';

const SAMPLE = readFileSync('test/fixtures/block-message-v1.bin');
const read = (data: Buffer) => new MessageReader().read(data);
const messagesOf = (fees) => encodeMessages({ block: fees, receivedUnixMs: 5 }).map(({ data }) => data);

// The sample is the first block of the demo's seed 1. It must never be regenerated.
it('opens the sample of version 1 whole', () => {
  const { block: fees, receivedUnixMs } = read(SAMPLE);
  const market = new Market(1);
  market.add(fees);
  const sum = (column) => column.reduce((total, value) => total + value, 0);
  const numbers = Object.entries(fees)
    .filter(([name]) => name !== 'buffer' && name !== 'ranks')
    .map(([name, value]) => [name, typeof value === 'number' ? value : sum(value)]);
  expect({
    ...Object.fromEntries(numbers),
    receivedUnixMs,
    hotAccountSamples: market.window('1s', keyOf(HOT_ACCOUNT)).prices.count,
    high: market.window('1s').prices.percentile(75),
    jitoTips: market.tips('jito').tips.count,
  }).toEqual({
    slot: 460000000,
    parentSlot: 459999999,
    blockHeight: 438000000,
    unixSeconds: 1797724800,
    slotMs: 200,
    blockCostLimit: 50000000,
    accountCostLimit: 20000000,
    unseenVoteCount: 0,
    feeMismatchCount: 0,
    approximateCostCount: 0,
    transactionCount: 224,
    keyCount: 526,
    referenceCount: 1102,
    tipCount: 26,
    prices: 8590655,
    tipLamports: 225672,
    signaturePrefixes: -8867108128,
    unitLimits: 43209266,
    unitsConsumed: 21910728,
    costUnits: 22339292,
    referenceStarts: 124067,
    references: 661012,
    tipTransactions: 2238,
    tipKeys: 3241,
    keyWords: 135969371319,
    flags: 244,
    receivedUnixMs: 1797724800250,
    hotAccountSamples: 20,
    high: 12888,
    jitoTips: 21,
  });
});

// The sample is the first block of the demo's seed 2. It must never be regenerated.
it('opens the sample of version 2 whole', () => {
  const sample = readFileSync('test/fixtures/block-message-v2.bin');
  const { block: fees, receivedUnixMs } = read(sample);
  const sum = (column) => column.reduce((total, value) => total + value, 0);
  expect([fees.transactionCount, sum(fees.ranks), sum(fees.prices), sum(fees.flags)]).toEqual([
    194, 8523093, 5270104, 126,
  ]);
  expect(encodeMessages({ block: fees, receivedUnixMs })[0].data.equals(sample)).toBe(true);
});

it('keeps apart two cuts of one block, each within its limit', () => {
  const fees = feesOf(block(START, txs(Array(300).fill(1))));
  const [fine, coarse] = [2000, 5000].map((limit) =>
    encodeMessages({ block: fees, receivedUnixMs: 5 }, limit),
  );
  const mixed = [...fine.slice(0, -1), ...coarse, fine.at(-1)];
  const reader = new MessageReader();
  const blocks = mixed.flatMap(({ data }) => reader.read(data)?.block ?? []);
  expect(blocks.map(({ buffer }) => Buffer.from(buffer).equals(Buffer.from(fees.buffer)))).toEqual([
    true,
    true,
  ]);
  expect(new Set(mixed.map(({ id }) => id)).size).toBe(mixed.length);
  expect(Math.max(...fine.map(({ data }) => data.length))).toBeLessThan(2000);
});

it('names a version that it does not know', () => {
  expect(() => read(Buffer.from(SAMPLE).fill(3, 4, 5))).toThrow(
    'format version 3, and this release reads 1 to 2',
  );
  expect(() => read(Buffer.from('hello, world'))).toThrow('not a feegauge block');
});

it('never makes a block of a message that is cut or garbled', () => {
  fc.assert(
    fc.property(
      fc.integer({ min: 24, max: SAMPLE.length - 1 }),
      fc.integer({ min: 1, max: 255 }),
      (at, bits) => {
        expect(() => read(SAMPLE.subarray(0, at))).toThrow(MalformedError);
        expect(() => read(Buffer.from(SAMPLE).fill(SAMPLE[at] ^ bits, at, at + 1))).toThrow(MalformedError);
      },
    ),
  );
});

it.each([
  ['ranks', NaN],
  ['prices', NaN],
  ['prices', -1],
  ['flags', 16],
  ['references', 1e6],
  ['references', 3],
  ['referenceStarts', 1],
  ['tipKeys', 99],
  ['tipTransactions', 2],
])('refuses a block whose %s hold %s, though its digest is right', (column, value) => {
  const fees = feesOf(block(START, [tx(1, [POOL]), tip(5)]));
  fees[column][0] = value;
  expect(() => read(messagesOf(fees)[0])).toThrow(/are not valid/);
});

it("joins a large block's parts in any order, apart from another copy's", () => {
  const transactions = txs(Array(12_000).fill(1));
  const [one, other] = [transactions, transactions.toReversed()].map((each) => feesOf(block(START, each)));
  const reader = new MessageReader();
  const parts = [messagesOf(other)[0], ...messagesOf(one).reverse()];
  const results = parts.map((data) => reader.read(data));
  expect(results.slice(0, -1)).toEqual(Array(parts.length - 1).fill(undefined));
  expect([
    parts.length > 2,
    Buffer.from(results.at(-1).block.buffer).equals(Buffer.from(one.buffer)),
  ]).toEqual([true, true]);
});
