import { WebSocket } from 'ws';
import type { Log } from '../../support/log.js';
import { type Client, PAUSE_ABOVE_BYTES } from '../sharing/clients.js';
import type { Step } from '../sharing/turns.js';

/** With more than this unsent, a client counts as slow. */
const SLOW_ABOVE_BYTES = 16 * 1024;

/** Everything that goes out on one client's socket, kept within bounds. */
export class Outbox {
  /** By subscription, so there is at most one message for each. */
  readonly #held = new Map<number, string>();
  /** Work that waits for the client to read: its calls, and its subscriptions. */
  #paused: { step: Step; mostBytes: number }[] = [];

  constructor(
    private readonly socket: WebSocket,
    private readonly client: Client,
    private readonly mostBufferedBytes: number,
    private readonly log: Log,
  ) {
    // Pongs fill the buffer too, and nothing tells us when those have left.
    socket.on('pong', () => this.#flush());
  }

  get isSlow(): boolean {
    return this.#isBehind(SLOW_ABOVE_BYTES);
  }

  /** For work that makes values to `offer`. */
  runWhenRead(step: Step): void {
    this.#runWithin(SLOW_ABOVE_BYTES, step);
  }

  /** For work that makes replies to `send`. It goes on for longer, so that a slow client can unsubscribe. */
  runWhenRoom(step: Step): void {
    this.#runWithin(PAUSE_ABOVE_BYTES, step);
  }

  /** For a message that must not be left out. A client too far behind to take it is dropped. */
  send(message: string | Buffer): void {
    const { socket } = this;
    if (socket.readyState !== WebSocket.OPEN) return;
    if (socket.bufferedAmount <= this.mostBufferedBytes) {
      const { length } = message;
      this.client.hold(length);
      return socket.send(message, { binary: false }, () => {
        this.client.release(length);
        this.#flush();
      });
    }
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

  #isBehind(mostBytes: number): boolean {
    return this.socket.bufferedAmount > Math.min(mostBytes, this.mostBufferedBytes);
  }

  #runWithin(mostBytes: number, step: Step): void {
    this.client.run(() => {
      if (!this.#isBehind(mostBytes)) return step();
      this.#paused.push({ step, mostBytes });
      return false;
    });
  }

  #flush(): void {
    for (const [subscription, message] of this.#held) {
      if (this.isSlow) break;
      this.#held.delete(subscription);
      this.send(message);
    }
    if (this.#paused.length === 0) return;
    const paused = this.#paused;
    this.#paused = [];
    for (const { step, mostBytes } of paused) this.#runWithin(mostBytes, step);
  }
}
