import { once } from 'node:events';
import type { Readable } from 'node:stream';
import { ErrorCode, RpcError } from '../../methods/rpc-error.js';
import type { Signal } from '../../support/cancellation.js';
import type { Redact } from '../../support/redact.js';
import type { ReadReply } from '../../upstream/endpoint.js';
import type { HttpReply } from '../../upstream/http-post.js';
import { isProviderFailure } from '../../upstream/provider-failure.js';
import { type Calls, isErrorReply, nodeFaultIn, redactIfError } from '../../upstream/rpc-text.js';
import { RateLimitedError, UpstreamError } from '../../upstream/upstream-error.js';
import type { CallOptions, Upstream } from '../../upstream/upstream.js';
import type { QueryFilter } from '../../upstream/query.js';
import type { CallSource } from '../guards/caller.js';
import { sentAs, type SentCall, splitReplies, withUpstreamIds } from './batch-replies.js';
import { type Call, callText, errorText } from './envelope.js';

export interface Reply {
  /** Undefined when there is nothing to say, as after a notification. */
  body: string | Readable | undefined;
  /** Set when the caller should slow down, which HTTP says with 429. */
  retryAfterSeconds?: number;
}

/** The request that a forwarded call came in. */
export interface Asker extends CallSource {
  /** Aborts if the client leaves. */
  signal: Signal;
}

export interface BatchReply extends Pick<Reply, 'retryAfterSeconds'> {
  /** One per call; undefined for a notification. */
  replies: (string | undefined)[];
}

/** Sending one of these twice could act twice. */
const isOnceOnly = ({ method }: Call): boolean => /^(send|request)/i.test(method);
const STREAM_ABOVE_BYTES = 64 * 1024;
const ERROR_START_BYTES = 1024;
const MOST_ERROR_BYTES = 8 * 1024 * 1024;
/** A batch reply has to be held whole, to be split up. */
const MOST_BATCH_REPLY_BYTES = 128 * 1024 * 1024;

export function upstreamFailure(error: unknown): RpcError {
  if (!(error instanceof UpstreamError)) throw error;
  return new RpcError(ErrorCode.Internal, `upstream failure: ${error.message}`);
}

function retryAfterOf(error: unknown): number | undefined {
  return error instanceof RateLimitedError ? Math.ceil((error.retryAfterMs ?? 1000) / 1000) : undefined;
}

/** Passes calls upstream as text, so that no u64 goes through a JavaScript number. */
export class Forwarder {
  constructor(
    private readonly upstream: Upstream,
    private readonly redact: Redact,
    readonly queryOf: QueryFilter,
  ) {}

  /** `onServed` is called if an upstream gives the call's own answer, be that a result or an error. */
  async forwardOne(call: Call, asker: Asker, onServed: () => void): Promise<Reply> {
    let text: string | undefined;
    const read: ReadReply<Reply['body']> = (reply, isLastChance, refusedMethods) => {
      if (!Buffer.isBuffer(reply.body)) {
        onServed();
        if (call.idText !== undefined) return reply.body;
        reply.body.destroy();
      }
      [text] = this.#readReplies(reply, [sentAs(call, call.idText)]);
      if (!isProviderFailure(reply.status, text)) onServed();
      const fault = nodeFaultIn(text, this.redact);
      if (fault instanceof RateLimitedError) refusedMethods.push(call.method);
      if (fault && !isLastChance) throw fault;
      return text;
    };
    try {
      const options = this.#optionsFor([call], asker);
      const body = await this.upstream.exchange(
        { body: callText(call, call.idText), methods: [call.method] },
        STREAM_ABOVE_BYTES,
        read,
        options,
      );
      return { body: typeof body === 'object' ? await this.#holdIfError(body) : body };
    } catch (error) {
      const failure = upstreamFailure(error);
      const body = text ?? (call.idText && errorText(call.idText, failure));
      return { body, retryAfterSeconds: retryAfterOf(error) };
    }
  }

  /** Only the calls that met a node's fault go on to the next. */
  async forwardBatch(
    calls: readonly Call[],
    asker: Asker,
    onServed: (at: number) => void,
  ): Promise<BatchReply> {
    const sent = withUpstreamIds(calls);
    const replies = new Map<Call, string | undefined>();
    let open = sent;
    const openCalls = (): Calls => {
      const texts = open.map((call) => callText(call, call.sentId));
      // Some providers refuse batches, so a lone call does not travel in one.
      const body = texts.length === 1 ? texts[0]! : `[${texts.join(',')}]`;
      return { body, methods: open.map(({ method }) => method) };
    };
    const read: ReadReply<void> = (reply, isLastChance, refusedMethods) => {
      const texts = this.#readReplies(reply, open);
      open.forEach((call, i) => replies.set(call, texts[i]));
      open.forEach((call, i) => isProviderFailure(reply.status, texts[i]) || onServed(sent.indexOf(call)));
      const faults = texts.map((text) => nodeFaultIn(text, this.redact));
      for (const [i, { method }] of open.entries())
        if (faults[i] instanceof RateLimitedError) refusedMethods.push(method);
      open = open.filter((_, i) => faults[i]);
      if (open.length > 0 && !isLastChance) throw faults.find(Boolean)!;
    };
    const exchange = (): Promise<unknown> =>
      this.upstream
        .exchange(openCalls, MOST_BATCH_REPLY_BYTES, read, this.#optionsFor(open, asker))
        .catch((error: unknown) => error);
    // Only this one says whether a send may have gone out.
    const failure = await exchange();
    // A batch with a send in it goes to one node only, but its other calls are safe to repeat.
    open = open.filter((call) => !isOnceOnly(call));
    if (calls.some(isOnceOnly) && open.length > 0 && this.upstream.names.length > 1) await exchange();
    const textOf = (call: Call): string | undefined =>
      replies.has(call) ? replies.get(call) : call.idText && errorText(call.idText, upstreamFailure(failure));
    return {
      replies: sent.map(textOf),
      retryAfterSeconds: replies.size === 0 ? retryAfterOf(failure) : undefined,
    };
  }

  #optionsFor(calls: readonly Call[], { url, signal, caller }: Asker): CallOptions {
    const onlyOnce = calls.some(isOnceOnly);
    return { priority: 'forwarded', signal, query: this.queryOf(url), onlyOnce, caller: caller.name };
  }

  /** A long result streams through, but a long error has to be seen whole to be redacted. */
  async #holdIfError(body: Readable): Promise<Readable | string> {
    try {
      await once(body, 'readable');
      const start = (body.read() as Buffer | null) ?? Buffer.alloc(0);
      body.unshift(start);
      if (!isErrorReply(start.toString('latin1', 0, ERROR_START_BYTES))) return body;
      const chunks: Buffer[] = [];
      let bytes = 0;
      for await (const chunk of body as AsyncIterable<Buffer>) {
        if ((bytes += chunk.length) > MOST_ERROR_BYTES)
          throw new UpstreamError('sent an error that is too large');
        chunks.push(chunk);
      }
      return redactIfError(Buffer.concat(chunks).toString(), this.redact);
    } catch (error) {
      throw error instanceof UpstreamError ? error : new UpstreamError('sent a reply that cannot be read');
    }
  }

  #readReplies({ status, body }: HttpReply, calls: readonly SentCall[]): (string | undefined)[] {
    if (calls.every(({ idText }) => idText === undefined)) return calls.map(() => undefined);
    if (!Buffer.isBuffer(body)) {
      body.destroy();
      throw new UpstreamError('sent a batch reply that is too large; send these calls singly');
    }
    const replies = splitReplies(body.toString(), calls);
    if (!replies) throw new UpstreamError(`answered HTTP ${status} with something that is not JSON-RPC`);
    return replies.map((reply) => reply && redactIfError(reply, this.redact));
  }
}
