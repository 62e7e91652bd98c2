import { WebSocket } from 'ws';

interface Waiting {
  message: string | Buffer;
  next?: Waiting;
}

const PIECE_BYTES = 256 * 1024;

/** Hands messages to a socket a piece at a time, so that progress shows and pings get through within a long one. */
export class SendQueue {
  waitingBytes = 0;
  #writingBytes = 0;
  #first: Waiting | undefined;
  #last: Waiting | undefined;

  constructor(
    private readonly socket: WebSocket,
    private readonly onSent: (bytes: number) => void,
  ) {}

  /** Gives the size that `onSent` will have reported once all of it has left. */
  add(given: string | Buffer): number {
    const message = typeof given === 'string' && given.length > PIECE_BYTES ? Buffer.from(given) : given;
    const waiting = { message };
    if (this.#last) this.#last.next = waiting;
    else this.#first = waiting;
    this.#last = waiting;
    this.waitingBytes += message.length;
    this.#write();
    return message.length;
  }

  #write(): void {
    while (this.#first && this.#writingBytes < PIECE_BYTES && this.socket.readyState === WebSocket.OPEN) {
      const { message, next } = this.#first;
      const isLastPiece = typeof message === 'string' || message.length <= PIECE_BYTES;
      const piece = isLastPiece ? message : message.subarray(0, PIECE_BYTES);
      if (!isLastPiece) this.#first.message = message.subarray(PIECE_BYTES);
      else if (!(this.#first = next)) this.#last = undefined;
      const { length } = piece;
      this.waitingBytes -= length;
      this.#writingBytes += length;
      this.socket.send(piece, { binary: false, fin: isLastPiece }, () => {
        this.#writingBytes -= length;
        this.#write();
        this.onSent(length);
      });
    }
  }
}
