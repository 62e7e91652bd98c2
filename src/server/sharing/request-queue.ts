import type { ServerResponse } from 'node:http';
import { OPEN_FILES } from '../../support/open-files.js';
import { type Connection, PAUSE_ABOVE_BYTES } from './connection.js';
import { probeIfLeft } from './half-close.js';

/** So that pipelined calls wait for the upstream side by side, and still leave most of its connections to others. */
const MOST_UNDER_WAY = Math.min(32, OPEN_FILES.perUpstream / 4);
/** About what a request's objects take. */
const REQUEST_BYTES = 4096;

export type Route = (request: ServerResponse['req'], response: ServerResponse) => void;

/** The one place where an HTTP request waits. While any does, nothing more is read from its connection. */
export class RequestQueue {
  /** For how long it has had no whole request to answer. */
  idleMs = 0;
  readonly #underWay: ServerResponse[] = [];
  readonly #waiting: [ServerResponse, Route][] = [];
  #bytesAtLastRequest = -1;
  #isClosing = false;

  constructor(readonly connection: Connection) {
    const { socket } = connection;
    connection.holders.add(this);
    // Node resumes the socket after every request.
    socket.on('resume', () => this.#waiting.length > 0 && socket.pause());
  }

  /** Node keeps a pipelined reply in its response until those before it have left. */
  get bytes(): number {
    const written = this.#unfinished.reduce((sum, each) => sum + (each.socket ? 0 : each.writableLength), 0);
    return written + REQUEST_BYTES * this.#waiting.length;
  }

  get isEmpty(): boolean {
    return this.#waiting.length + this.#unfinished.length === 0;
  }

  get isIdle(): boolean {
    return this.isEmpty || this.#unfinished[0]?.req.complete === false;
  }

  get mayBringRequest(): boolean {
    return this.connection.socket.bytesRead > this.#bytesAtLastRequest;
  }

  add(response: ServerResponse, route: Route): void {
    [this.idleMs, this.#bytesAtLastRequest] = [0, this.connection.socket.bytesRead];
    if (this.isEmpty) return this.#start(response, route);
    if (this.#waiting.push([response, route]) > 1) return;
    this.connection.socket.pause();
    this.connection.run(this.#startNext);
  }

  /** From now on, the last reply tells the client to send no more. */
  close(): void {
    this.#isClosing = true;
    const last = this.#underWay.at(-1);
    if (last && !last.headersSent && this.#waiting.length === 0) last.setHeader('connection', 'close');
  }

  noteTime(elapsedMs: number): void {
    this.idleMs = this.isIdle ? this.idleMs + elapsedMs : 0;
    if (this.#unfinished.length === 1 && this.#waiting.length === 0) probeIfLeft(this.#unfinished[0]!);
  }

  get #unfinished(): ServerResponse[] {
    while (this.#underWay[0]?.writableFinished) this.#underWay.shift();
    return this.#underWay;
  }

  #start(response: ServerResponse, route: Route): void {
    this.#underWay.push(response);
    if (this.#isClosing) this.close();
    route(response.req, response);
  }

  readonly #startNext = (): boolean => {
    const { connection } = this;
    const unreadBytes = connection.unreadBytes - REQUEST_BYTES * this.#waiting.length;
    const [first] = this.#unfinished;
    if (first && (this.#underWay.length >= MOST_UNDER_WAY || unreadBytes > PAUSE_ABOVE_BYTES)) {
      first.once('close', () => connection.run(this.#startNext));
      return false;
    }
    const [response, route] = this.#waiting.shift()!;
    if (this.#waiting.length === 0) connection.socket.resume();
    this.#start(response, route);
    return this.#waiting.length > 0;
  };
}
