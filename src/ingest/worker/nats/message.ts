// BlockFees as NATS messages. Every later release must still read versions 1 and 2.
//
// The subject is `feegauge.<stream>.<genesis hash>`, and all numbers are little-endian.
//   0     4 bytes   "FGBF"
//   4     u16       the block format's version
//   6, 8  u16, u16  this part's number from 0, and the number of parts
//   10    u16       zero
//   12    u32       the length of the whole block
//   16    f64       when the ingester got the block, in Unix milliseconds
//   24    16 bytes  the start of the whole block's SHA-256
//   40              this part of the block
// The block is the header and the columns of chain/block-fees.ts, in that file's order and with no padding. Version 1
// lacks the ranks, which are then worked out as if each transaction had one signature and the default loaded-data
// limit. A reader checks the digest, the sizes, and that every index and amount is in range.
import { hash } from 'node:crypto';
import { endianness } from 'node:os';
import type { BlockFees } from '../../../chain/block-fees.js';
import { MalformedError } from '../../../chain/malformed-error.js';
import { BLOCK_FORMAT_VERSION, openStoredBlock } from '../../../chain/stored-block.js';

const MAGIC = 'FGBF';
const At = {
  version: 4,
  part: 6,
  partCount: 8,
  blockBytes: 12,
  receivedUnixMs: 16,
  digest: 24,
  payload: 40,
} as const;
/** Half of a broker's default limit, which leaves room for headers. */
const LARGEST_PART_BYTES = 512 * 1024;
/** Our header, and the broker's with the message id. */
const OVERHEAD_BYTES = 192;
const MOST_PARTS = 256;
const MOST_UNFINISHED_BLOCKS = 8;

export interface BlockMessage {
  /** The broker stores one message per id, however many processes publish it. */
  id: string;
  data: Buffer;
}

export interface ReceivedBlock {
  block: BlockFees;
  /** When an ingester first had it. */
  receivedUnixMs: number;
}

export interface BlockToSend {
  block: Pick<BlockFees, 'slot' | 'transactionCount' | 'buffer'>;
  receivedUnixMs: number;
}

if (endianness() !== 'LE') throw new Error('NATS messages need a little-endian machine');

function digestOf(bytes: Uint8Array): Buffer {
  return hash('sha256', bytes, 'buffer').subarray(0, At.payload - At.digest);
}

/** A power of two, so that publishers who cut a block into as many parts cut it in the same places. */
function partBytesWithin(messageBytes: number): number {
  return Math.min(LARGEST_PART_BYTES, 2 ** Math.floor(Math.log2(Math.max(1, messageBytes - OVERHEAD_BYTES))));
}

export function largestBlockBytes(mostMessageBytes: number): number {
  return MOST_PARTS * partBytesWithin(mostMessageBytes);
}

export function encodeMessages(
  { block, receivedUnixMs }: BlockToSend,
  mostMessageBytes = Infinity,
): BlockMessage[] {
  const partBytes = partBytesWithin(mostMessageBytes);
  const bytes = Buffer.from(block.buffer);
  const digest = digestOf(bytes);
  const partCount = Math.ceil(bytes.length / partBytes);
  return Array.from({ length: partCount }, (_, part) => {
    const header = Buffer.alloc(At.payload);
    header.write(MAGIC, 'latin1');
    header.writeUInt16LE(BLOCK_FORMAT_VERSION, At.version);
    header.writeUInt16LE(part, At.part);
    header.writeUInt16LE(partCount, At.partCount);
    header.writeUInt32LE(bytes.length, At.blockBytes);
    header.writeDoubleLE(receivedUnixMs, At.receivedUnixMs);
    header.set(digest, At.digest);
    // Two sources may order a block's transactions differently, so parts of different bytes must not mix.
    const cut = partBytes < LARGEST_PART_BYTES ? `/${partCount}` : '';
    const id = `${block.slot}-${block.transactionCount}${partCount > 1 ? `-${digest.toString('hex')}-${part}${cut}` : ''}`;
    return { id, data: Buffer.concat([header, bytes.subarray(part * partBytes, (part + 1) * partBytes)]) };
  });
}

function checkHeader(data: Buffer): void {
  if (data.length < At.part || data.toString('latin1', 0, At.version) !== MAGIC)
    throw new MalformedError('it is not a feegauge block');
  const version = data.readUInt16LE(At.version);
  if (version < 1 || version > BLOCK_FORMAT_VERSION)
    throw new MalformedError(
      `it has format version ${version}, and this release reads 1 to ${BLOCK_FORMAT_VERSION}; upgrade feegauge`,
    );
  const isWhole = data.length > At.payload && Number.isFinite(data.readDoubleLE(At.receivedUnixMs));
  const partCount = isWhole ? data.readUInt16LE(At.partCount) : 0;
  if (!isWhole || partCount > MOST_PARTS || data.readUInt16LE(At.part) >= partCount)
    throw new MalformedError('its header is not valid');
}

/** Puts blocks back together from messages, whose parts may come in any order. */
export class MessageReader {
  readonly #unfinished = new Map<string, Map<number, Buffer>>();

  /** Undefined while more parts are needed. */
  read(data: Buffer): ReceivedBlock | undefined {
    checkHeader(data);
    const digest = data.toString('hex', At.digest, At.payload);
    const key = `${digest}/${data.readUInt16LE(At.partCount)}`;
    const parts = (this.#unfinished.get(key) ?? new Map<number, Buffer>()).set(
      data.readUInt16LE(At.part),
      data.subarray(At.payload),
    );
    if (parts.size < data.readUInt16LE(At.partCount)) {
      this.#unfinished.set(key, parts);
      if (this.#unfinished.size > MOST_UNFINISHED_BLOCKS)
        this.#unfinished.delete(this.#unfinished.keys().next().value!);
      return undefined;
    }
    this.#unfinished.delete(key);
    const inOrder = [...parts].sort(([a], [b]) => a - b).map(([, payload]) => payload);
    // Its own buffer, which the columns need for alignment and the hand-over needs to transfer.
    const bytes = new Uint8Array(inOrder.length === 1 ? inOrder[0]! : Buffer.concat(inOrder));
    const isIntact =
      bytes.length === data.readUInt32LE(At.blockBytes) && digestOf(bytes).toString('hex') === digest;
    if (!isIntact) throw new MalformedError('its bytes do not match their digest');
    return {
      block: openStoredBlock(bytes.buffer, data.readUInt16LE(At.version)),
      receivedUnixMs: data.readDoubleLE(At.receivedUnixMs),
    };
  }
}
