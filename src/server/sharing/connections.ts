// The one rule for HTTP and WebSocket. A client that keeps reading is served: its work waits while its socket is full, which
// bounds its memory. One that has stopped reading is dropped with a logged reason, and sooner when memory is short.
import type { Socket } from 'node:net';
import type { Clock } from '../../support/clock.js';
import { type Log, oncePerMinute } from '../../support/log.js';
import { OPEN_FILES } from '../../support/open-files.js';
import { Connection } from './connection.js';
import { RequestQueue } from './request-queue.js';
import type { Turns } from './turns.js';

const REVIEW_EVERY_MS = 250;
/** By the bound that is passed. The kernel shows progress only every megabyte or so, but a WebSocket's pongs show it sooner. */
const LONGEST_STALL_MS = { none: 60_000, MAX_UNREAD_BYTES: 20_000, MAX_WS_BUFFER_BYTES: 5_000 };
/** Replies that come from the upstream whole cannot be paused. This far past the bound, only one reader may keep its own. */
const HARD_BOUND_FACTOR = 4;
/** Longer than the keep-alive time that replies announce. */
const LONGEST_IDLE_MS = 75_000;
/** At shutdown, how long a connection that has only just opened has to send its request. */
const FIRST_REQUEST_GRACE_MS = 1_000;
/** WebSockets are never idle, so they leave the rest to requests such as `/health`. */
const WEBSOCKET_SHARE = 0.85;

export class Connections {
  readonly #all = new Map<Socket, Connection>();
  /** Of those that still speak HTTP. */
  readonly #queues = new Map<Socket, RequestQueue>();
  #relayCount = 0;
  #cancelReview: (() => void) | undefined;
  #closingMs: number | undefined;
  readonly #warn: (message: string) => void;

  constructor(
    private readonly turns: Turns,
    private readonly mostUnreadBytes: number,
    private readonly deps: { clock: Clock; log: Log },
  ) {
    this.#warn = oncePerMinute(deps);
  }

  get unreadBytes(): number {
    return [...this.#all.values()].reduce((sum, { unreadBytes }) => sum + unreadBytes, 0);
  }

  /** Older Node announces a socket again after each upgrade that is declined. */
  readonly accept = (socket: Socket): void => {
    if (this.#all.has(socket)) return;
    const connection = new Connection(socket, this.turns, (reason) => {
      this.#warn(`dropping a client's connection: ${reason}`);
      forget();
    });
    const forget = (): void => void [this.#all.delete(socket), this.#queues.delete(socket), socket.destroy()];
    this.#all.set(socket.once('close', forget), connection);
    this.#queues.set(socket, new RequestQueue(connection));
    this.#cancelReview ??= this.deps.clock.after(REVIEW_EVERY_MS, this.#review);
    this.#keepFilesFree(connection);
  };

  queueOf(socket: Socket): RequestQueue | undefined {
    return this.#queues.get(socket);
  }

  /** Undefined if WebSockets have taken their share of the open files. */
  upgrade(socket: Socket): Connection | undefined {
    return this.#hasFileForWebSocket && this.#queues.delete(socket) ? this.#all.get(socket) : undefined;
  }

  /** Claims a file for the connection's own socket to the upstream, if there is one to spare. */
  addRelay({ socket }: Connection): boolean {
    if (!this.#hasFileForWebSocket) return false;
    this.#relayCount++;
    socket.once('close', () => this.#relayCount--);
    this.#keepFilesFree();
    return true;
  }

  /** From now on, each HTTP connection is closed as soon as it has no request under way. */
  drain(): void {
    this.#closingMs = 0;
    for (const queue of this.#queues.values()) queue.close();
    this.#cancelReview?.();
    this.#review();
  }

  get #hasFileForWebSocket(): boolean {
    return this.#all.size - this.#queues.size + this.#relayCount < WEBSOCKET_SHARE * OPEN_FILES.forClients;
  }

  #keepFilesFree(newcomer?: Connection): void {
    if (this.#all.size + this.#relayCount <= OPEN_FILES.forClients) return;
    let idlest: RequestQueue | undefined;
    for (const queue of this.#queues.values())
      if (queue.isIdle && queue.idleMs > (idlest?.idleMs ?? -1)) idlest = queue;
    (idlest?.connection ?? newcomer)?.drop(`${OPEN_FILES.problem}; idle connections go first`);
  }

  readonly #review = (): void => {
    const everyMs = this.#closingMs === undefined ? REVIEW_EVERY_MS : 20;
    this.#cancelReview = this.#all.size > 0 ? this.deps.clock.after(everyMs, this.#review) : undefined;
    if (this.#closingMs !== undefined) this.#closingMs += everyMs;
    for (const [socket, queue] of this.#queues) {
      queue.noteTime(everyMs);
      const isDone = this.#closingMs! > (queue.mayBringRequest ? FIRST_REQUEST_GRACE_MS : 0) && queue.isEmpty;
      if (isDone || (queue.idleMs > LONGEST_IDLE_MS && queue.isEmpty)) socket.destroy();
      else if (queue.idleMs > LONGEST_IDLE_MS) queue.connection.drop('its request is too slow to arrive');
    }
    for (const connection of this.#all.values()) connection.noteTime(everyMs);
    this.#dropStalled();
  };

  #dropStalled(): void {
    const holding = [...this.#all.values()].filter(({ unreadBytes }) => unreadBytes > 0);
    let [totalBytes, leftCount] = [this.unreadBytes, holding.length];
    for (const connection of holding.sort(
      (a, b) => b.stalledMs - a.stalledMs || b.unreadBytes - a.unreadBytes,
    )) {
      const { stalledMs, unreadBytes, mostUnreadBytes } = connection;
      const isShort = totalBytes > this.mostUnreadBytes;
      const bound =
        unreadBytes > mostUnreadBytes ? 'MAX_WS_BUFFER_BYTES' : isShort ? 'MAX_UNREAD_BYTES' : 'none';
      const hasStopped = stalledMs >= LONGEST_STALL_MS[bound];
      if (!hasStopped && (totalBytes <= HARD_BOUND_FACTOR * this.mostUnreadBytes || leftCount === 1))
        continue;
      const held = bound === 'none' ? '' : `, and unread replies are past ${bound}`;
      connection.drop(`it is ${hasStopped ? 'not reading' : 'reading too slowly'}${held}`);
      [totalBytes, leftCount] = [totalBytes - unreadBytes, leftCount - 1];
    }
  }
}
