import type { Method, WarmUp } from '../../methods/method.js';
import { ErrorCode, RpcError } from '../../methods/rpc-error.js';
import type { Clock } from '../../support/clock.js';
import { type Log, messageOf } from '../../support/log.js';
import { isErrorReply } from '../../upstream/rpc-text.js';
import { UpstreamError, UpstreamRpcError } from '../../upstream/upstream-error.js';
import type { MethodFilter } from '../guards/method-filter.js';
import type { RequestMetrics } from '../metrics/request-metrics.js';
import { type Call, type Envelope, errorText, type Refusal, resultText } from './envelope.js';
import { type Asker, type BatchReply, type Forwarder, type Reply, upstreamFailure } from './forwarder.js';

export type ReplyText = string | undefined;

/** A batch, to be answered at its reader's pace. */
export interface Batch {
  size: number;
  /** Positions. Notifications get no reply. */
  firstReplied: number;
  lastReplied: number;
  /** Sends its forwarded calls upstream together, if it has any. */
  forward(onReply: (position: number, text: ReplyText) => void): Promise<void> | undefined;
  warmUp(position: number): WarmUp | undefined;
  /** Null for a call that is forwarded. */
  answer(position: number): ReplyText | Promise<ReplyText> | null;
  retryAfterSeconds?: number;
}

export interface DispatcherOptions {
  methods: ReadonlyMap<string, Method>;
  forwarder: Forwarder;
  forwardFilter: MethodFilter;
  /** Told of each call about to be forwarded. What it gives back is run later, if the upstream accepts the call. */
  onForward(call: Call): (() => void) | undefined;
  metrics: RequestMetrics;
  clock: Clock;
  log: Log;
}

/** After the reply has gone out, so that it slows nothing. */
function runIfAccepted(followUp: (() => void) | undefined, reply: Reply['body']): void {
  if (followUp && typeof reply === 'string' && !isErrorReply(reply)) setImmediate(followUp);
}

/** Answers each call here or upstream. */
export class Dispatcher {
  constructor(private readonly options: DispatcherOptions) {}

  /** `askerOf` is called only if the call is forwarded. */
  dispatch(call: Call | Refusal, url: string, askerOf: () => Asker): Reply | Promise<Reply> {
    if (this.isForwarded(call)) return this.#forwardOne(call, askerOf());
    const body = this.#answerHere(call, url);
    return body instanceof Promise ? body.then((text) => ({ body: text })) : { body };
  }

  /** Answers with `method`, which a socket may have of its own, or else with one of ours. Undefined if neither. */
  answerIfOurs(call: Call, url: string, method = this.#methodFor(call)): Promise<ReplyText> | undefined {
    return method && Promise.resolve(this.#answerHere(call, url, method));
  }

  openBatch(calls: Envelope['calls'], asker: Asker): Batch {
    const forwarded = calls.filter((call) => this.isForwarded(call));
    const forwardedSet = new Set<Call | Refusal>(forwarded);
    const forward: Batch['forward'] = async (onReply) => {
      const { replies, retryAfterSeconds } = await this.#forwardBatch(forwarded, asker);
      // A 429 makes clients send the whole batch again, which is right only if none of it was answered.
      if (forwarded.length === calls.length) batch.retryAfterSeconds = retryAfterSeconds;
      let next = 0;
      calls.forEach((call, position) => forwardedSet.has(call) && onReply(position, replies[next++]));
    };
    const batch: Batch = {
      size: calls.length,
      firstReplied: calls.findIndex(({ idText }) => idText),
      lastReplied: calls.findLastIndex(({ idText }) => idText),
      forward: forwarded.length > 0 ? forward : () => undefined,
      warmUp: (position) => this.warmUp(calls[position]!),
      answer: (position) =>
        forwardedSet.has(calls[position]!) ? null : this.#answerHere(calls[position]!, asker.url),
    };
    return batch;
  }

  /** To be run in the caller's turns, before the call is answered. */
  warmUp(call: Call | Refusal): WarmUp | undefined {
    try {
      return 'method' in call ? this.options.methods.get(call.method)?.warmUp?.(call.params) : undefined;
    } catch {
      // The call itself will say what is wrong with its params.
      return undefined;
    }
  }

  isForwarded(call: Call | Refusal): call is Call {
    return (
      'method' in call && !this.#methodFor(call) && this.options.forwardFilter(call.method) === undefined
    );
  }

  #methodFor({ method: name, params }: Call): Method | undefined {
    const method = this.options.methods.get(name);
    return method?.isFor?.(params) === false ? undefined : method;
  }

  async #forwardOne(call: Call, asker: Asker): Promise<Reply> {
    const { forwarder, metrics, clock } = this.options;
    const startedMs = clock.monotonicMs();
    const followUp = this.options.onForward(call);
    const reply = await forwarder.forwardOne(call, asker);
    runIfAccepted(followUp, reply.body);
    metrics.observe(call.method, 'forwarded', clock.monotonicMs() - startedMs);
    return reply;
  }

  async #forwardBatch(calls: Call[], asker: Asker): Promise<BatchReply> {
    const { forwarder, metrics, clock } = this.options;
    const startedMs = clock.monotonicMs();
    const followUps = calls.map((call) => this.options.onForward(call));
    const replies = await forwarder.forwardBatch(calls, asker);
    followUps.forEach((followUp, index) => runIfAccepted(followUp, replies.replies[index]));
    for (const { method } of calls) metrics.observe(method, 'forwarded', clock.monotonicMs() - startedMs);
    return replies;
  }

  #answerHere(call: Call | Refusal, url: string, given?: Method): ReplyText | Promise<ReplyText> {
    const { forwardFilter, metrics, clock } = this.options;
    if ('error' in call) {
      metrics.observe('', 'error', 0);
      return errorText(call.idText, call.error);
    }
    const startedMs = clock.monotonicMs();
    const succeed = (result: unknown): ReplyText => {
      metrics.observe(call.method, 'ok', clock.monotonicMs() - startedMs);
      return call.idText && resultText(call.idText, result);
    };
    const fail = (error: unknown): ReplyText => {
      metrics.observe(call.method, 'error', clock.monotonicMs() - startedMs);
      const known = this.#asRpcError(error, call.method);
      return call.idText && errorText(call.idText, known);
    };
    const method = given ?? this.#methodFor(call);
    const barred = method
      ? method.upstreamMethod && forwardFilter(method.upstreamMethod)
      : forwardFilter(call.method);
    if (barred || !method) return fail(barred);
    try {
      const result = method(
        call.params,
        method.upstreamMethod ? this.options.forwarder.queryOf(url) : undefined,
      );
      return result instanceof Promise ? result.then(succeed, fail) : succeed(result);
    } catch (error) {
      return fail(error);
    }
  }

  #asRpcError(error: unknown, method: string): RpcError {
    if (error instanceof RpcError) return error;
    if (error instanceof UpstreamRpcError) return new RpcError(error.code, error.message, error.data);
    if (error instanceof UpstreamError) return upstreamFailure(error);
    this.options.log.error(`${method} failed: ${(error as Error).stack ?? messageOf(error)}`);
    return new RpcError(ErrorCode.Internal, "Internal error; see the server's log");
  }
}
