// Reads one SubscribeUpdateTransactionInfo, stepping over logs, token balances and inner instructions.
import { KEY_BYTES } from '../../chain/account-key.js';
import type { Outcome } from '../../chain/block-builder.js';
import { MalformedError } from '../../chain/malformed-error.js';
import { type InstructionView, SIGNATURE_BYTES, TransactionView } from '../../chain/transaction-view.js';
import { InfoField, InstructionField, MessageField, MetaField, TransactionField } from './fields.js';
import { bytesTag, ProtoReader, varintTag } from './proto-reader.js';

/** Reads a small message of numbers. Field n lands at position n - 1. */
function readNumbers(reader: ProtoReader, outerEnd: number, count: number): (number | undefined)[] {
  const numbers = new Array<number | undefined>(count);
  for (const end = reader.endOfField(outerEnd); reader.at < end;) {
    const tag = reader.varint(end);
    if (tag % 8 === 0 && tag >= varintTag(1) && tag <= varintTag(count))
      numbers[tag / 8 - 1] = reader.varint(end);
    else reader.skip(tag, end);
  }
  return numbers;
}

function readInstruction(reader: ProtoReader, outerEnd: number): InstructionView {
  const instruction = { programIndex: 0, accountsOffset: 0, accountCount: 0, dataOffset: 0, dataLength: 0 };
  for (const end = reader.endOfField(outerEnd); reader.at < end;) {
    const tag = reader.varint(end);
    if (tag === varintTag(InstructionField.programIndex)) {
      instruction.programIndex = reader.varint(end);
    } else if (tag === bytesTag(InstructionField.data)) {
      const dataEnd = reader.endOfField(end);
      instruction.dataOffset = reader.at;
      instruction.dataLength = dataEnd - reader.at;
      reader.at = dataEnd;
    } else {
      reader.skip(tag, end);
    }
  }
  return instruction;
}

/** After `scan`, `view` is the transaction and the scanner itself is its outcome. */
export class TransactionScanner implements Outcome {
  readonly view = new TransactionView();
  /** The transaction's position in its block. */
  index = 0;
  failed = false;
  feeLamports = 0;
  unitsConsumed: number | undefined;
  costUnits: number | undefined;
  #metaStart = -1;
  #metaEnd = -1;
  #writableOffsets: number[] = [];
  #readonlyOffsets: number[] = [];

  /** Reads from the reader's position up to `end`. */
  scan(reader: ProtoReader, end: number): void {
    const view = this.view.reset(reader.bytes);
    this.index = this.feeLamports = 0;
    this.failed = false;
    this.unitsConsumed = this.costUnits = undefined;
    this.#metaStart = -1;
    this.#writableOffsets = [];
    this.#readonlyOffsets = [];
    while (reader.at < end) {
      const tag = reader.varint(end);
      if (tag === bytesTag(InfoField.transaction)) this.#readTransaction(reader, reader.endOfField(end));
      else if (tag === bytesTag(InfoField.meta)) this.#readMeta(reader, reader.endOfField(end));
      else if (tag === varintTag(InfoField.index)) this.index = reader.varint(end);
      else reader.skip(tag, end);
    }
    if (this.#metaStart < 0) throw new MalformedError('a transaction has no meta');
    view.staticKeyCount = view.keyOffsets.length;
    view.loadedWritableCount = this.#writableOffsets.length;
    view.checkShape();
    if (view.signatureCount !== view.requiredSignatures)
      throw new MalformedError('a transaction lacks signatures');
    for (const offset of this.#writableOffsets) view.addKey(offset);
    for (const offset of this.#readonlyOffsets) view.addKey(offset);
  }

  balanceChange(keyIndex: number): number {
    return this.#balance(MetaField.postBalances, keyIndex) - this.#balance(MetaField.preBalances, keyIndex);
  }

  #readTransaction(reader: ProtoReader, end: number): void {
    const { view } = this;
    while (reader.at < end) {
      const tag = reader.varint(end);
      if (tag === bytesTag(TransactionField.signatures)) {
        const offset = reader.fixedBytes(end, SIGNATURE_BYTES);
        if (view.signatureCount++ === 0) view.signatureOffset = offset;
      } else if (tag === bytesTag(TransactionField.message)) {
        this.#readMessage(reader, reader.endOfField(end));
      } else {
        reader.skip(tag, end);
      }
    }
  }

  #readMessage(reader: ProtoReader, end: number): void {
    const { view } = this;
    let isVersioned = false;
    while (reader.at < end) {
      const tag = reader.varint(end);
      if (tag === bytesTag(MessageField.keys)) {
        view.addKey(reader.fixedBytes(end, KEY_BYTES));
      } else if (tag === bytesTag(MessageField.instructions)) {
        view.instructions.push(readInstruction(reader, end));
      } else if (tag === bytesTag(MessageField.header)) {
        const header = readNumbers(reader, end, 3);
        view.requiredSignatures = header[0] ?? 0;
        view.readonlySigned = header[1] ?? 0;
        view.readonlyUnsigned = header[2] ?? 0;
      } else if (tag === varintTag(MessageField.versioned)) {
        isVersioned = reader.varint(end) !== 0;
      } else if (tag === bytesTag(MessageField.config)) {
        const [priorityFeeLamports, unitLimit, loadedBytesLimit, heapBytes] = readNumbers(reader, end, 4);
        view.config = { priorityFeeLamports, unitLimit, loadedBytesLimit, heapBytes };
      } else {
        reader.skip(tag, end);
      }
    }
    // v0 and v1 are both "versioned". Only the config, even an empty one, tells them apart.
    view.version = view.config ? 1 : isVersioned ? 0 : 'legacy';
  }

  #readMeta(reader: ProtoReader, end: number): void {
    this.#metaStart = reader.at;
    this.#metaEnd = end;
    while (reader.at < end) {
      const tag = reader.varint(end);
      if (tag === bytesTag(MetaField.loadedWritable))
        this.#writableOffsets.push(reader.fixedBytes(end, KEY_BYTES));
      else if (tag === bytesTag(MetaField.loadedReadonly))
        this.#readonlyOffsets.push(reader.fixedBytes(end, KEY_BYTES));
      else if (tag === varintTag(MetaField.fee)) this.feeLamports = reader.varint(end);
      else if (tag === varintTag(MetaField.unitsConsumed)) this.unitsConsumed = reader.varint(end);
      else if (tag === varintTag(MetaField.costUnits)) this.costUnits = reader.varint(end);
      else {
        this.failed ||= tag === bytesTag(MetaField.error);
        reader.skip(tag, end);
      }
    }
  }

  /** Protobuf lets a list of numbers come packed or one field each. */
  #balance(field: number, keyIndex: number): number {
    const reader = new ProtoReader(this.view.bytes);
    const end = this.#metaEnd;
    let seen = 0;
    for (reader.at = this.#metaStart; reader.at < end;) {
      const tag = reader.varint(end);
      if (tag === bytesTag(field)) {
        for (const listEnd = reader.endOfField(end); reader.at < listEnd;) {
          const balance = reader.varint(listEnd);
          if (seen++ === keyIndex) return balance;
        }
      } else if (tag === varintTag(field) && seen++ === keyIndex) {
        return reader.varint(end);
      } else {
        reader.skip(tag, end);
      }
    }
    throw new MalformedError('a transaction has fewer balances than accounts');
  }
}
