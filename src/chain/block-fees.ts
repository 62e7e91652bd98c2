// One block as typed-array columns over one buffer, so that handing it over is a transfer, not a copy.
import { KEY_WORDS } from './key-table.js';
import { MalformedError } from './malformed-error.js';

export const TransactionFlag = {
  Vote: 1,
  Failed: 2,
  /** Its price means nothing: it has no unit limit, its budget is not valid, or it paid no fee. */
  NoBid: 4,
  Tipped: 8,
} as const;

export const ROLE_BITS = 2;
export const ROLE_MASK = (1 << ROLE_BITS) - 1;

/** The header, in order. Each is a float64 that holds a whole number. */
const HEADER_FIELDS = [
  'slot',
  'parentSlot',
  /** 0 when the source did not say. */
  'blockHeight',
  /** 0 when the source did not say. */
  'unixSeconds',
  'slotMs',
  'blockCostLimit',
  'accountCostLimit',
  /** Votes that the source counted but did not send. */
  'unseenVoteCount',
  /** Transactions whose fee by our rules is not the fee they were charged. */
  'feeMismatchCount',
  /** Transactions whose cost units the source did not give. */
  'approximateCostCount',
  'transactionCount',
  'keyCount',
  'referenceCount',
  'tipCount',
] as const;

export type BlockHeader = Record<(typeof HEADER_FIELDS)[number], number>;

export interface BlockColumns {
  /** Where the leader placed each transaction in its queue: see `rankOf`. */
  ranks: Float64Array;
  /** Micro-lamports per compute unit. */
  prices: Float64Array;
  tipLamports: Float64Array;
  /** The first 8 bytes of each transaction's signature, as two words. */
  signaturePrefixes: Int32Array;
  unitLimits: Uint32Array;
  unitsConsumed: Uint32Array;
  costUnits: Uint32Array;
  /** Transaction t owns `references` from `referenceStarts[t]` up to `referenceStarts[t + 1]`. */
  referenceStarts: Uint32Array;
  /** A key's number, with its `Role` in the lowest `ROLE_BITS`. */
  references: Uint32Array;
  /** Per tip, ascending: the transaction that paid it. */
  tipTransactions: Uint32Array;
  /** Per tip: the number of the key that received it. */
  tipKeys: Uint32Array;
  /** The block's distinct keys, 32 bytes each. */
  keyWords: Int32Array;
  flags: Uint8Array;
}

export interface BlockFees extends BlockHeader, BlockColumns {
  buffer: ArrayBuffer;
}

export const HEADER_BYTES = HEADER_FIELDS.length * 8;

interface ColumnType<Column> {
  new (buffer: ArrayBuffer, offset: number, length: number): Column;
  BYTES_PER_ELEMENT: number;
}

type Layout = { [Name in keyof BlockColumns]: [ColumnType<BlockColumns[Name]>, number] };

/** Columns in buffer order, with their lengths. The widest come first, so none needs padding. */
function layoutOf({ transactionCount, keyCount, referenceCount, tipCount }: BlockHeader): Layout {
  return {
    ranks: [Float64Array, transactionCount],
    prices: [Float64Array, transactionCount],
    tipLamports: [Float64Array, tipCount],
    signaturePrefixes: [Int32Array, 2 * transactionCount],
    unitLimits: [Uint32Array, transactionCount],
    unitsConsumed: [Uint32Array, transactionCount],
    costUnits: [Uint32Array, transactionCount],
    referenceStarts: [Uint32Array, transactionCount + 1],
    references: [Uint32Array, referenceCount],
    tipTransactions: [Uint32Array, tipCount],
    tipKeys: [Uint32Array, tipCount],
    keyWords: [Int32Array, keyCount * KEY_WORDS],
    flags: [Uint8Array, transactionCount],
  };
}

function byteLengthOf(header: BlockHeader): number {
  const columns = Object.values(layoutOf(header));
  return columns.reduce((sum, [type, length]) => sum + type.BYTES_PER_ELEMENT * length, HEADER_BYTES);
}

export function readHeader(buffer: ArrayBuffer): BlockHeader {
  if (buffer.byteLength < HEADER_BYTES) throw new MalformedError('the block is shorter than its header');
  const values = new Float64Array(buffer, 0, HEADER_FIELDS.length);
  const header = Object.fromEntries(HEADER_FIELDS.map((name, i) => [name, values[i]])) as BlockHeader;
  const badField = HEADER_FIELDS.find((name) => !Number.isSafeInteger(header[name]) || header[name] < 0);
  if (badField) throw new MalformedError(`the block's ${badField} is not a whole number`);
  if (header.parentSlot >= Math.max(1, header.slot))
    throw new MalformedError('the block is not after its parent');
  return header;
}

/** Lays the columns over `buffer` without copying it. Only the header and the size are checked. */
export function openBlockFees(buffer: ArrayBuffer): BlockFees {
  const header = readHeader(buffer);
  if (byteLengthOf(header) !== buffer.byteLength)
    throw new MalformedError("the block's size is not as stated");
  let offset = HEADER_BYTES;
  const columns = Object.entries(layoutOf(header)).map(([name, [type, length]]) => {
    const column = new type(buffer, offset, length);
    offset += column.byteLength;
    return [name, column];
  });
  return { buffer, ...header, ...(Object.fromEntries(columns) as BlockColumns) };
}

/** A block with this header and zeros in every column. */
export function allocateBlockFees(header: BlockHeader): BlockFees {
  const buffer = new ArrayBuffer(byteLengthOf(header));
  new Float64Array(buffer, 0, HEADER_FIELDS.length).set(HEADER_FIELDS.map((name) => header[name]));
  return openBlockFees(buffer);
}
