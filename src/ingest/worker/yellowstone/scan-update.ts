// Finds what a SubscribeUpdate is, and where its transactions lie, without decoding them.
import type { BlockBuilder, BlockPosition } from '../../../chain/block-builder.js';
import type { BlockFees } from '../../../chain/block-fees.js';
import { MalformedError } from '../../../chain/malformed-error.js';
import { bytesTag, FieldList, fieldSet } from './field-list.js';
import { BlockField, BlockMetaField, TransactionUpdateField, UpdateField } from './fields.js';
import { scanTransaction } from './scan-transaction.js';

export interface BlockSummary extends BlockPosition {
  /** All of the block's transactions, whatever the subscription filters out. */
  executedCount: number;
}

export interface BlockUpdate extends BlockSummary {
  kind: 'block';
  bytes: Buffer;
  /** The start and end of each transaction, in turn. */
  spans: number[];
}

export interface TransactionUpdate {
  kind: 'transaction';
  slot: number;
  bytes: Buffer;
  start: number;
  end: number;
}

export type Update =
  | BlockUpdate
  | TransactionUpdate
  | (BlockSummary & { kind: 'blockMeta' })
  | { kind: 'ping' }
  | { kind: 'other' };

const envelope = new FieldList(
  fieldSet(UpdateField.transaction, UpdateField.block, UpdateField.ping, UpdateField.blockMeta),
);
const body = new FieldList(
  fieldSet(
    ...Object.values(BlockField),
    ...Object.values(BlockMetaField),
    ...Object.values(TransactionUpdateField),
  ),
);
const wrapper = new FieldList(fieldSet(1));

/** Time and height are each a message that holds one number. */
function wrappedNumber(bytes: Buffer, field: number): number {
  const index = body.indexOf(field);
  return index < 0 ? 0 : (wrapper.read(bytes, body.starts[index]!, body.ends[index]!).number(bytes, 1) ?? 0);
}

/** Protobuf leaves out a zero, and only a cluster's first slots can have slot 0 as their parent. */
const LAST_SLOT_OFF_GENESIS = 1_000;
const LONGEST_BLOCKHASH = 44;

function readSummary(bytes: Buffer, fields: typeof BlockField | typeof BlockMetaField): BlockSummary {
  const slot = body.number(bytes, fields.slot) ?? 0;
  const parentSlot = body.number(bytes, fields.parentSlot) ?? 0;
  // A damaged length can swallow all the fields after it, and what is left would pass for an empty block.
  if (parentSlot === 0 && slot > LAST_SLOT_OFF_GENESIS)
    throw new MalformedError(`slot ${slot} has no parent`);
  return {
    slot,
    parentSlot,
    blockHeight: wrappedNumber(bytes, fields.height),
    unixSeconds: wrappedNumber(bytes, fields.time),
    executedCount: body.number(bytes, fields.executedCount) ?? 0,
  };
}

function readBlock(bytes: Buffer): BlockUpdate {
  const spans: number[] = [];
  const tag = bytesTag(BlockField.transactions);
  for (let i = 0; i < body.count; i++) if (body.tags[i] === tag) spans.push(body.starts[i]!, body.ends[i]!);
  return { kind: 'block', ...readSummary(bytes, BlockField), bytes, spans };
}

function readBlockMeta(bytes: Buffer): Update {
  // The count comes after this hash, and a count that was swallowed would read as zero.
  const hash = body.indexOf(BlockMetaField.parentBlockhash);
  if (hash >= 0 && body.ends[hash]! - body.starts[hash]! > LONGEST_BLOCKHASH)
    throw new MalformedError("a parent's blockhash is too long");
  return { kind: 'blockMeta', ...readSummary(bytes, BlockMetaField) };
}

function readTransaction(bytes: Buffer): TransactionUpdate {
  const index = body.indexOf(TransactionUpdateField.info);
  if (index < 0) throw new MalformedError('a transaction update is empty');
  const slot = body.number(bytes, TransactionUpdateField.slot) ?? 0;
  return { kind: 'transaction', slot, bytes, start: body.starts[index]!, end: body.ends[index]! };
}

export function scanUpdate(bytes: Buffer): Update {
  const last = envelope.read(bytes, 0, bytes.length).count - 1;
  const tag = last < 0 ? 0 : envelope.tags[last]!;
  if ((tag & 7) !== 2) return { kind: 'other' };
  if (tag === bytesTag(UpdateField.ping)) return { kind: 'ping' };
  body.read(bytes, envelope.starts[last]!, envelope.ends[last]!);
  if (tag === bytesTag(UpdateField.block)) return readBlock(bytes);
  if (tag === bytesTag(UpdateField.transaction)) return readTransaction(bytes);
  return readBlockMeta(bytes);
}

export function decodeBlockUpdate(update: BlockUpdate, builder: BlockBuilder): BlockFees {
  const { bytes, spans, slot, parentSlot, blockHeight, unixSeconds, executedCount } = update;
  if (spans.length !== 2 * executedCount) {
    throw new MalformedError(
      `slot ${slot} came with ${spans.length / 2} of its ${executedCount} transactions`,
    );
  }
  for (let i = 0; i < spans.length; i += 2) {
    const transaction = scanTransaction(bytes, spans[i]!, spans[i + 1]!);
    builder.add(transaction.view, transaction);
  }
  return builder.finish({ slot, parentSlot, blockHeight, unixSeconds });
}
