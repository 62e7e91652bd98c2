// Workload bodies as protobuf updates and as BlockFees.
import { BinaryWriter } from '@bufbuild/protobuf/wire';
import { keyAt, keyOf } from '../../dist/chain/account-key.js';
import { BlockBuilder } from '../../dist/chain/block-builder.js';
import { openBlockFees } from '../../dist/chain/block-fees.js';
import { MAINNET_SCHEDULE, rulesAt } from '../../dist/chain/cluster-rules.js';
import { KeySet } from '../../dist/chain/key-set.js';
import { BUILT_IN_TIP_ACCOUNTS } from '../../dist/chain/tip-accounts.js';
import { scanTransaction } from '../../dist/ingest/worker/yellowstone/scan-transaction.js';
import { decodeBlockUpdate, scanUpdate } from '../../dist/ingest/worker/yellowstone/scan-update.js';

const TIP_ACCOUNTS = new KeySet(Object.values(BUILT_IN_TIP_ACCOUNTS).flat().map(keyOf));
/** A key that a block names this often is a program or a busy account, and stays as it is. */
const POPULAR_USES = 10;

export const builderFor = (slot) => new BlockBuilder(rulesAt(MAINNET_SCHEDULE, slot), TIP_ACCOUNTS);

/** What goes ahead of a body to make it a block update. */
export function updateHead({ count, bytes }, slot) {
  const summary = new BinaryWriter()
    .uint32(1 << 3)
    .uint64(slot)
    .uint32(7 << 3)
    .uint64(slot - 1)
    .uint32(9 << 3)
    .uint64(count)
    .finish();
  return Buffer.concat([
    new BinaryWriter()
      .uint32((5 << 3) | 2)
      .uint32(summary.length + bytes.length)
      .finish(),
    summary,
  ]);
}

export const updateOf = (body, slot) => Buffer.concat([updateHead(body, slot), body.bytes]);

export function decodeUpdate(bytes) {
  const update = scanUpdate(bytes);
  return decodeBlockUpdate(update, builderFor(update.slot));
}

/** A copy of the body whose `renew(n)` turns all but its popular accounts into ones never seen before. */
export function renewable(body) {
  const update = updateOf(body, 1);
  const { spans } = scanUpdate(update);
  const offsetsByKey = new Map();
  for (let i = 0; i < spans.length; i += 2) {
    const { keyOffsets, keyTraits, keyCount } = scanTransaction(update, spans[i], spans[i + 1]).view;
    for (const offset of keyOffsets.filter((_, index) => index < keyCount && keyTraits[index] === 0)) {
      const key = keyAt(update, offset);
      if (!offsetsByKey.has(key)) offsetsByKey.set(key, []);
      offsetsByKey.get(key).push(offset);
    }
  }
  const offsets = [...offsetsByKey.values()].filter((uses) => uses.length < POPULAR_USES).flat();
  return {
    count: body.count,
    bytes: update.subarray(update.length - body.bytes.length),
    someKeys: (count) => offsets.slice(0, count).map((offset) => keyAt(update, offset)),
    renew(serial) {
      for (const offset of offsets) update.writeUInt32LE(serial, offset + 8);
      return this;
    },
  };
}

/** Ten times the transactions: the body, and nine copies that have their own accounts. */
export function tenfold(body) {
  const copy = renewable(body);
  const copies = Array.from({ length: 9 }, (_, serial) => Buffer.from(copy.renew(serial).bytes));
  return { count: 10 * body.count, bytes: Buffer.concat([body.bytes, ...copies]) };
}

/** The same block at another slot, without decoding it again. */
export function movedTo(fees, slot) {
  const buffer = fees.buffer.slice(0);
  new Float64Array(buffer, 0, 2).set([slot, slot - 1]);
  return openBlockFees(buffer);
}
