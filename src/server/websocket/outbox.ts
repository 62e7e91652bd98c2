import { WebSocket } from 'ws';
import type { Clock } from '../../support/clock.js';
import type { Log } from '../../support/log.js';
import { type Client, PAUSE_ABOVE_BYTES } from '../sharing/clients.js';
import type { Step } from '../sharing/turns.js';
import { SendQueue } from './send-queue.js';

/** With more than this unsent, a client counts as slow. */
const SLOW_ABOVE_BYTES = 16 * 1024;
const STALL_CHECK_MS = 500;
const LONGEST_STALL_MS = 5_000;

/** Everything that goes out on one client's socket, kept within bounds. */
export class Outbox {
  /** By subscription, so there is at most one message for each. */
  readonly #held = new Map<number, string>();
  /** Work that waits for the client to read: its calls, and its subscriptions. */
  #paused: { step: Step; mostBytes: number }[] = [];
  readonly #queue: SendQueue;
  #hasRead = false;
  #stalledMs = 0;
  #cancelWatch: (() => void) | undefined;
  #closeWhenSent: (() => void) | undefined;

  constructor(
    private readonly socket: WebSocket,
    private readonly client: Client,
    private readonly mostBufferedBytes: number,
    private readonly deps: { clock: Clock; log: Log },
  ) {
    this.#queue = new SendQueue(socket, (bytes) => {
      this.#hasRead = true;
      client.release(bytes);
      this.#flush();
    });
    socket.on('close', () => this.#cancelWatch?.());
    // Pongs fill the buffer too, and nothing tells us when those have left.
    socket.on('pong', () => this.#flush());
  }

  get isSlow(): boolean {
    return this.#isBehind(SLOW_ABOVE_BYTES);
  }

  get isFull(): boolean {
    return this.#isBehind(this.mostBufferedBytes);
  }

  /** For work that makes values to `offer`. */
  runWhenRead(step: Step): void {
    this.#runWithin(SLOW_ABOVE_BYTES, step);
  }

  /** For work that makes replies to `send`. It goes on for longer, so that a slow client can unsubscribe. */
  runWhenRoom(step: Step): void {
    this.#runWithin(PAUSE_ABOVE_BYTES, step);
  }

  /** For a message that must not be left out. Whoever makes many must stop while the outbox `isFull`. */
  send(message: string | Buffer): void {
    if (this.socket.readyState !== WebSocket.OPEN) return;
    this.client.hold(this.#queue.add(message));
    if (!this.#cancelWatch && this.isFull) this.#watchForStall();
  }

  /** Closes the socket behind the messages that have yet to leave. */
  close(code: number, reason: string): void {
    this.#closeWhenSent = () => this.socket.close(code, reason);
    this.#flush();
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
    return (
      this.socket.bufferedAmount + this.#queue.waitingBytes > Math.min(mostBytes, this.mostBufferedBytes)
    );
  }

  /** One long message can fill the outbox of a healthy client, so only one that also takes nothing is dropped. */
  #watchForStall(): void {
    this.#hasRead = false;
    this.#cancelWatch = this.deps.clock.after(STALL_CHECK_MS, () => {
      this.#cancelWatch = undefined;
      this.#stalledMs = this.#hasRead || !this.isFull ? 0 : this.#stalledMs + STALL_CHECK_MS;
      if (!this.isFull) return;
      if (this.#stalledMs < LONGEST_STALL_MS) return this.#watchForStall();
      // A closing frame would only wait behind the backlog.
      this.deps.log.warn("dropping a client's WebSocket: it is not reading what it subscribed to");
      this.socket.terminate();
    });
  }

  #runWithin(mostBytes: number, step: Step): void {
    this.client.run(() => {
      if (!this.#isBehind(mostBytes)) return step();
      this.#paused.push({ step, mostBytes });
      return false;
    });
  }

  #flush(): void {
    if (this.#closeWhenSent && this.#queue.waitingBytes === 0) return this.#closeWhenSent();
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
