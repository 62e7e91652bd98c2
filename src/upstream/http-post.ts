// The one place that speaks HTTP to other servers.
import { PassThrough, pipeline, type Readable } from 'node:stream';
import { promisify } from 'node:util';
import { createGunzip, gunzip } from 'node:zlib';
import { type Dispatcher, Pool } from 'undici';
import type { Signal } from '../support/cancellation.js';
import type { Clock } from '../support/clock.js';
import { OPEN_FILES } from '../support/open-files.js';
import { basicCredentials } from '../support/urls.js';
import { USER_AGENT } from '../support/version.js';
import { keepWarm, WARM_IDLE_MS } from './keep-warm.js';
import { CONNECT_TIMEOUT_MS, tunnelTo } from './proxy.js';
import { withQuery } from './query.js';
import { ConnectionError } from './upstream-error.js';

export interface HttpRequest {
  body: string;
  headers?: Record<string, string>;
  /** In place of the URL's own path and query. */
  path?: string;
  /** `name=value` pairs to add to the URL. Its own parameters win. */
  query?: readonly string[];
  /** Covers the whole reply if it is buffered, and each pause in it if it is streamed. */
  timeoutMs: number;
  /** A longer reply comes as a stream. */
  bufferUpToBytes: number;
  signal?: Signal;
  /** Called when it has a connection, and is about to be written. */
  onLeaving?: () => void;
  /** Hears of each piece of the reply's body, as it was sent: before it is unzipped. */
  onBytes?: (count: number) => void;
}

export interface HttpReply {
  status: number;
  retryAfter?: string;
  location?: string;
  body: Buffer | Readable;
}

export interface HttpTarget {
  post(request: HttpRequest): Promise<HttpReply>;
  close(): Promise<void>;
}

export interface PoolOptions {
  /** They go with every request. Their names are in lower case. */
  headers?: Record<string, string>;
  connections?: number;
  /** Given a clock, the pool keeps a connection open while it is not in use. */
  warmingClock?: Clock;
}

export type OpenHttp = (url: string, options?: PoolOptions) => HttpTarget;

const MOST_REQUESTS_PER_TARGET = 10_000;
const MOST_UNZIPPED_BYTES = 256 * 1024 * 1024;
const RESET_CODES = new Set<string | undefined>(['ECONNRESET', 'EPIPE', 'UND_ERR_SOCKET']);
const gunzipAsync = promisify(gunzip);

/** Gathers a short reply, and hands a long one over as a stream with back-pressure. */
class ReplyCollector implements Dispatcher.DispatchHandlers {
  readonly #chunks: Buffer[] = [];
  readonly #timer: NodeJS.Timeout;
  #bytes = 0;
  #status = 0;
  #retryAfter: string | undefined;
  #location: string | undefined;
  #isZipped = false;
  #stream: PassThrough | undefined;
  #failure: ConnectionError | undefined;
  #abort: ((reason: Error) => void) | undefined;
  #resume: () => void = () => undefined;

  constructor(
    private readonly request: HttpRequest,
    private readonly resolve: (reply: HttpReply) => void,
    private readonly reject: (error: Error) => void,
  ) {
    this.#timer = setTimeout(() => this.#timeOut(), request.timeoutMs);
    request.signal?.addEventListener('abort', this.#cancel);
  }

  onConnect(abort: (reason?: Error) => void): void {
    this.#abort = abort;
    if (this.#failure) abort(this.#failure);
    else this.request.onLeaving?.();
  }

  onHeaders(status: number, headers: Buffer[], resume: () => void): boolean {
    this.#status = status;
    this.#resume = resume;
    for (let i = 0; i < headers.length; i += 2) {
      const name = headers[i]!.toString('latin1').toLowerCase();
      if (name === 'retry-after') this.#retryAfter = String(headers[i + 1]);
      else if (name === 'location') this.#location = String(headers[i + 1]);
      else if (name === 'content-encoding') this.#isZipped = String(headers[i + 1]).includes('gzip');
    }
    return true;
  }

  onData(chunk: Buffer): boolean {
    this.request.onBytes?.(chunk.length);
    if (this.#stream) return this.#pass(chunk);
    this.#chunks.push(chunk);
    this.#bytes += chunk.length;
    return this.#bytes <= this.request.bufferUpToBytes || this.#startStream();
  }

  onComplete(): void {
    this.#release();
    if (this.#stream) return void this.#stream.end();
    const body = this.#chunks.length === 1 ? this.#chunks[0]! : Buffer.concat(this.#chunks);
    if (!this.#isZipped) return this.#deliver(body);
    // Each chunk is a trip to another thread, and a block would take hundreds of the usual size.
    const chunkSize = Math.min(1024 * 1024, 1024 + 8 * body.length);
    gunzipAsync(body, { maxOutputLength: MOST_UNZIPPED_BYTES, chunkSize }).then(
      (unzipped) => this.#deliver(unzipped),
      () => this.#fail('sent a reply that cannot be unzipped'),
    );
  }

  onError(error: NodeJS.ErrnoException): void {
    const wasReset = this.#abort !== undefined && this.#status === 0 && RESET_CODES.has(error.code);
    if (error.code === 'EMFILE') return this.#fail(`was not called: ${OPEN_FILES.problem}`);
    // Only the code: the message names the host.
    this.#fail(`${this.#abort ? 'broke off' : 'cannot be reached'} (${error.code ?? error.name})`, wasReset);
  }

  readonly #cancel = (): void => this.#fail('was no longer needed');

  #deliver(body: HttpReply['body']): void {
    this.resolve({ status: this.#status, retryAfter: this.#retryAfter, location: this.#location, body });
  }

  #startStream(): boolean {
    const stream = (this.#stream = new PassThrough());
    // The reader sees errors through its own listener; this one covers the moment before it attaches.
    stream.on('error', () => undefined);
    stream.on('drain', () => {
      this.#timer.refresh();
      this.#resume();
    });
    stream.on('close', () => !stream.writableEnded && this.#cancel());
    this.#deliver(this.#isZipped ? pipeline(stream, createGunzip(), () => undefined) : stream);
    return this.#pass(Buffer.concat(this.#chunks.splice(0)));
  }

  #pass(chunk: Buffer): boolean {
    this.#timer.refresh();
    return this.#stream!.write(chunk);
  }

  /** A pause that our own reader causes is not the server's fault. */
  #timeOut(): void {
    if (this.#stream?.writableNeedDrain) return;
    this.#fail(
      `${this.#stream ? 'sent no more of its answer' : 'gave no answer'} in ${this.request.timeoutMs} ms`,
    );
  }

  #fail(what: string, wasReset = false): void {
    if (this.#failure) return;
    this.#failure = new ConnectionError(what, this.#abort !== undefined, wasReset);
    this.#release();
    this.#abort?.(this.#failure);
    this.#stream?.destroy(this.#failure);
    this.reject(this.#failure);
  }

  #release(): void {
    clearTimeout(this.#timer);
    this.request.signal?.removeEventListener('abort', this.#cancel);
  }
}

export const openHttpPool: OpenHttp = (address, options = {}) => {
  const { headers: givenHeaders, connections = OPEN_FILES.perUpstream, warmingClock } = options;
  const url = new URL(address);
  const [tunnel, authorization] = [tunnelTo(url), basicCredentials(url)];
  const pool = new Pool(url.origin, {
    connections,
    ...(warmingClock && { keepAliveTimeout: WARM_IDLE_MS }),
    connectTimeout: CONNECT_TIMEOUT_MS,
    // Each call has its own timer. These would outlive it by half a second, and so pile up in the old heap.
    headersTimeout: 0,
    bodyTimeout: 0,
    connect:
      tunnel &&
      ((_, done) =>
        void tunnel().then(
          (socket) => done(null, socket),
          (error: Error) => done(error, null),
        )),
  });
  const path = url.pathname + url.search;
  const usual = {
    'content-type': 'application/json',
    'accept-encoding': 'gzip',
    'user-agent': USER_AGENT,
    ...(authorization && { authorization }),
    ...givenHeaders,
  };
  const stopWarming = warmingClock && keepWarm(pool, usual, warmingClock);
  return {
    post: (request) =>
      new Promise((resolve, reject) => {
        if (request.signal?.aborted) throw new ConnectionError('was no longer needed', false);
        if (pool.stats.queued >= MOST_REQUESTS_PER_TARGET)
          throw new ConnectionError('has too many calls waiting', false);
        const headers = request.headers ? { ...usual, ...request.headers } : usual;
        pool.dispatch(
          {
            method: 'POST',
            path: withQuery(request.path ?? path, request.query),
            headers,
            body: request.body,
          },
          new ReplyCollector(request, resolve, reject),
        );
      }),
    close() {
      stopWarming?.();
      return pool.destroy();
    },
  };
};

const LONGEST_RETRY_AFTER_MS = 10 * 60_000;

/** `Retry-After` may be seconds or a date. */
export function retryAfterMs(header: string | undefined, nowUnixMs: number): number | undefined {
  if (!header?.trim()) return undefined;
  const delayMs = Number.isFinite(Number(header)) ? 1000 * Number(header) : Date.parse(header) - nowUnixMs;
  return Number.isNaN(delayMs) ? undefined : Math.min(Math.max(0, delayMs), LONGEST_RETRY_AFTER_MS);
}
