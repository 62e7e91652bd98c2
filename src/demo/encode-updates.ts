// Ledger blocks as Yellowstone SubscribeUpdate messages.
import { BinaryWriter, WireType } from '@bufbuild/protobuf/wire';
import { KEY_BYTES } from '../chain/account-key.js';
import { isSimpleVote } from '../chain/cost-model.js';
import { SIGNATURE_BYTES, TransactionView } from '../chain/transaction-view.js';
import { readWireTransaction } from '../chain/wire-transaction.js';
import {
  BlockField,
  BlockMetaField,
  DeshredInfoField,
  DeshredUpdateField,
  InfoField,
  InstructionField,
  MessageField,
  MetaField,
  TransactionField,
  TransactionUpdateField,
  UpdateField,
} from '../ingest/worker/yellowstone/fields.js';
import { balancesOf } from './encode-rpc-block.js';
import type { LedgerBlock, LedgerTransaction } from './ledger.js';

/** Bincode for InstructionError(index, Custom(1)). */
const errorBytes = (index = 0): Buffer => Buffer.from([8, 0, 0, 0, index, 25, 0, 0, 0, 1, 0, 0, 0]);
const view = new TransactionView();

class Writer extends BinaryWriter {
  number(field: number, value: number | undefined): void {
    if (value !== undefined) this.tag(field, WireType.Varint).varint(value);
  }

  varint(value: number): void {
    if (value < 2 ** 32) this.uint32(value);
    else this.uint64(BigInt(value));
  }

  /** Numbers as fields 1, 2, 3 and so on of a nested message. */
  numbers(field: number, ...values: (number | undefined)[]): void {
    this.nested(field, () => values.forEach((value, index) => this.number(index + 1, value)));
  }

  blob(field: number, bytes: Buffer, offset = 0, length = bytes.length): void {
    this.tag(field, WireType.LengthDelimited).bytes(bytes.subarray(offset, offset + length));
  }

  nested(field: number, write: () => void): void {
    this.tag(field, WireType.LengthDelimited).fork();
    write();
    this.join();
  }
}

function writeMessage(out: Writer): void {
  const { memory: bytes, config } = view;
  out.numbers(MessageField.header, view.requiredSignatures, view.readonlySigned, view.readonlyUnsigned);
  for (const offset of view.keyOffsets.slice(0, view.keyCount))
    out.blob(MessageField.keys, bytes, offset, KEY_BYTES);
  out.blob(MessageField.blockhash, bytes, view.blockhashOffset, KEY_BYTES);
  for (const instruction of view.instructions) {
    out.nested(MessageField.instructions, () => {
      out.number(InstructionField.programIndex, instruction.programIndex);
      out.blob(InstructionField.accounts, bytes, instruction.accountsOffset, instruction.accountCount);
      out.blob(InstructionField.data, bytes, instruction.dataOffset, instruction.dataLength);
    });
  }
  out.number(MessageField.versioned, view.version === 'legacy' ? undefined : 1);
  for (const lookup of view.lookups) {
    out.nested(MessageField.lookups, () => {
      out.blob(1, bytes, lookup.tableOffset, KEY_BYTES);
      out.blob(2, bytes, lookup.writableOffset, lookup.writableCount);
      out.blob(3, bytes, lookup.readonlyOffset, lookup.readonlyCount);
    });
  }
  if (!config) return;
  out.numbers(
    MessageField.config,
    config.priorityFeeLamports,
    config.unitLimit,
    config.loadedBytesLimit,
    config.heapBytes,
  );
}

function writeMeta(out: Writer, transaction: LedgerTransaction): void {
  const { before, after } = balancesOf(transaction, view.staticKeyCount);
  if (transaction.failed)
    out.nested(MetaField.error, () => out.blob(1, errorBytes(transaction.failedInstruction)));
  out.number(MetaField.fee, transaction.feeLamports);
  out.nested(MetaField.preBalances, () => before.forEach((balance) => out.varint(balance)));
  out.nested(MetaField.postBalances, () => after.forEach((balance) => out.varint(balance)));
  for (const key of transaction.loadedWritable) out.blob(MetaField.loadedWritable, key);
  for (const key of transaction.loadedReadonly) out.blob(MetaField.loadedReadonly, key);
  out.number(MetaField.unitsConsumed, transaction.unitsConsumed);
  out.number(MetaField.costUnits, transaction.costUnits);
}

function writeTransaction(out: Writer, transaction: LedgerTransaction): void {
  const { memory: bytes, signatureOffset, signatureCount } = readWireTransaction(view, transaction.wire);
  out.blob(InfoField.signature, bytes, signatureOffset, SIGNATURE_BYTES);
  out.number(InfoField.isVote, isSimpleVote(view) ? 1 : undefined);
  out.nested(InfoField.transaction, () => {
    for (let signer = 0; signer < signatureCount; signer++) {
      out.blob(
        TransactionField.signatures,
        bytes,
        signatureOffset + signer * SIGNATURE_BYTES,
        SIGNATURE_BYTES,
      );
    }
    out.nested(TransactionField.message, () => writeMessage(out));
  });
}

function writeInfo(out: Writer, transaction: LedgerTransaction, index: number): void {
  writeTransaction(out, transaction);
  out.nested(InfoField.meta, () => writeMeta(out, transaction));
  out.number(InfoField.index, index);
}

function writeSummary(
  out: Writer,
  block: LedgerBlock,
  fields: typeof BlockField | typeof BlockMetaField,
): void {
  out.number(fields.slot, block.slot);
  out.numbers(fields.time, block.unixSeconds);
  out.numbers(fields.height, block.blockHeight);
  out.number(fields.parentSlot, block.parentSlot);
  out.number(fields.executedCount, block.transactions.length);
}

function update(field: number, write: (out: Writer) => void): Buffer {
  const out = new Writer();
  out.nested(field, () => write(out));
  return Buffer.from(out.finish());
}

export const PING_UPDATE = update(UpdateField.ping, () => undefined);
export const PONG_UPDATE = update(UpdateField.pong, (out) => out.number(1, 1));

export function blockUpdate(block: LedgerBlock): Buffer {
  return update(UpdateField.block, (out) => {
    writeSummary(out, block, BlockField);
    block.transactions.forEach((transaction, index) =>
      out.nested(BlockField.transactions, () => writeInfo(out, transaction, index)),
    );
  });
}

export function blockMetaUpdate(block: LedgerBlock): Buffer {
  return update(UpdateField.blockMeta, (out) => writeSummary(out, block, BlockMetaField));
}

export function transactionUpdates(block: LedgerBlock, includeVotes: boolean): Buffer[] {
  return block.transactions.flatMap((transaction, index) => {
    if (!includeVotes && isSimpleVote(readWireTransaction(view, transaction.wire))) return [];
    return update(UpdateField.transaction, (out) => {
      out.nested(TransactionUpdateField.info, () => writeInfo(out, transaction, index));
      out.number(TransactionUpdateField.slot, block.slot);
    });
  });
}

export function deshredUpdate(slot: number, transaction: LedgerTransaction): Buffer {
  return update(DeshredUpdateField.transaction, (out) => {
    out.nested(TransactionUpdateField.info, () => {
      writeTransaction(out, transaction);
      for (const key of transaction.loadedWritable) out.blob(DeshredInfoField.loadedWritable, key);
      for (const key of transaction.loadedReadonly) out.blob(DeshredInfoField.loadedReadonly, key);
    });
    out.number(TransactionUpdateField.slot, slot);
  });
}
