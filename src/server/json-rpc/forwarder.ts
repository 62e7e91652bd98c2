import { once } from 'node:events';
import type { Readable } from 'node:stream';
import { ErrorCode, RpcError } from '../../methods/rpc-error.js';
import type { Signal } from '../../support/cancellation.js';
import type { Redact } from '../../support/redact.js';
import { piecesOf } from '../../upstream/batch-pieces.js';
import type { ReadReply } from '../../upstream/endpoint.js';
import { isProviderFailure } from '../../upstream/provider-failure.js';
import { type Calls, isErrorReply, nodeFaultIn, redactIfError } from '../../upstream/rpc-text.js';
import { RateLimitedError, UpstreamError } from '../../upstream/upstream-error.js';
import type { CallOptions, Upstream } from '../../upstream/upstream.js';
import type { QueryFilter } from '../../upstream/query.js';
import type { CallSource } from '../guards/caller.js';
import { matchReplies, sentAs, type SentCall, withUpstreamIds } from './batch-replies.js';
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

export interface BatchedReply extends Pick<Reply, 'retryAfterSeconds'> {
  /** Undefined for a notification. */
  text: string | undefined;
  /** An upstream gave the call's own answer, be that a result or an error. */
  isServed?: boolean;
}

/** Takes the reply to the call at `index`. It may give a promise, which holds back the upstream's next replies. */
export type BatchSink = (index: number, reply: BatchedReply) => Promise<void> | void;

/** Sending one of these twice could act twice. */
const isOnceOnly = ({ method }: Call): boolean => /^(send|request)/i.test(method);
const STREAM_ABOVE_BYTES = 64 * 1024;
const ERROR_START_BYTES = 1024;
const MOST_ERROR_BYTES = 8 * 1024 * 1024;
const LEFT_OUT = new RpcError(ErrorCode.Internal, 'the upstream left this call out of its reply');

const failureText = ({ idText }: Call, error: RpcError): string | undefined =>
  idText && errorText(idText, error);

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
    const read: ReadReply<Reply['body']> = ({ status, body }, isLastChance, refusedMethods) => {
      if (!Buffer.isBuffer(body)) {
        onServed();
        return call.idText === undefined ? void body.destroy() : body;
      }
      const sent = sentAs(call, call.idText);
      text = this.#match(status, body.toString(), [sent]).get(sent) ?? failureText(call, LEFT_OUT);
      if (!isProviderFailure(status, text)) onServed();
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

  /** Hands on each reply as it arrives. Only the calls that met a node's fault go on to the next node. */
  async forwardBatch(calls: readonly Call[], asker: Asker, sink: BatchSink): Promise<void> {
    const open = new Map(withUpstreamIds(calls).map((call, index) => [call, index]));
    const faulted = new Map<SentCall, BatchedReply>();
    let asked = [...open.keys()];
    const settle = (call: SentCall, reply: BatchedReply): ReturnType<BatchSink> => {
      const index = open.get(call)!;
      open.delete(call);
      return sink(index, reply);
    };
    const openCalls = (): Calls => {
      asked = asked.filter((call) => open.has(call));
      const texts = asked.map((call) => callText(call, call.sentId));
      // Some providers refuse batches, so a lone call does not travel in one.
      const body = texts.length === 1 ? texts[0]! : `[${texts.join(',')}]`;
      return { body, methods: asked.map(({ method }) => method) };
    };
    const read: ReadReply<void> = async ({ status, body }, isLastChance, refusedMethods) => {
      const unanswered = new Set(asked);
      let firstFault: UpstreamError | undefined;
      for await (const piece of Buffer.isBuffer(body) ? [body.toString()] : piecesOf(body)) {
        let room: ReturnType<BatchSink> = undefined;
        for (const [call, text] of this.#match(status, piece, [...unanswered])) {
          unanswered.delete(call);
          const fault = nodeFaultIn(text, this.redact);
          firstFault ??= fault;
          if (fault instanceof RateLimitedError) refusedMethods.push(call.method);
          const reply = { text, isServed: !isProviderFailure(status, text) };
          if (fault && this.upstream.names.length > 1) faulted.set(call, reply);
          else room = settle(call, reply);
        }
        await room;
      }
      for (const call of unanswered)
        void settle(call, { text: failureText(call, LEFT_OUT), isServed: call.idText === undefined });
      if (firstFault && !isLastChance) throw firstFault;
    };
    const exchange = (): Promise<unknown> =>
      this.upstream
        .exchange(openCalls, STREAM_ABOVE_BYTES, read, this.#optionsFor(asked, asker))
        .catch((error: unknown) => error);
    // Only this one says whether a send may have gone out.
    const failure = await exchange();
    // A batch with a send in it goes to one node only, but its other calls are safe to repeat.
    asked = [...open.keys()].filter((call) => !isOnceOnly(call));
    if (calls.some(isOnceOnly) && asked.length > 0 && this.upstream.names.length > 1) await exchange();
    const isUnanswered = open.size === calls.length && faulted.size === 0;
    const retryAfterSeconds = isUnanswered ? retryAfterOf(failure) : undefined;
    for (const call of open.keys()) {
      const reply = faulted.get(call) ?? { text: failureText(call, upstreamFailure(failure)) };
      void settle(call, { ...reply, retryAfterSeconds });
    }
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

  #match(status: number, text: string, calls: readonly SentCall[]): Map<SentCall, string> {
    if (calls.every(({ idText }) => idText === undefined)) return new Map();
    const replies = matchReplies(text, calls);
    if (!replies) throw new UpstreamError(`answered HTTP ${status} with something that is not JSON-RPC`);
    for (const [call, reply] of replies) replies.set(call, redactIfError(reply, this.redact));
    return replies;
  }
}
