// The scanner's inner loop: one pass over a protobuf message that notes the few fields we want.
import { MalformedError } from '../../../chain/malformed-error.js';

export const varintTag = (field: number): number => field << 3;
export const bytesTag = (field: number): number => (field << 3) | 2;

/** A set of field numbers, each below 31. */
export const fieldSet = (...fields: number[]): number => fields.reduce((set, field) => set | (1 << field), 0);

const KEY_LENGTH = 32;
/** From one key to the next: its bytes, its tag and its length. */
export const KEY_STRIDE = 34;

function refuse(problem: string): never {
  throw new MalformedError(`a protobuf field ${problem}`);
}

/** Exact up to 2^53, and rounded above that. */
export function varintAt(bytes: Buffer, at: number): number {
  let value = bytes[at]! & 0x7f;
  for (let scale = 128; bytes[at]! >= 0x80; scale *= 128) value += (bytes[++at]! & 0x7f) * scale;
  return value <= 2 ** 64 ? value : refuse('holds a number that is too large');
}

export function endOfVarint(bytes: Buffer, at: number, end: number): number {
  for (const last = Math.min(end, at + 10); at < last;) if (bytes[at++]! < 0x80) return at;
  return refuse('holds a number that is cut short or too long');
}

/** Field i has `tags[i]`, and its value lies from `starts[i]` up to `ends[i]`. */
export class FieldList {
  count = 0;
  tags: Int32Array = new Int32Array(16);
  starts: Int32Array = new Int32Array(16);
  ends: Int32Array = new Int32Array(16);

  /** Adjacent `keyFields` become one entry, and each must be 32 bytes long. */
  constructor(
    private readonly wantedFields: number,
    private readonly keyFields = 0,
  ) {}

  /** Every step is checked against `end`, so damaged bytes cannot lead outside the message. */
  read(bytes: Buffer, at: number, end: number): this {
    const { wantedFields, keyFields } = this;
    let count = 0;
    while (at < end) {
      let tag = bytes[at++]!;
      if (tag >= 0x80 && at < end && bytes[at]! < 0x80) {
        tag = (tag & 0x7f) | (bytes[at++]! << 7);
      } else if (tag >= 0x80) {
        const tagStart = at - 1;
        at = endOfVarint(bytes, tagStart, end);
        tag = Math.min(varintAt(bytes, tagStart), 0x3fff_ffff) | 0;
      }
      if (at >= end || tag < 8) refuse('has no value or no number');
      const wireType = tag & 7;
      let start = at;
      if (wireType === 2) {
        let length = bytes[start++]!;
        if (length >= 0x80 && start < end && bytes[start]! < 0x80) {
          length = (length & 0x7f) | (bytes[start++]! << 7);
        } else if (length >= 0x80) {
          start = endOfVarint(bytes, at, end);
          length = Math.min(varintAt(bytes, at), end) | 0;
        }
        at = start + length;
      } else if (wireType === 0) {
        at = bytes[at]! < 0x80 ? at + 1 : endOfVarint(bytes, at, end);
      } else {
        at += wireType === 1 ? 8 : wireType === 5 ? 4 : refuse('has an unknown type');
      }
      if (at > end) refuse('runs past the end of its message');

      const fieldBit = tag < 31 << 3 ? 1 << (tag >> 3) : 0;
      if (!(wantedFields & fieldBit)) continue;
      if (keyFields & fieldBit) {
        if (wireType !== 2 || at - start !== KEY_LENGTH) refuse('is not a key');
        while (at + 2 + KEY_LENGTH <= end && bytes[at] === tag && bytes[at + 1] === KEY_LENGTH)
          at += 2 + KEY_LENGTH;
      }
      if (count === this.tags.length) this.#grow();
      this.tags[count] = tag;
      this.starts[count] = start;
      this.ends[count++] = at;
    }
    this.count = count;
    return this;
  }

  /** The value of the last field with this number, if it is a varint. */
  number(bytes: Buffer, field: number): number | undefined {
    for (let i = this.count - 1; i >= 0; i--) {
      if (this.tags[i] !== field << 3) continue;
      const first = bytes[this.starts[i]!]!;
      return first < 0x80 ? first : varintAt(bytes, this.starts[i]!);
    }
    return undefined;
  }

  /** The position of the last field with this number that holds bytes or a message, or -1. */
  indexOf(field: number): number {
    let i = this.count - 1;
    while (i >= 0 && this.tags[i] !== ((field << 3) | 2)) i--;
    return i;
  }

  #grow(): void {
    const doubled = (list: Int32Array): Int32Array => {
      const longer = new Int32Array(2 * list.length);
      longer.set(list);
      return longer;
    };
    [this.tags, this.starts, this.ends] = [doubled(this.tags), doubled(this.starts), doubled(this.ends)];
  }
}
