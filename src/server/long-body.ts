import { Readable } from 'node:stream';
import { Backlog, PIECE_BYTES } from './sharing/backlog.js';
import { type Connection, PAUSE_ABOVE_BYTES } from './sharing/connection.js';

/** A reply's body, made of `textCount` texts, that counts as unread until its socket has taken it. */
export class LongBody extends Readable {
  readonly backlog = new Backlog();
  /** Its reader wants more than has been put. */
  isStarved = false;
  #onWanted: (() => void) | undefined;

  constructor(
    private readonly connection: Connection,
    private readonly textCount: number,
    private readonly onTaken?: () => void,
  ) {
    super({ highWaterMark: 0 });
    connection.holders.add(this.backlog);
  }

  put(text: string, position: number): this {
    this.backlog.put(text, position);
    if (this.isStarved) this._read();
    return this;
  }

  /** Undefined if more may be put now. Only the newest of its promises is kept. */
  whenWanted(): Promise<void> | undefined {
    return this.#isWanted ? undefined : new Promise((resolve) => (this.#onWanted = resolve));
  }

  get #isWanted(): boolean {
    return this.isStarved || this.destroyed || this.backlog.bytes <= PAUSE_ABOVE_BYTES;
  }

  /** For one that turned out to be short. */
  takeWhole(): string {
    this.destroy();
    return this.#take(Infinity).toString();
  }

  override _read(): void {
    const bytes = this.#take(4 * PIECE_BYTES);
    const isOver = this.backlog.takenCount === this.textCount;
    this.isStarved = bytes.length === 0 && !isOver;
    if (bytes.length > 0) this.push(bytes);
    if (isOver) this.push(null);
    if (this.#isWanted) this.#onWanted?.();
    this.onTaken?.();
  }

  override _destroy(error: Error | null, done: (error: Error | null) => void): void {
    this.connection.holders.delete(this.backlog);
    this.#onWanted?.();
    done(error);
  }

  #take(aboutBytes: number): Buffer {
    const pieces: Buffer[] = [];
    for (let piece; aboutBytes > 0 && (piece = this.backlog.take()) !== undefined; aboutBytes -= piece.length)
      pieces.push(typeof piece === 'string' ? Buffer.from(piece) : piece);
    return Buffer.concat(pieces);
  }
}
