// Finds what a SubscribeUpdate is, and where its transactions lie, without decoding them.
import type { BlockBuilder, BlockPosition } from '../../chain/block-builder.js';
import type { BlockFees } from '../../chain/block-fees.js';
import { MalformedError } from '../../chain/malformed-error.js';
import { BlockField, BlockMetaField, TransactionUpdateField, UpdateField } from './fields.js';
import { bytesTag, ProtoReader, varintTag } from './proto-reader.js';
import { TransactionScanner } from './scan-transaction.js';

export interface BlockSummary extends BlockPosition {
  /** All of the block's transactions, whatever the subscription filters out. */
  executedCount: number;
}

export interface BlockUpdate extends BlockSummary {
  kind: 'block';
  reader: ProtoReader;
  /** The start and end of each transaction, in turn. */
  spans: number[];
}

export interface TransactionUpdate {
  kind: 'transaction';
  slot: number;
  reader: ProtoReader;
  start: number;
  end: number;
}

export type Update =
  | BlockUpdate
  | TransactionUpdate
  | (BlockSummary & { kind: 'blockMeta' })
  | { kind: 'ping' }
  | { kind: 'other' };

const scanner = new TransactionScanner();

function readSummary(
  reader: ProtoReader,
  end: number,
  fields: typeof BlockField | typeof BlockMetaField,
  spans?: number[],
): BlockSummary {
  const summary = { slot: 0, parentSlot: 0, blockHeight: 0, unixSeconds: 0, executedCount: 0 };
  while (reader.at < end) {
    const tag = reader.varint(end);
    if (spans && tag === bytesTag(BlockField.transactions)) {
      const transactionEnd = reader.endOfField(end);
      spans.push(reader.at, transactionEnd);
      reader.at = transactionEnd;
    } else if (tag === varintTag(fields.slot)) summary.slot = reader.varint(end);
    else if (tag === varintTag(fields.parentSlot)) summary.parentSlot = reader.varint(end);
    else if (tag === varintTag(fields.executedCount)) summary.executedCount = reader.varint(end);
    else if (tag === bytesTag(fields.time)) summary.unixSeconds = reader.wrappedVarint(end);
    else if (tag === bytesTag(fields.height)) summary.blockHeight = reader.wrappedVarint(end);
    else reader.skip(tag, end);
  }
  return summary;
}

function readTransactionUpdate(reader: ProtoReader, end: number): TransactionUpdate {
  const update: TransactionUpdate = { kind: 'transaction', slot: 0, reader, start: 0, end: 0 };
  while (reader.at < end) {
    const tag = reader.varint(end);
    if (tag === bytesTag(TransactionUpdateField.info)) {
      update.end = reader.endOfField(end);
      update.start = reader.at;
      reader.at = update.end;
    } else if (tag === varintTag(TransactionUpdateField.slot)) update.slot = reader.varint(end);
    else reader.skip(tag, end);
  }
  return update;
}

export function scanUpdate(bytes: Buffer): Update {
  const reader = new ProtoReader(bytes);
  let update: Update = { kind: 'other' };
  for (const end = bytes.length; reader.at < end;) {
    const tag = reader.varint(end);
    if (tag === bytesTag(UpdateField.transaction)) {
      update = readTransactionUpdate(reader, reader.endOfField(end));
    } else if (tag === bytesTag(UpdateField.block)) {
      const spans: number[] = [];
      update = {
        kind: 'block',
        ...readSummary(reader, reader.endOfField(end), BlockField, spans),
        reader,
        spans,
      };
    } else if (tag === bytesTag(UpdateField.blockMeta)) {
      update = { kind: 'blockMeta', ...readSummary(reader, reader.endOfField(end), BlockMetaField) };
    } else {
      if (tag === bytesTag(UpdateField.ping)) update = { kind: 'ping' };
      reader.skip(tag, end);
    }
  }
  return update;
}

/** The result is overwritten by the next call. */
export function scanTransaction(reader: ProtoReader, start: number, end: number): TransactionScanner {
  reader.at = start;
  scanner.scan(reader, end);
  return scanner;
}

export function decodeBlockUpdate(update: BlockUpdate, builder: BlockBuilder): BlockFees {
  const { reader, spans, slot, parentSlot, blockHeight, unixSeconds, executedCount } = update;
  if (spans.length !== 2 * executedCount) {
    throw new MalformedError(
      `slot ${slot} came with ${spans.length / 2} of its ${executedCount} transactions`,
    );
  }
  for (let i = 0; i < spans.length; i += 2) {
    const transaction = scanTransaction(reader, spans[i]!, spans[i + 1]!);
    builder.add(transaction.view, transaction);
  }
  return builder.finish({ slot, parentSlot, blockHeight, unixSeconds });
}
