import { MalformedError } from '../../chain/malformed-error.js';

export const varintTag = (field: number): number => field << 3;
export const bytesTag = (field: number): number => (field << 3) | 2;

/** Steps through protobuf fields in place. Every step is checked against the end of its message. */
export class ProtoReader {
  at = 0;

  constructor(readonly bytes: Buffer) {}

  /** Exact up to 2^53, and rounded above that. */
  varint(end: number): number {
    const { bytes } = this;
    if (this.at < end && bytes[this.at]! < 0x80) return bytes[this.at++]!;
    for (let value = 0, scale = 1; this.at < end && scale < 2 ** 70; scale *= 128) {
      const byte = bytes[this.at++]!;
      value += (byte & 0x7f) * scale;
      if (byte < 0x80 && value <= 2 ** 64) return value;
      if (byte < 0x80) break;
    }
    throw new MalformedError('a protobuf number is cut short or too long');
  }

  /** Reads a length, and gives where that many bytes end. */
  endOfField(end: number): number {
    const fieldEnd = this.varint(end) + this.at;
    if (fieldEnd > end) throw new MalformedError('a protobuf field runs past the end of its message');
    return fieldEnd;
  }

  /** Steps over a field of exactly `length` bytes, and gives their offset. */
  fixedBytes(end: number, length: number): number {
    const fieldEnd = this.endOfField(end);
    if (fieldEnd - this.at !== length)
      throw new MalformedError(`a protobuf field is not ${length} bytes long`);
    return (this.at = fieldEnd) - length;
  }

  skip(tag: number, end: number): void {
    const wireType = tag < 8 || tag > 0xffff_ffff ? -1 : tag & 7;
    if (wireType === 2) this.at = this.endOfField(end);
    else if (wireType === 0) this.varint(end);
    else if (wireType === 1 || wireType === 5) this.at += wireType === 1 ? 8 : 4;
    else throw new MalformedError('a protobuf field has no valid tag');
    if (this.at > end) throw new MalformedError('a protobuf number runs past the end of its message');
  }

  /** Reads a message that wraps one number, such as a timestamp. */
  wrappedVarint(end: number): number {
    const messageEnd = this.endOfField(end);
    let value = 0;
    while (this.at < messageEnd) {
      const tag = this.varint(messageEnd);
      if (tag === varintTag(1)) value = this.varint(messageEnd);
      else this.skip(tag, messageEnd);
    }
    return value;
  }
}
