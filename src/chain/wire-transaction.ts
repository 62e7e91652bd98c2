// Reads legacy, v0 and v1 wire bytes without copying them.
import { KEY_BYTES } from './account-key.js';
import { MalformedError } from './malformed-error.js';
import { SIGNATURE_BYTES, TransactionView, type V1Config } from './transaction-view.js';

const V0_PREFIX = 0x80;
const V1_PREFIX = 0x81;

export const MOST_TRANSACTION_BYTES = { legacy: 1232, 0: 1232, 1: 4096 } as const;

class Cursor {
  at = 0;

  constructor(
    readonly bytes: Buffer,
    readonly end: number,
  ) {}

  /** Steps over `length` bytes and gives their offset. */
  take(length: number): number {
    if (this.at + length > this.end) throw new MalformedError('it ends too early');
    return (this.at += length) - length;
  }

  byte(): number {
    return this.bytes[this.take(1)]!;
  }

  u32(): number {
    return this.bytes.readUInt32LE(this.take(4));
  }

  compactU16(): number {
    for (let value = 0, shift = 0; shift <= 14; shift += 7) {
      const byte = this.byte();
      value |= (byte & 0x7f) << shift;
      if (byte >= 0x80) continue;
      if (value > 0xffff || (byte === 0 && shift > 0)) break;
      return value;
    }
    throw new MalformedError('it holds a length that is not valid');
  }
}

function readHeader(view: TransactionView, cursor: Cursor): void {
  view.requiredSignatures = cursor.byte();
  view.readonlySigned = cursor.byte();
  view.readonlyUnsigned = cursor.byte();
}

function readStaticKeys(view: TransactionView, cursor: Cursor, count: number): void {
  view.addKeys(cursor.take(count * KEY_BYTES), count, KEY_BYTES);
  view.staticKeyCount = count;
}

function readLegacyOrV0Message(view: TransactionView, cursor: Cursor): void {
  view.messageOffset = cursor.at;
  if (cursor.at < cursor.end && cursor.bytes[cursor.at]! >= V0_PREFIX) {
    if (cursor.byte() !== V0_PREFIX) throw new MalformedError('its version is not legacy, 0 or 1');
    view.version = 0;
  }
  readHeader(view, cursor);
  readStaticKeys(view, cursor, cursor.compactU16());
  view.blockhashOffset = cursor.take(KEY_BYTES);
  for (let left = cursor.compactU16(); left > 0; left--) {
    const programIndex = cursor.byte();
    const accountCount = cursor.compactU16();
    const accountsOffset = cursor.take(accountCount);
    const dataLength = cursor.compactU16();
    const dataOffset = cursor.take(dataLength);
    view.instructions.push({ programIndex, accountsOffset, accountCount, dataOffset, dataLength });
  }
  for (let left = view.version === 0 ? cursor.compactU16() : 0; left > 0; left--) {
    const tableOffset = cursor.take(KEY_BYTES);
    const writableCount = cursor.compactU16();
    const writableOffset = cursor.take(writableCount);
    const readonlyCount = cursor.compactU16();
    const readonlyOffset = cursor.take(readonlyCount);
    view.lookups.push({ tableOffset, writableOffset, writableCount, readonlyOffset, readonlyCount });
  }
}

function readV1Config(cursor: Cursor, mask: number): V1Config {
  const feeBits = mask & 0b11;
  if (mask > 0b11111 || feeBits === 0b01 || feeBits === 0b10) {
    throw new MalformedError('its v1 config mask is not valid');
  }
  return {
    priorityFeeLamports: feeBits ? cursor.u32() + cursor.u32() * 2 ** 32 : undefined,
    unitLimit: mask & 0b100 ? cursor.u32() : undefined,
    loadedBytesLimit: mask & 0b1000 ? cursor.u32() : undefined,
    heapBytes: mask & 0b10000 ? cursor.u32() : undefined,
  };
}

function readV1(view: TransactionView, cursor: Cursor): void {
  view.messageOffset = cursor.take(1);
  view.version = 1;
  readHeader(view, cursor);
  const mask = cursor.u32();
  view.blockhashOffset = cursor.take(KEY_BYTES);
  const instructionCount = cursor.byte();
  readStaticKeys(view, cursor, cursor.byte());
  view.config = readV1Config(cursor, mask);
  const headersOffset = cursor.take(4 * instructionCount);
  for (let at = headersOffset; at < headersOffset + 4 * instructionCount; at += 4) {
    const programIndex = cursor.bytes[at]!;
    const accountCount = cursor.bytes[at + 1]!;
    const dataLength = cursor.bytes.readUInt16LE(at + 2);
    const accountsOffset = cursor.take(accountCount);
    const dataOffset = cursor.take(dataLength);
    view.instructions.push({ programIndex, accountsOffset, accountCount, dataOffset, dataLength });
  }
  view.signatureCount = cursor.at === cursor.end ? 0 : view.requiredSignatures;
  view.signatureOffset = cursor.take(view.signatureCount * SIGNATURE_BYTES);
}

function checkWhole(view: TransactionView, cursor: Pick<Cursor, 'at' | 'end'>): TransactionView {
  if (cursor.at !== cursor.end) throw new MalformedError('it has bytes left over at the end');
  view.wireLength = cursor.end;
  view.checkShape();
  if (view.signatureCount > view.requiredSignatures) throw new MalformedError('it has too many signatures');
  const keyCount = view.staticKeyCount + loadedKeyCount(view);
  for (const { accountsOffset, accountCount } of view.instructions) {
    for (let at = accountsOffset; at < accountsOffset + accountCount; at++) {
      if (view.memory[at]! >= keyCount) throw new MalformedError('an instruction names an account it lacks');
    }
  }
  return view;
}

/** How many accounts the transaction takes from lookup tables. */
export function loadedKeyCount(view: TransactionView): number {
  let count = 0;
  for (const lookup of view.lookups) count += lookup.writableCount + lookup.readonlyCount;
  return count;
}

/** Reads the first `length` bytes as a transaction. It may have fewer signatures than it needs. */
export function readWireTransaction(
  view: TransactionView,
  bytes: Buffer,
  length = bytes.length,
): TransactionView {
  const cursor = new Cursor(bytes, length);
  readSigned(view, cursor);
  return checkWhole(view, cursor);
}

/** Reads the transaction that `bytes` start with, whatever follows it. */
export function readLeadingTransaction(view: TransactionView, bytes: Buffer): TransactionView {
  const cursor = new Cursor(bytes, bytes.length);
  readSigned(view, cursor);
  return checkWhole(view, { at: cursor.at, end: cursor.at });
}

function readSigned(view: TransactionView, cursor: Cursor): void {
  const { bytes } = cursor;
  view.reset(bytes);
  if (bytes[0] === V1_PREFIX) {
    readV1(view, cursor);
  } else {
    view.signatureCount = cursor.byte();
    if (view.signatureCount >= V0_PREFIX) throw new MalformedError('its version is not legacy, 0 or 1');
    view.signatureOffset = cursor.take(view.signatureCount * SIGNATURE_BYTES);
    readLegacyOrV0Message(view, cursor);
  }
}

/** Reads a legacy or v0 message that has no signature section at all. */
export function readWireMessage(view: TransactionView, bytes: Buffer): TransactionView {
  const cursor = new Cursor(bytes, bytes.length);
  readLegacyOrV0Message(view.reset(bytes), cursor);
  return checkWhole(view, cursor);
}

export const viewOf = (wire: Buffer): TransactionView => readWireTransaction(new TransactionView(), wire);
