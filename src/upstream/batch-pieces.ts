// Cuts a long batch reply into shorter ones as it arrives, so that it never has to be held whole.
import type { Readable } from 'node:stream';
import { UpstreamError } from './upstream-error.js';

/** A reply that comes out of order has to be held until its first message does. */
const MOST_REPLY_BYTES = 128 * 1024 * 1024;
const QUOTE = 0x22;
const BACKSLASH = 0x5c;
const COMMA = 0x2c;
const OPEN_LIST = 0x5b;
const OPEN_OBJECT = 0x7b;
const CLOSE_LIST = 0x5d;
const CLOSE_OBJECT = 0x7d;

/** Follows JSON across chunks. It does not validate. */
class MessageEnds {
  #depth = 0;
  #isList = false;
  #isInString = false;
  #isEscaped = false;

  /** The position of the last comma in `chunk` that parts two messages, or -1. */
  lastIn(chunk: Buffer): number {
    let last = -1;
    for (let at = 0; at < chunk.length; at++) {
      const byte = chunk[at];
      if (this.#isEscaped) this.#isEscaped = false;
      else if (byte === QUOTE) this.#isInString = !this.#isInString;
      else if (this.#isInString) this.#isEscaped = byte === BACKSLASH;
      else if (byte === CLOSE_LIST || byte === CLOSE_OBJECT) this.#depth--;
      else if (byte === COMMA && this.#depth === 1 && this.#isList) last = at;
      else if (byte === OPEN_LIST || byte === OPEN_OBJECT) {
        if (this.#depth === 0) this.#isList = byte === OPEN_LIST;
        this.#depth++;
      }
    }
    return last;
  }
}

/** Each piece is a JSON list of whole messages. A reply that is no list comes as one piece. */
export async function* piecesOf(body: Readable): AsyncGenerator<string> {
  const ends = new MessageEnds();
  const held: Buffer[] = [];
  let byteCount = 0;
  try {
    for await (const chunk of body as AsyncIterable<Buffer>) {
      byteCount += chunk.length;
      if (byteCount > MOST_REPLY_BYTES)
        throw new UpstreamError('sent a batch reply that is too large; send these calls singly');
      const end = ends.lastIn(chunk);
      if (end >= 0) {
        held.push(chunk.subarray(0, end), Buffer.of(CLOSE_LIST));
        yield Buffer.concat(held.splice(0)).toString();
        held.push(Buffer.of(OPEN_LIST));
      }
      held.push(chunk.subarray(end + 1));
    }
  } catch (error) {
    throw error instanceof UpstreamError ? error : new UpstreamError('sent a reply that cannot be read');
  }
  yield Buffer.concat(held.splice(0)).toString();
}
