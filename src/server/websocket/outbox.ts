import { WebSocket } from 'ws';
import type { Log } from '../../support/log.js';

/** With more than this unsent, a client counts as slow. */
const SLOW_ABOVE_BYTES = 16 * 1024;

/** Everything that goes out on one client's socket, kept within bounds. */
export class Outbox {
  /** By subscription, so there is at most one message for each. */
  readonly #held = new Map<number, string>();

  constructor(
    private readonly socket: WebSocket,
    private readonly mostBufferedBytes: number,
    private readonly log: Log,
  ) {}

  /** For a message that must not be left out. A client too far behind to take it is dropped. */
  send(message: string | Buffer): void {
    const { socket } = this;
    if (socket.readyState !== WebSocket.OPEN) return;
    if (socket.bufferedAmount <= this.mostBufferedBytes)
      return socket.send(message, { binary: false }, this.#flush);
    // A closing frame would only wait behind the backlog.
    this.log.warn("dropping a client's WebSocket: it is not reading what it subscribed to");
    socket.terminate();
  }

  /** For a value that the next one replaces. A slow client gets only the newest. */
  offer(subscription: number, message: string): void {
    this.#held.set(subscription, message);
    this.#flush();
  }

  withdraw(subscription: number): void {
    this.#held.delete(subscription);
  }

  readonly #flush = (): void => {
    for (const [subscription, message] of this.#held) {
      if (this.socket.bufferedAmount > Math.min(SLOW_ABOVE_BYTES, this.mostBufferedBytes)) return;
      this.#held.delete(subscription);
      this.send(message);
    }
  };
}
