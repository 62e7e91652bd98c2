// Each hand-written parser, on damaged copies of good input: it refuses, or gives something sound.
import fc from 'fast-check';
import { expect, it } from 'vitest';
import { tableAddresses } from '../src/chain/lookup-table.js';
import { MalformedError } from '../src/chain/malformed-error.js';
import { openStoredBlock } from '../src/chain/stored-block.js';
import { readTransactionText } from '../src/chain/transaction-text.js';
import { validateBlockFees } from '../src/chain/validate-block-fees.js';
import { encodeRpcBlock } from '../src/demo/encode-rpc-block.js';
import { deshredUpdate } from '../src/demo/encode-updates.js';
import { EARLY_PROTOCOLS } from '../src/ingest/worker/early/protocols.js';
import { SlotUnderWay } from '../src/ingest/worker/early/slot-under-way.js';
import { Usage } from '../src/ingest/worker/early/usage.js';
import { decodeEarly, encodeEarly } from '../src/ingest/worker/nats/early-relay.js';
import { decodeRpcBlock } from '../src/ingest/worker/rpc/decode-rpc-block.js';
import { Market } from '../src/market/market.js';
import { Quotes } from '../src/quotes/quotes.js';
import { replayBlock } from '../src/quotes/replay.js';
import { matchReplies } from '../src/server/json-rpc/batch-replies.js';
import { readEnvelope } from '../src/server/json-rpc/envelope.js';
import { decodeText } from '../src/support/decode-text.js';
import { resultOf } from '../src/upstream/rpc-text.js';
import { UpstreamError } from '../src/upstream/upstream-error.js';
import { block, feesOf, newBuilder, POOL, START, tip, tx, vote } from './support/blocks.js';
import { bidder, large, replayOf, watchedChain } from './support/contests.js';
import { entriesUpdate } from './support/early-node.js';

const SOURCE = block(START, [tx(5, [POOL]), vote(), tip(9), tx(7, [POOL], { version: 1 })]);
const JSON_BYTES = [...Buffer.from('{}[]",:\\-.e09 ')];

/** Runs `check` on copies with bytes replaced, added or dropped. Some must be read, and some refused. */
function mutate(good: Buffer, refusal, check: (bytes: Buffer) => unknown) {
  const byte = fc.oneof(fc.nat(255), fc.constantFrom(0, ...JSON_BYTES));
  const edit = fc.tuple(
    fc.nat(good.length - 1),
    fc.constantFrom(1, 1, 1, 0),
    fc.oneof(fc.tuple(byte), fc.tuple(byte), fc.tuple()),
  );
  const outcomes = new Set();
  fc.assert(
    fc.property(fc.array(edit, { minLength: 1, maxLength: 3 }), (edits) => {
      const bytes = [...good];
      for (const [at, dropped, added] of edits) bytes.splice(at, dropped, ...added);
      try {
        outcomes.add(check(Buffer.from(bytes)) === false ? 'refused' : 'read');
      } catch (error) {
        if (!refusal || !(error instanceof refusal)) throw error;
        outcomes.add('refused');
      }
    }),
    { numRuns: 1500 },
  );
  expect(outcomes.size).toBe(2);
}

function parsed(bytes: Buffer) {
  try {
    return JSON.parse(bytes.toString());
  } catch {
    return undefined;
  }
}

function expectUsable(fees) {
  const [market, quotes] = [new Market(1), new Quotes(1)];
  market.add(validateBlockFees(fees));
  quotes.add(replayBlock(fees));
  const { price } = quotes.quote(bidder([POOL]), { withinSlots: 5, confidencePercent: 90 });
  const figures = [price, market.window('1s').prices.percentile(50), market.tips('jito').tips.percentile(50)];
  expect(figures.every(Number.isSafeInteger)).toBe(true);
}

it('a getBlock reply', () => {
  mutate(Buffer.from(JSON.stringify(encodeRpcBlock(SOURCE))), MalformedError, (bytes) =>
    expectUsable(decodeRpcBlock(START, parsed(bytes), newBuilder())),
  );
});

it.each([1, 2])('a stored block of version %s', (version) => {
  const fees = feesOf(SOURCE);
  const whole = Buffer.from(fees.buffer);
  const withoutRanks = Buffer.concat([
    whole.subarray(0, fees.ranks.byteOffset),
    whole.subarray(fees.prices.byteOffset),
  ]);
  mutate(version === 1 ? withoutRanks : whole, MalformedError, (bytes) =>
    expectUsable(openStoredBlock(new Uint8Array(bytes).buffer, version)),
  );
});

it('a transaction as text', () => {
  mutate(Buffer.from(SOURCE.transactions[0].wire.toString('base64')), MalformedError, (bytes) => {
    const view = readTransactionText(bytes.toString(), 'base58', 4096);
    for (const offset of view.keyOffsets.slice(0, view.keyCount))
      expect(offset + 32).toBeLessThanOrEqual(view.memory.length);
  });
});

it('a lookup table', () => {
  const table = Buffer.alloc(56 + 64, 7)
    .fill(0, 0, 4)
    .fill(1, 0, 1);
  mutate(table, undefined, (bytes) => {
    const addresses = tableAddresses(bytes);
    return addresses !== undefined && expect([addresses.length, bytes.readUInt32LE(0)]).toEqual([64, 1]);
  });
});

it('a request, whose ids and params are those that JSON.parse reads', () => {
  const calls = [
    { jsonrpc: '2.0', id: 'a"]', method: 'm', params: [{ id: 5 }, '\\'] },
    { params: {}, id: 12, method: 'n', jsonrpc: '2.0' },
  ];
  mutate(Buffer.from(JSON.stringify(calls)), undefined, (bytes) => {
    const read = readEnvelope(bytes.toString(), { maxBatchCalls: 9, maxJsonDepth: 9 }).calls;
    read.forEach((call, i) => {
      if ('error' in call) return;
      const { id, params } = [parsed(bytes)].flat()[i];
      expect([call.idText, call.paramsText].map((text) => text && JSON.parse(text))).toEqual([id, params]);
    });
    return read.some((call) => !('error' in call));
  });
});

it("an upstream's batch reply, in which no caller gets another's result", () => {
  const calls = ['1', '2'].map((idText) => ({ method: 'm', idText, sentId: idText }));
  mutate(Buffer.from('[{"result":{"id":1},"id":2},{"id":1,"result":["}"]}]'), undefined, (bytes) => {
    const replies = matchReplies(bytes.toString(), calls);
    const sent = parsed(bytes);
    if (!replies || !Array.isArray(sent)) return false;
    for (const [{ idText }, text] of replies) {
      const reply = JSON.parse(text);
      expect(reply.id).toBe(Number(idText));
      if (!reply.error) expect(sent).toContainEqual(reply);
    }
  });
});

it("an upstream's single reply", () => {
  mutate(Buffer.from('{"jsonrpc":"2.0","result":{"slot":12},"id":1}'), UpstreamError, (body) =>
    expect(resultOf({ status: 200, body }, (text) => text)).toEqual(parsed(body).result),
  );
});

it('text in an unknown encoding', () => {
  mutate(Buffer.from('\ufeffport: 4141', 'utf16le'), undefined, (bytes) =>
    decodeText(bytes).includes('4141'),
  );
});

it.each(['deshred', 'entries'])('reads or refuses a damaged %s update', (kind) => {
  const good =
    kind === 'entries'
      ? entriesUpdate(START, SOURCE.transactions)
      : deshredUpdate(START, SOURCE.transactions[0]);
  mutate(good, MalformedError, (bytes) => {
    const slot = new SlotUnderWay(START, newBuilder());
    const ignore = () => {};
    const listener = {
      onTransaction: (_, view) => slot.add(view),
      onDead: ignore,
      onRestart: ignore,
      onConfirmedLink: ignore,
    };
    EARLY_PROTOCOLS[kind].read(bytes, listener);
    expect(slot.replay(new Usage()).block.usedShare).toBeGreaterThanOrEqual(0);
  });
});

it('reads or refuses a damaged early slot from NATS', () => {
  mutate(
    Buffer.from(encodeEarly(START + 1, replayOf(large(10, 1e6, [POOL]), START + 1))),
    MalformedError,
    (bytes) => {
      const decoded = decodeEarly(bytes.toString());
      if (!decoded) return false;
      const { quotes, add, price } = watchedChain();
      add(large(1, 1));
      quotes.early.set(decoded.slot, decoded.replay);
      expect(price([POOL])).toBeGreaterThanOrEqual(0);
    },
  );
});
