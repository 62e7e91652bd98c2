import { WebSocket } from 'ws';
import { Backlog, PIECE_BYTES } from '../sharing/backlog.js';
import { type Connection, PAUSE_ABOVE_BYTES } from '../sharing/connection.js';
import type { Step } from '../sharing/turns.js';

/** The ws library hangs up once 60 of its pongs are waiting to leave. */
const MOST_UNANSWERED_PINGS = 48;

/** Everything that goes out on one client's WebSocket. */
export class Outbox {
  readonly #backlog = new Backlog();
  /** By subscription, so there is at most one message for each. */
  readonly #held = new Map<number, string>();
  /** Work that waits for the client to read: its calls, and its subscriptions. */
  readonly #paused: { step: Step; mostBytes: number }[] = [];
  readonly #pings = { sent: 0, answered: 0, bytesSince: 0 };
  #closeWhenSent: (() => void) | undefined;

  constructor(
    private readonly socket: WebSocket,
    readonly connection: Connection,
  ) {
    connection.holders.add(this.#backlog);
    connection.socket.on('drain', () => this.#flush());
    socket.on('pong', (number) => {
      connection.stalledMs = 0;
      this.#pings.answered = Number(number) || this.#pings.answered;
    });
  }

  get isSlow(): boolean {
    return this.#isBehind(0);
  }

  get isFull(): boolean {
    return this.#isBehind(Infinity);
  }

  /** For work that makes values to `offer`. */
  runWhenRead(step: Step): void {
    this.#runWithin(0, step);
  }

  /** For work that makes replies to `send`. It goes on for longer, so that a slow client can unsubscribe. */
  runWhenRoom(step: Step): void {
    this.#runWithin(PAUSE_ABOVE_BYTES, step);
  }

  /** For a message that must not be left out. Whoever makes many must stop while the outbox `isFull`. */
  send(message: string | Buffer): void {
    if (this.socket.readyState !== WebSocket.OPEN) return;
    this.#backlog.put(message);
    this.#write();
  }

  /** Closes the socket behind the messages that have yet to leave. */
  close(code: number, reason: string): void {
    this.#closeWhenSent = () => this.socket.close(code, reason);
    this.#flush();
  }

  /** For a value that the next one replaces. A slow client gets only the newest. */
  offer(subscription: number, message: string): void {
    if (this.isSlow) this.#held.set(subscription, message);
    else this.send(message);
  }

  withdraw(subscription: number): void {
    this.#held.delete(subscription);
  }

  /** A socket that needs to drain always says when it has, so nothing waits in vain. */
  #isBehind(mostBytes: number): boolean {
    const { socket, mostUnreadBytes } = this.connection;
    return (
      socket.writableNeedDrain &&
      socket.writableLength + this.#backlog.bytes > Math.min(mostBytes, mostUnreadBytes)
    );
  }

  #runWithin(mostBytes: number, step: Step): void {
    this.connection.run(() => (this.#isBehind(mostBytes) ? !this.#paused.push({ step, mostBytes }) : step()));
  }

  #write(): void {
    const { socket } = this;
    for (let piece; !this.isSlow && socket.readyState === WebSocket.OPEN;) {
      const { takenCount } = this.#backlog;
      if ((piece = this.#backlog.take()) === undefined) return;
      socket.send(piece, { binary: false, fin: this.#backlog.takenCount > takenCount });
      this.#pingAfter(piece.length);
    }
  }

  /** The kernel may hold megabytes that we cannot see. Pings among the data show that the client reads them. */
  #pingAfter(bytes: number): void {
    const pings = this.#pings;
    const unanswered = pings.sent - pings.answered;
    pings.bytesSince += bytes;
    if (unanswered >= MOST_UNANSWERED_PINGS || pings.bytesSince < PIECE_BYTES * Math.max(1, unanswered / 2))
      return;
    pings.bytesSince = 0;
    this.socket.ping(++pings.sent);
  }

  #flush(): void {
    this.#write();
    if (this.#closeWhenSent && this.#backlog.bytes === 0) return this.#closeWhenSent();
    for (const [subscription, message] of this.#held) {
      if (this.isSlow) break;
      this.#held.delete(subscription);
      this.send(message);
    }
    for (const { step, mostBytes } of this.#paused.splice(0)) this.#runWithin(mostBytes, step);
  }
}
