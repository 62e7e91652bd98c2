import { once } from 'node:events';
import type { Readable } from 'node:stream';
import { ErrorCode, RpcError } from '../../methods/rpc-error.js';
import type { Signal } from '../../support/cancellation.js';
import type { Redact } from '../../support/redact.js';
import type { HttpReply } from '../../upstream/http-post.js';
import { isErrorReply, redactIfError } from '../../upstream/rpc-text.js';
import { RateLimitedError, UpstreamError } from '../../upstream/upstream-error.js';
import type { Upstream } from '../../upstream/upstream.js';
import { clientQueryOf } from '../client-query.js';
import { splitReplies, upstreamIds } from './batch-replies.js';
import { type Call, callText, errorText } from './envelope.js';

export interface Reply {
  /** Undefined when there is nothing to say, as after a notification. */
  body: string | Readable | undefined;
  /** Set when the caller should slow down, which HTTP says with 429. */
  retryAfterSeconds?: number;
}

/** The request that a forwarded call came in. */
export interface Asker {
  url: string;
  /** Aborts if the client leaves. */
  signal: Signal;
}

export interface BatchReply extends Pick<Reply, 'retryAfterSeconds'> {
  /** One per call; undefined for a notification. */
  replies: (string | undefined)[];
}

/** Sending one of these twice could act twice. */
const ONCE_ONLY = /^(send|request)/i;
const STREAM_ABOVE_BYTES = 64 * 1024;
const ERROR_START_BYTES = 1024;
const MOST_ERROR_BYTES = 8 * 1024 * 1024;
/** A batch reply has to be held whole, to be split up. */
const MOST_BATCH_REPLY_BYTES = 128 * 1024 * 1024;
const NODE_FAULT = /^\{[^{]*"error"\s*:\s*\{[^{]*"code"\s*:\s*(-32005|-32429|429)\b/;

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
    private readonly apiKeys: readonly string[],
  ) {}

  queryOf(url: string): string[] {
    return clientQueryOf(url, this.apiKeys);
  }

  async forwardOne(call: Call, { url, signal }: Asker): Promise<Reply> {
    const read = (reply: HttpReply, isLastChance: boolean): Reply => {
      if (!Buffer.isBuffer(reply.body)) {
        if (call.idText !== undefined) return { body: reply.body };
        reply.body.destroy();
      }
      return { body: this.#readReplies(reply, [call], [call.idText], isLastChance)[0] };
    };
    try {
      const options = {
        signal,
        query: this.queryOf(url),
        onlyOnce: ONCE_ONLY.test(call.method),
      };
      const { body } = await this.upstream.exchange(
        callText(call, call.idText),
        STREAM_ABOVE_BYTES,
        read,
        options,
      );
      return { body: typeof body === 'object' ? await this.#holdIfError(body) : body };
    } catch (error) {
      const failure = upstreamFailure(error);
      return { body: call.idText && errorText(call.idText, failure), retryAfterSeconds: retryAfterOf(error) };
    }
  }

  async forwardBatch(calls: readonly Call[], { url, signal }: Asker): Promise<BatchReply> {
    const ids = upstreamIds(calls);
    const texts = calls.map((call, index) => callText(call, ids[index]));
    // Some providers refuse batches, so a lone call does not travel in one.
    const body = texts.length === 1 ? texts[0]! : `[${texts.join(',')}]`;
    const read = (reply: HttpReply, isLastChance: boolean): (string | undefined)[] =>
      this.#readReplies(reply, calls, ids, isLastChance);
    try {
      const options = {
        signal,
        query: this.queryOf(url),
        onlyOnce: calls.some(({ method }) => ONCE_ONLY.test(method)),
      };
      return { replies: await this.upstream.exchange(body, MOST_BATCH_REPLY_BYTES, read, options) };
    } catch (error) {
      const failure = upstreamFailure(error);
      const replies = calls.map(({ idText }) => idText && errorText(idText, failure));
      return { replies, retryAfterSeconds: retryAfterOf(error) };
    }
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

  #readReplies(
    { status, body }: HttpReply,
    calls: readonly Call[],
    sentIds: readonly (string | undefined)[],
    isLastChance: boolean,
  ): (string | undefined)[] {
    if (sentIds.every((id) => id === undefined)) return calls.map(() => undefined);
    if (!Buffer.isBuffer(body)) {
      body.destroy();
      throw new UpstreamError('sent a batch reply that is too large; send these calls singly');
    }
    const text = body.toString();
    if (!isLastChance && NODE_FAULT.test(text)) throw new UpstreamError('is unhealthy or rate limiting us');
    const replies = splitReplies(text, calls, sentIds);
    if (!replies) throw new UpstreamError(`answered HTTP ${status} with something that is not JSON-RPC`);
    return replies.map((reply) => reply && redactIfError(reply, this.redact));
  }
}
