// What each connection, HTTP or WebSocket, may take of the server: turns on the thread, and memory.
import type { Duplex } from 'node:stream';
import type { Clock } from '../../support/clock.js';
import type { Log } from '../../support/log.js';
import { Lane, type Step, type Turns } from './turns.js';

/** With more than this unread, a connection's calls wait until it reads. */
export const PAUSE_ABOVE_BYTES = 256 * 1024;
const SWEEP_EVERY_MS = 1_000;
/** This far past the bound, even connections that are reading are dropped. */
const HARD_BOUND_FACTOR = 4;

export class Client {
  heldBytes = 0;
  /** Pipelined HTTP requests that wait for earlier replies to leave, and their share of `heldBytes`. */
  readonly waiting = { count: 0, bytes: 0 };
  /** Since the last sweep, it has taken some of what is held, or has had nothing to take. */
  isReading = true;
  readonly #lane = new Lane();
  #isClosed = false;

  constructor(
    private readonly socket: Duplex,
    private readonly all: Clients,
  ) {
    if (socket.destroyed) this.#isClosed = true;
    else socket.once('close', () => this.drop());
  }

  /** Runs `step` in this client's turns, unless the client leaves first. */
  run(step: Step): void {
    if (!this.#isClosed) this.all.turns.add(this.#lane, () => !this.#isClosed && step());
  }

  hold(bytes: number): void {
    if (this.#isClosed) return;
    this.heldBytes += bytes;
    this.all.noteHeld(this, bytes);
  }

  release(bytes: number): void {
    this.isReading = true;
    this.hold(-bytes);
  }

  drop(): void {
    this.release(this.heldBytes);
    this.#isClosed = true;
    this.socket.destroy();
  }
}

export class Clients {
  heldBytes = 0;
  readonly #bySocket = new WeakMap<Duplex, Client>();
  readonly #holders = new Set<Client>();
  #cancelSweep: (() => void) | undefined;

  constructor(
    readonly turns: Turns,
    readonly mostHeldBytes: number,
    private readonly clock: Clock,
    private readonly log: Log,
  ) {}

  of(socket: Duplex): Client {
    let client = this.#bySocket.get(socket);
    if (!client) this.#bySocket.set(socket, (client = new Client(socket, this)));
    return client;
  }

  noteHeld(client: Client, addedBytes: number): void {
    this.heldBytes += addedBytes;
    if (client.heldBytes > 0) this.#holders.add(client);
    else this.#holders.delete(client);
    if (this.heldBytes > this.mostHeldBytes) {
      this.#cancelSweep ??= this.#watchHolders();
    } else {
      this.#cancelSweep?.();
      this.#cancelSweep = undefined;
    }
  }

  #watchHolders(): () => void {
    for (const client of this.#holders) client.isReading = false;
    return this.clock.after(SWEEP_EVERY_MS, () => this.#sweep());
  }

  /** Those who hold the most pay for it, so that a client that reads is not refused on their account. */
  #sweep(): void {
    let droppedCount = 0;
    for (const client of [...this.#holders].sort((a, b) => b.heldBytes - a.heldBytes)) {
      if (this.heldBytes <= this.mostHeldBytes * (client.isReading ? HARD_BOUND_FACTOR : 1)) continue;
      client.drop();
      droppedCount++;
    }
    if (droppedCount > 0)
      this.log.warn(`dropped ${droppedCount} connections whose unread replies were past MAX_UNREAD_BYTES`);
    this.#cancelSweep = this.heldBytes > this.mostHeldBytes ? this.#watchHolders() : undefined;
  }
}
