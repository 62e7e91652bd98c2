import { isDeepStrictEqual } from 'node:util';
import { BinaryReader, BinaryWriter, WireType } from '@bufbuild/protobuf/wire';
import fc from 'fast-check';
import { beforeAll, expect, it } from 'vitest';
import { MalformedError } from '../../src/chain/malformed-error.js';
import { TransactionView } from '../../src/chain/transaction-view.js';
import { readWireTransaction } from '../../src/chain/wire-transaction.js';
import { encodeRpcBlock } from '../../src/demo/encode-rpc-block.js';
import { blockMetaUpdate, blockUpdate, deshredUpdate } from '../../src/demo/encode-updates.js';
import { EARLY_PROTOCOLS } from '../../src/ingest/worker/early/protocols.js';
import { decodeRpcBlock } from '../../src/ingest/worker/rpc/decode-rpc-block.js';
import { scanTransaction } from '../../src/ingest/worker/yellowstone/scan-transaction.js';
import { decodeBlockUpdate, scanUpdate } from '../../src/ingest/worker/yellowstone/scan-update.js';
import { PING_REQUEST, subscribeRequest } from '../../src/ingest/worker/yellowstone/subscribe-request.js';
import { block, bytesOf, feesOf, newBuilder, POOL, START, tip, tx, vote } from '../support/blocks.js';
import { anyTransaction } from '../support/kit-transactions.js';
import { describeWithTriton } from '../support/triton.js';

const decode = (bytes: Buffer) => decodeBlockUpdate(scanUpdate(bytes), newBuilder());

const executedTransaction = fc
  .record({
    built: anyTransaction,
    failed: fc.boolean(),
    feeLamports: fc.maxSafeNat(),
    gain: fc.nat(),
    costUnits: fc.option(fc.nat(), { nil: undefined }),
    unitsConsumed: fc.option(fc.nat(2e6), { nil: undefined }),
  })
  .map(({ built: { wire, table }, gain, ...outcome }) => {
    const [lookup] = readWireTransaction(new TransactionView(), wire).lookups;
    const load = (offset = 0, count = 0) =>
      [...wire.subarray(offset, offset + count)].map((index) => bytesOf(table[index]));
    return {
      ...outcome,
      feeLamports: outcome.feeLamports % 2 ** 50,
      wire,
      gains: new Map([[1, gain]]),
      loadedWritable: load(lookup?.writableOffset, lookup?.writableCount),
      loadedReadonly: load(lookup?.readonlyOffset, lookup?.readonlyCount),
    };
  });
const anyBlock = fc
  .array(executedTransaction, { maxLength: 3 })
  .map((transactions) => block(START, [...transactions, vote(), tip(5000)]));

function messageAsWeSeeIt(view) {
  const hex = (offset, length) => view.memory.toString('hex', offset, offset + length);
  return {
    signature: hex(view.signatureOffset, 64),
    version: view.version,
    header: [view.requiredSignatures, view.readonlySigned, view.readonlyUnsigned],
    keys: view.keyOffsets.slice(0, view.keyCount).map((offset) => hex(offset, 32)),
    loadedWritableCount: view.loadedWritableCount,
    instructions: view.instructions.map((each) => [each.programIndex, hex(each.dataOffset, each.dataLength)]),
    config: [view.config?.priorityFeeLamports, view.config?.unitLimit],
  };
}

function asWeSeeIt(bytes: Buffer) {
  const { bytes: read, spans, ...summary } = scanUpdate(bytes);
  const transactions = Array.from({ length: spans.length / 2 }, (_, i) => {
    const scanned = scanTransaction(read, spans[2 * i], spans[2 * i + 1]);
    return {
      ...messageAsWeSeeIt(scanned.view),
      outcome: [
        scanned.index,
        scanned.failed,
        scanned.feeLamports,
        scanned.unitsConsumed,
        scanned.costUnits,
        scanned.balanceChange(1),
      ],
    };
  });
  return { ...summary, transactions };
}

const hex = (bytes) => Buffer.from(bytes).toString('hex');
const number = (value) => (value === undefined ? undefined : Number(value));

function messageAsTritonSeesIt({ signatures, message }, loaded) {
  return {
    signature: hex(signatures[0]),
    version: message.config ? 1 : message.versioned ? 0 : 'legacy',
    header: [
      message.header.numRequiredSignatures,
      message.header.numReadonlySignedAccounts,
      message.header.numReadonlyUnsignedAccounts,
    ],
    keys: [...message.accountKeys, ...loaded.loadedWritableAddresses, ...loaded.loadedReadonlyAddresses].map(
      hex,
    ),
    loadedWritableCount: loaded.loadedWritableAddresses.length,
    instructions: message.instructions.map((each) => [each.programIdIndex, hex(each.data)]),
    config: [number(message.config?.priorityFee), message.config?.computeUnitLimit],
  };
}

function asTritonSeesIt({ block: decoded }) {
  const transactions = decoded.transactions.map(({ transaction, meta, index }) => ({
    ...messageAsTritonSeesIt(transaction, meta),
    outcome: [
      Number(index),
      meta.err !== undefined,
      ...[meta.fee, meta.computeUnitsConsumed, meta.costUnits].map(number),
      meta.postBalances[1] - meta.preBalances[1],
    ],
  }));
  return {
    kind: 'block',
    slot: Number(decoded.slot),
    parentSlot: Number(decoded.parentSlot),
    blockHeight: Number(decoded.blockHeight?.blockHeight ?? 0),
    unixSeconds: Number(decoded.blockTime?.timestamp ?? 0),
    executedCount: Number(decoded.executedTransactionCount),
    transactions,
  };
}

it('makes the same BlockFees from protobuf as from getBlock', () => {
  fc.assert(
    fc.property(anyBlock, (source) =>
      Buffer.from(decode(blockUpdate(source)).buffer).equals(Buffer.from(feesOf(source).buffer)),
    ),
    { numRuns: 60 },
  );
});

it('refuses an update cut at any byte', () => {
  const bytes = blockUpdate(block(START, [tx(5, [POOL]), tip(1000)]));
  for (let length = 1; length < bytes.length; length++)
    expect(() => decode(bytes.subarray(0, length))).toThrow(MalformedError);
});

it('refuses an update in which one field has swallowed the rest', () => {
  const wrap = (field: number, bytes: Uint8Array) =>
    Buffer.from(new BinaryWriter().tag(field, WireType.LengthDelimited).bytes(bytes).finish());
  const source = block(START, [tx(5, [POOL])]);
  for (const update of [blockUpdate(source), blockMetaUpdate(source)]) {
    const reader = new BinaryReader(update);
    const [kind] = reader.tag();
    const fields = reader.bytes();
    const afterSlot = 1 + new BinaryWriter().uint64(START).finish().length;
    // The blockhash, the rewards, the time and the height.
    for (const field of [2, 3, 4, 5]) {
      const swallowed = Buffer.concat([
        fields.subarray(0, afterSlot),
        wrap(field, fields.subarray(afterSlot)),
      ]);
      expect(() => scanUpdate(wrap(kind, swallowed))).toThrow(`slot ${START} has no parent`);
    }
  }
});

it("refuses block meta whose parent's blockhash has swallowed the transaction count", () => {
  const metaWith = (hashBytes: number) => {
    const writer = new BinaryWriter().tag(7, WireType.LengthDelimited).fork();
    writer
      .tag(1, WireType.Varint)
      .uint64(START)
      .tag(6, WireType.Varint)
      .uint64(START - 1);
    const bytes = writer
      .tag(7, WireType.LengthDelimited)
      .string('h'.repeat(43))
      .tag(8, WireType.Varint)
      .uint64(5)
      .join()
      .finish();
    return Buffer.from(bytes).fill(hashBytes, bytes.length - 46, bytes.length - 45);
  };
  expect(scanUpdate(metaWith(43))).toMatchObject({ executedCount: 5 });
  expect(() => scanUpdate(metaWith(45))).toThrow(MalformedError);
});

it("reads a new cluster's first block, whose parent is slot 0", () => {
  expect(decode(blockUpdate({ ...block(1, [tx(5)]), blockHeight: 1 }))).toMatchObject({
    slot: 1,
    parentSlot: 0,
  });
});

it.each([
  ['a missing meta', (entry) => (entry.meta = null)],
  ['a missing err', (entry) => delete entry.meta.err],
  ['a fee as text', (entry) => (entry.meta.fee = '5000')],
  ['cut wire bytes', (entry) => (entry.transaction[0] = entry.transaction[0].slice(0, -8))],
  ['the json encoding', (entry) => (entry.transaction = { message: {} })],
  ['too few balances', (entry) => (entry.meta.postBalances = [])],
])('refuses a getBlock reply with %s', (_, damage) => {
  const result = encodeRpcBlock(block(START, [tx(1), tip(1000)]));
  damage(result.transactions[1]);
  expect(() => decodeRpcBlock(START, result, newBuilder())).toThrow(MalformedError);
});

describeWithTriton("against Triton's codec", () => {
  let SubscribeUpdate, SubscribeRequest;
  beforeAll(
    async () => void ({ SubscribeUpdate, SubscribeRequest } = await import('@triton-one/yellowstone-grpc')),
  );

  /** The block as Triton's encoder writes it, with the bulky fields that the scanner steps over. */
  function tritonBytes(source, logs: string[]) {
    const update = SubscribeUpdate.decode(blockUpdate(source));
    for (const { meta } of update.block.transactions) {
      meta.logMessages = logs;
      meta.innerInstructions = [
        {
          index: 1,
          instructions: [
            { programIdIndex: 1, accounts: Buffer.alloc(3), data: Buffer.alloc(40), stackHeight: 2 },
          ],
        },
      ];
      meta.preTokenBalances = [
        {
          accountIndex: 1,
          mint: 'm',
          owner: 'o',
          programId: 'p',
          uiTokenAmount: { uiAmount: 1.5, decimals: 6, amount: '1', uiAmountString: '1' },
        },
      ];
    }
    return Buffer.from(
      SubscribeUpdate.encode({ ...update, filters: ['feegauge'], createdAt: new Date(0) }).finish(),
    );
  }

  it('reads what it reads', () => {
    fc.assert(
      fc.property(anyBlock, fc.array(fc.string()), (source, logs) => {
        const bytes = tritonBytes(source, logs);
        expect(asWeSeeIt(bytes)).toEqual(asTritonSeesIt(SubscribeUpdate.decode(bytes)));
      }),
      { numRuns: 60 },
    );
  });

  it('reads a deshred stream as it does, and writes requests that it reads', async () => {
    const { SubscribeUpdateDeshred, SubscribeDeshredRequest } = await import('@triton-one/yellowstone-grpc');
    const { read, request } = EARLY_PROTOCOLS.deshred;
    function heard(update) {
      const events = [];
      const reply = read(
        Buffer.from(
          SubscribeUpdateDeshred.encode({
            ...update,
            filters: ['feegauge'],
            createdAt: new Date(0),
          }).finish(),
        ),
        {
          onTransaction: (slot, view) => events.push([slot, messageAsWeSeeIt(view)]),
          onDead: (slot) => events.push(['dead', slot]),
          onStatus: (...status) => events.push(status),
        },
      );
      return reply ? SubscribeDeshredRequest.decode(reply) : events;
    }
    fc.assert(
      fc.property(executedTransaction, (source) => {
        const update = SubscribeUpdateDeshred.decode(deshredUpdate(START, source));
        const info = update.deshredTransaction.transaction;
        expect(info.loadedWritableAddresses).toHaveLength(source.loadedWritable.length);
        expect(heard(update)).toEqual([[START, messageAsTritonSeesIt(info.transaction, info)]]);
      }),
      { numRuns: 60 },
    );
    const statuses = [0, 1, 2, 3, 4, 5, 6].flatMap((status) =>
      heard({ slot: { slot: '9', parent: '7', status } }),
    );
    expect(statuses).toEqual([
      ...[false, true, true, false, false, false].map((isConfirmed) => [9, isConfirmed, 7]),
      ['dead', 9],
    ]);
    expect(heard({ ping: {} })).toMatchObject({ ping: { id: 1 }, deshredTransactions: {} });
    expect(SubscribeDeshredRequest.decode(request)).toMatchObject({
      deshredTransactions: { feegauge: { vote: false } },
      slots: { feegauge: { interslotUpdates: true } },
    });
  });

  it('refuses garbled bytes, or reads the true block, or what they now say', () => {
    const source = block(START, [tx(5, [POOL]), tx(7, [POOL], { version: 1 }), tip(1000)]);
    // A fixed time, since its bytes decide what damage to the length before them does.
    const bytes = Buffer.from(blockUpdate({ ...source, unixSeconds: 1_797_724_800 }));
    const counts = { refused: 0, compared: 0 };
    fc.assert(
      fc.property(fc.nat(bytes.length - 1), fc.nat(255), (at, value) => {
        const garbled = Buffer.from(bytes).fill(value, at, at + 1);
        let ours, theirs;
        try {
          if (scanUpdate(garbled).kind !== 'block') return;
          decode(garbled);
          ours = asWeSeeIt(garbled);
        } catch (error) {
          counts.refused++;
          return void expect(error).toBeInstanceOf(MalformedError);
        }
        try {
          theirs = asTritonSeesIt(SubscribeUpdate.decode(garbled));
        } catch {
          // The damage is inside a field that we step over.
          return;
        }
        // Damage that we step over can throw the full decoder off, while we still have the true block.
        if (isDeepStrictEqual(ours, asWeSeeIt(bytes))) return;
        counts.compared++;
        expect(ours).toEqual(theirs);
      }),
      { numRuns: 3000 },
    );
    expect(Math.min(counts.refused, counts.compared)).toBeGreaterThan(100);
  });

  it('writes requests that it understands', () => {
    const read = (mode, fromSlot) => SubscribeRequest.decode(subscribeRequest(mode, 'confirmed', fromSlot));
    expect(read('blocks', 7)).toMatchObject({
      blocks: { feegauge: { includeTransactions: true } },
      commitment: 1,
      fromSlot: '7',
      ping: undefined,
    });
    expect(read('transactions')).toMatchObject({
      transactions: { feegauge: { vote: undefined, failed: undefined } },
      blocksMeta: { feegauge: {} },
    });
    expect(read('non-vote transactions').transactions.feegauge).toMatchObject({
      vote: false,
      failed: undefined,
    });
    expect(SubscribeRequest.decode(PING_REQUEST).ping).toEqual({ id: 1 });
  });
});
