import { Readable } from 'node:stream';
import type { WarmUp } from '../methods/method.js';
import type { Batch, ReplyText } from './json-rpc/dispatcher.js';
import type { Reply } from './json-rpc/forwarder.js';
import { type Client, PAUSE_ABOVE_BYTES } from './sharing/clients.js';

const CHUNK_BYTES = 64 * 1024;

/** Answers a batch in its client's turns. A long reply is streamed, and computed only as fast as it is read. */
export class BatchResponse {
  /** By position: replies that are ready, until all before them are too. */
  readonly #ready = new Map<number, ReplyText>();
  #readyBytes = 0;
  #startedCount = 0;
  #takenCount = 0;
  #separator: '[' | ',' = '[';
  #chunk = '';
  #chunkBytes = 0;
  #pushedBytes = 0;
  #stream: Readable | undefined;
  #warmUp: WarmUp | undefined;
  #isWanted = true;
  #isRunning = false;
  #isOver = false;

  constructor(
    private readonly batch: Batch,
    private readonly client: Client,
    private readonly respond: (reply: Reply) => void,
    private readonly respondWithError: (error: unknown) => void,
  ) {}

  start(): void {
    this.batch.forward((position, text) => this.#settle(position, text))?.catch(this.#fail);
    this.#advance();
  }

  get #mayStartCall(): boolean {
    // Replies that are ready may be waiting for a call that has yet to start.
    const hasRoom = this.#readyBytes <= PAUSE_ABOVE_BYTES || this.#takenCount >= this.#startedCount;
    return !this.#isOver && this.#isWanted && hasRoom && this.#startedCount < this.batch.size;
  }

  readonly #step = (): boolean => {
    if (this.#mayStartCall) {
      if ((this.#warmUp ??= this.batch.warmUp(this.#startedCount))?.()) return true;
      this.#warmUp = undefined;
      const position = this.#startedCount++;
      const reply = this.batch.answer(position);
      if (reply instanceof Promise) reply.then((text) => this.#settle(position, text)).catch(this.#fail);
      else if (reply !== null) this.#settle(position, reply);
    }
    return (this.#isRunning = this.#mayStartCall);
  };

  #settle(position: number, text: ReplyText): void {
    if (this.#isOver) return;
    this.#ready.set(position, text);
    this.#readyBytes += text?.length ?? 0;
    this.client.hold(text?.length ?? 0);
    this.#advance();
  }

  #advance(): void {
    while (this.#isWanted && !this.#isOver && this.#ready.has(this.#takenCount)) {
      const text = this.#ready.get(this.#takenCount);
      this.#ready.delete(this.#takenCount++);
      if (text !== undefined) {
        this.#chunk += this.#separator + text;
        this.#separator = ',';
        this.#chunkBytes += text.length;
        this.#readyBytes -= text.length;
      }
      if (this.#takenCount === this.batch.size) this.#end();
      else if (this.#chunkBytes >= CHUNK_BYTES) this.#push();
    }
    if (this.#isRunning || !this.#mayStartCall) return;
    this.#isRunning = true;
    this.client.run(this.#step);
  }

  #push(): void {
    const chunk = this.#chunk;
    this.#pushedBytes = this.#chunkBytes;
    [this.#chunk, this.#chunkBytes, this.#isWanted] = ['', 0, false];
    if (!this.#stream) {
      this.#stream = new Readable({ highWaterMark: 0, read: () => queueMicrotask(this.#resume) });
      this.respond({ body: this.#stream, retryAfterSeconds: this.batch.retryAfterSeconds });
    }
    this.#stream.push(chunk);
  }

  readonly #resume = (): void => {
    this.client.release(this.#pushedBytes);
    [this.#pushedBytes, this.#isWanted] = [0, true];
    this.#advance();
  };

  #end(): void {
    this.#letGo();
    const body = this.#separator === '[' ? undefined : `${this.#chunk}]`;
    if (!this.#stream) return this.respond({ body, retryAfterSeconds: this.batch.retryAfterSeconds });
    this.#stream.push(body);
    this.#stream.push(null);
  }

  readonly #fail = (error: unknown): void => {
    if (this.#isOver) return;
    this.#letGo();
    if (this.#stream) this.#stream.destroy(error as Error);
    else this.respondWithError(error);
  };

  #letGo(): void {
    this.#isOver = true;
    this.client.release(this.#readyBytes + this.#chunkBytes + this.#pushedBytes);
    this.#pushedBytes = 0;
  }
}
