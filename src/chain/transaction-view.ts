import { MalformedError } from './malformed-error.js';
import { traitsAt } from './reserved-accounts.js';

export type TransactionVersion = 'legacy' | 0 | 1;

/** Instructions name accounts with one byte. */
const MOST_KEYS = 256;
export const SIGNATURE_BYTES = 64;

export interface InstructionView {
  programIndex: number;
  accountsOffset: number;
  accountCount: number;
  dataOffset: number;
  dataLength: number;
}

export interface LookupView {
  tableOffset: number;
  writableOffset: number;
  writableCount: number;
  readonlyOffset: number;
  readonlyCount: number;
}

/** What a v1 transaction states in place of compute-budget instructions. */
export interface V1Config {
  priorityFeeLamports?: number;
  unitLimit?: number;
  loadedBytesLimit?: number;
  heapBytes?: number;
}

/** A transaction's bytes exactly as they were given. Nothing else may be sent or stored as one. */
export type Wire = Buffer & { readonly brand: 'Wire' };

const NO_BYTES = Buffer.alloc(0);

/**
 * A transaction as offsets into bytes that stay where they arrived. The wire reader and the protobuf
 * scanner both fill it in, so the chain's rules are written once. One view can serve a whole block.
 */
export class TransactionView {
  /** What the offsets point into. It may hold looked-up keys or other transactions too, so it is never sent. */
  memory: Buffer = NO_BYTES;
  /** How much of `memory` is the transaction. 0 if it was read from protobuf, and so has no wire form. */
  wireLength = 0;
  data: DataView = new DataView(NO_BYTES.buffer, 0, 0);
  version: TransactionVersion = 'legacy';
  messageOffset = 0;
  signatureOffset = 0;
  signatureCount = 0;
  requiredSignatures = 0;
  readonlySigned = 0;
  readonlyUnsigned = 0;
  blockhashOffset = 0;
  /** Keys are in the runtime's order: static, loaded writable, loaded read-only. */
  keyCount = 0;
  /** Reused, so only the first `keyCount` entries of these two mean anything. */
  readonly keyOffsets: number[] = [];
  readonly keyTraits: number[] = [];
  /** The traits of all the keys together. */
  allTraits = 0;
  staticKeyCount = 0;
  loadedWritableCount = 0;
  instructions: InstructionView[] = [];
  lookups: LookupView[] = [];
  config: V1Config | undefined;

  get wire(): Wire {
    if (this.wireLength === 0) throw new Error('this transaction was not read from wire bytes');
    return this.memory.subarray(0, this.wireLength) as Wire;
  }

  reset(memory: Buffer): this {
    this.pointAt(memory);
    this.wireLength = 0;
    this.version = 'legacy';
    this.signatureCount = this.requiredSignatures = this.readonlySigned = this.readonlyUnsigned = 0;
    this.staticKeyCount = this.loadedWritableCount = 0;
    this.keyCount = this.allTraits = 0;
    this.instructions = [];
    if (this.lookups.length > 0) this.lookups = [];
    this.config = undefined;
    return this;
  }

  /** Keeps every offset, so `memory` must start with the bytes read so far. */
  pointAt(memory: Buffer): void {
    if (memory === this.memory) return;
    this.memory = memory;
    this.data = new DataView(memory.buffer, memory.byteOffset, memory.length);
  }

  /** Adds `count` keys that lie `stride` bytes apart. */
  addKeys(firstOffset: number, count: number, stride: number): void {
    const { data, keyOffsets, keyTraits, keyCount } = this;
    if (keyCount + count > MOST_KEYS) throw new MalformedError(`it has over ${MOST_KEYS} accounts`);
    let allTraits = 0;
    for (let index = keyCount, offset = firstOffset; index < keyCount + count; index++, offset += stride) {
      keyOffsets[index] = offset;
      allTraits |= keyTraits[index] = traitsAt(data, offset);
    }
    this.allTraits |= allTraits;
    this.keyCount += count;
  }

  /** Throws unless the header and the instructions agree with the static keys. */
  checkShape(): void {
    const { requiredSignatures, staticKeyCount } = this;
    if (this.readonlySigned >= requiredSignatures) throw new MalformedError('it has no fee payer');
    if (requiredSignatures + this.readonlyUnsigned > staticKeyCount) {
      throw new MalformedError('its header counts more accounts than it lists');
    }
    for (const { programIndex } of this.instructions) {
      if (programIndex === 0 || programIndex >= staticKeyCount) {
        throw new MalformedError('an instruction names a program that is not among its accounts');
      }
    }
  }
}
