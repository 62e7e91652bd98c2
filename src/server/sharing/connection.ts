import type { Socket } from 'node:net';
import { Lane, type Step, type Turns } from './turns.js';

/** With more than this unread, a connection's calls wait until it reads. */
export const PAUSE_ABOVE_BYTES = 256 * 1024;

/** One client's socket, HTTP or WebSocket, with its turns on the thread and all that is held for it. */
export class Connection {
  /** Their sizes are read when needed, so nothing has to be counted in or out. */
  readonly holders = new Set<{ bytes: number }>();
  mostUnreadBytes = Infinity;
  /** For how long its socket has taken nothing of what waits. */
  stalledMs = 0;
  #sentBytes = 0;
  readonly #lane = new Lane();

  constructor(
    readonly socket: Socket,
    private readonly turns: Turns,
    /** Closes it, and logs why. */
    readonly drop: (reason: string) => void,
  ) {}

  get unreadBytes(): number {
    let bytes = this.socket.writableLength;
    for (const holder of this.holders) bytes += holder.bytes;
    return bytes;
  }

  /** Runs `step` in this connection's turns, unless it closes first. */
  run(step: Step): void {
    this.turns.add(this.#lane, () => !this.socket.destroyed && step());
  }

  noteTime(elapsedMs: number): void {
    const { bytesWritten, writableLength } = this.socket;
    const sentBytes = bytesWritten - writableLength;
    this.stalledMs = writableLength > 0 && sentBytes <= this.#sentBytes ? this.stalledMs + elapsedMs : 0;
    this.#sentBytes = sentBytes;
  }
}
