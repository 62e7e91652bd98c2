// Reads one SubscribeUpdateTransactionInfo, stepping over logs, token balances and inner instructions.
import type { Outcome } from '../../../chain/block-builder.js';
import { MalformedError } from '../../../chain/malformed-error.js';
import {
  type InstructionView,
  SIGNATURE_BYTES,
  TransactionView,
  type V1Config,
} from '../../../chain/transaction-view.js';
import { bytesTag, endOfVarint, FieldList, fieldSet, KEY_STRIDE, varintAt } from './field-list.js';
import {
  DeshredInfoField,
  InfoField,
  InstructionField,
  MessageField,
  MetaField,
  TransactionField,
} from './fields.js';

// Copied to local constants, which V8 folds into the code. It does not do that for imports.
const { transaction: TRANSACTION, meta: META, index: INDEX } = InfoField;
const { signatures: SIGNATURES, message: MESSAGE } = TransactionField;
const {
  header: HEADER,
  keys: KEYS,
  instructions: INSTRUCTIONS,
  versioned: VERSIONED,
  config: CONFIG,
} = MessageField;
const { programIndex: PROGRAM_INDEX, data: DATA } = InstructionField;
const { error: ERROR, fee: FEE, unitsConsumed: UNITS_CONSUMED, costUnits: COST_UNITS } = MetaField;
const {
  loadedWritable: WRITABLE,
  loadedReadonly: READONLY,
  preBalances: PRE,
  postBalances: POST,
} = MetaField;
const [SIGNATURE_TAG, INSTRUCTION_TAG] = [bytesTag(SIGNATURES), bytesTag(INSTRUCTIONS)];

const info = new FieldList(fieldSet(TRANSACTION, META, INDEX));
const transaction = new FieldList(fieldSet(SIGNATURES, MESSAGE));
const message = new FieldList(fieldSet(HEADER, KEYS, INSTRUCTIONS, VERSIONED, CONFIG), fieldSet(KEYS));
const instruction = new FieldList(fieldSet(PROGRAM_INDEX, DATA));
const meta = new FieldList(
  fieldSet(ERROR, FEE, PRE, POST, WRITABLE, READONLY, UNITS_CONSUMED, COST_UNITS),
  fieldSet(WRITABLE, READONLY),
);
const deshredInfo = new FieldList(
  fieldSet(...Object.values(DeshredInfoField)),
  fieldSet(DeshredInfoField.loadedWritable, DeshredInfoField.loadedReadonly),
);
const numbers = new FieldList(fieldSet(1, 2, 3, 4));

function readInside(inner: FieldList, bytes: Buffer, outer: FieldList, field: number): FieldList {
  const index = outer.indexOf(field);
  if (index < 0) throw new MalformedError('a transaction lacks its message, its header or its meta');
  return inner.read(bytes, outer.starts[index]!, outer.ends[index]!);
}

function addKeys(view: TransactionView, { count, tags, starts, ends }: FieldList, field: number): void {
  for (let i = 0; i < count; i++) {
    if (tags[i]! >> 3 === field)
      view.addKeys(starts[i]!, ((ends[i]! - starts[i]!) / KEY_STRIDE + 1) | 0, KEY_STRIDE);
  }
}

function readInstruction(bytes: Buffer, start: number, end: number): InstructionView {
  const data = instruction.read(bytes, start, end).indexOf(DATA);
  const dataOffset = data < 0 ? 0 : instruction.starts[data]!;
  const dataLength = data < 0 ? 0 : instruction.ends[data]! - dataOffset;
  const programIndex = instruction.number(bytes, PROGRAM_INDEX) ?? 0;
  return { programIndex, accountsOffset: 0, accountCount: 0, dataOffset, dataLength };
}

function readConfig(bytes: Buffer): V1Config {
  readInside(numbers, bytes, message, CONFIG);
  const [priorityFeeLamports, unitLimit, loadedBytesLimit, heapBytes] = [1, 2, 3, 4].map((field) =>
    numbers.number(bytes, field),
  );
  return { priorityFeeLamports, unitLimit, loadedBytesLimit, heapBytes };
}

function readMessage(view: TransactionView, bytes: Buffer): void {
  const { count, tags, starts, ends } = readInside(message, bytes, transaction, MESSAGE);
  readInside(numbers, bytes, message, HEADER);
  view.requiredSignatures = numbers.number(bytes, 1) ?? 0;
  view.readonlySigned = numbers.number(bytes, 2) ?? 0;
  view.readonlyUnsigned = numbers.number(bytes, 3) ?? 0;
  addKeys(view, message, KEYS);
  view.staticKeyCount = view.keyCount;
  for (let i = 0; i < count; i++) {
    if (tags[i] === INSTRUCTION_TAG) view.instructions.push(readInstruction(bytes, starts[i]!, ends[i]!));
  }
  // v0 and v1 are both "versioned". Only the config, even an empty one, tells them apart.
  if (message.indexOf(CONFIG) >= 0) view.config = readConfig(bytes);
  view.version = view.config ? 1 : message.number(bytes, VERSIONED) ? 0 : 'legacy';
  view.checkShape();
}

function readSignatures(view: TransactionView): void {
  const { count, tags, starts, ends } = transaction;
  for (let i = 0; i < count; i++) {
    if (tags[i] !== SIGNATURE_TAG) continue;
    if (ends[i]! - starts[i]! !== SIGNATURE_BYTES)
      throw new MalformedError('a signature is not 64 bytes long');
    if (view.signatureCount++ === 0) view.signatureOffset = starts[i]!;
  }
  if (view.signatureCount !== view.requiredSignatures)
    throw new MalformedError('a transaction lacks signatures');
}

/** Protobuf lets a list of numbers come packed or one field each. Either way they are varints in a row. */
function balanceOf(bytes: Buffer, field: number, keyIndex: number): number {
  const { count, tags, starts, ends } = meta;
  for (let i = 0, seen = 0; i < count; i++) {
    for (let at = starts[i]!; tags[i]! >> 3 === field && at < ends[i]!; seen++) {
      const next = endOfVarint(bytes, at, ends[i]!);
      if (seen === keyIndex) return varintAt(bytes, at);
      at = next;
    }
  }
  throw new MalformedError('a transaction has fewer balances than accounts');
}

export interface ScannedTransaction extends Outcome {
  view: TransactionView;
  /** The transaction's position in its block. */
  index: number;
}

const view = new TransactionView();
const balanceChange = (key: number): number =>
  balanceOf(view.memory, POST, key) - balanceOf(view.memory, PRE, key);

/** The result is good until the next call. */
export function scanTransaction(bytes: Buffer, start: number, end: number): ScannedTransaction {
  readInside(transaction, bytes, info.read(bytes, start, end), TRANSACTION);
  readMessage(view.reset(bytes), bytes);
  readSignatures(view);
  readInside(meta, bytes, info, META);
  addKeys(view, meta, WRITABLE);
  view.loadedWritableCount = view.keyCount - view.staticKeyCount;
  addKeys(view, meta, READONLY);
  return {
    view,
    index: info.number(bytes, INDEX) ?? 0,
    failed: meta.indexOf(ERROR) >= 0,
    feeLamports: meta.number(bytes, FEE) ?? 0,
    unitsConsumed: meta.number(bytes, UNITS_CONSUMED),
    costUnits: meta.number(bytes, COST_UNITS),
    balanceChange,
  };
}

/** The same for a transaction that has not run, whose loaded addresses stand where the meta would. */
export function scanDeshredTransaction(bytes: Buffer, start: number, end: number): TransactionView {
  readInside(transaction, bytes, deshredInfo.read(bytes, start, end), DeshredInfoField.transaction);
  readMessage(view.reset(bytes), bytes);
  readSignatures(view);
  addKeys(view, deshredInfo, DeshredInfoField.loadedWritable);
  view.loadedWritableCount = view.keyCount - view.staticKeyCount;
  addKeys(view, deshredInfo, DeshredInfoField.loadedReadonly);
  return view;
}
