import { setImmediate as letOthersRun } from 'node:timers/promises';
import type { Method } from '../../methods/method.js';
import { ErrorCode, RpcError } from '../../methods/rpc-error.js';
import type { Signal } from '../../support/cancellation.js';
import type { Clock } from '../../support/clock.js';
import { type Log, messageOf } from '../../support/log.js';
import type { MethodFilter } from '../guards/method-filter.js';
import type { RequestMetrics } from '../metrics/request-metrics.js';
import { type Call, type Envelope, errorText, type Refusal, resultText } from './envelope.js';
import type { BatchReply, Forwarder, Reply } from './forwarder.js';

type ReplyText = string | undefined;

export interface DispatcherOptions {
  methods: ReadonlyMap<string, Method>;
  forwarder: Forwarder;
  forwardFilter: MethodFilter;
  metrics: RequestMetrics;
  clock: Clock;
  log: Log;
}

/** How long a batch may hold the thread before other clients get a turn. */
const TIME_SLICE_MS = 2;

/** Answers each call here or upstream, and puts the replies back in order. */
export class Dispatcher {
  constructor(private readonly options: DispatcherOptions) {}

  /** `whenGone` gives a signal that aborts if the client leaves. It is asked for only when needed. */
  dispatch({ isBatch, calls }: Envelope, whenGone: () => Signal): Reply | Promise<Reply> {
    if (isBatch) return this.#dispatchBatch(calls, whenGone());
    const call = calls[0]!;
    if (this.#isForwarded(call)) return this.#forwardOne(call, whenGone());
    const body = this.#answerHere(call);
    return body instanceof Promise ? body.then((text) => ({ body: text })) : { body };
  }

  /** Answers with `method`, which a socket may have of its own, or else with one of ours. Undefined if neither. */
  answerIfOurs(call: Call, method = this.options.methods.get(call.method)): Promise<ReplyText> | undefined {
    return method && Promise.resolve(this.#answerHere(call, method));
  }

  async #dispatchBatch(calls: Envelope['calls'], gone: Signal): Promise<Reply> {
    const { clock } = this.options;
    const forwarded = calls.filter((call) => this.#isForwarded(call));
    const forwarding = forwarded.length > 0 ? this.#forwardBatch(forwarded, gone) : undefined;
    const replies = new Map<Call | Refusal, ReplyText | Promise<ReplyText>>(
      forwarded.map((call) => [call, undefined]),
    );
    let sliceStartMs = clock.monotonicMs();
    for (const call of calls) {
      if (replies.has(call) || gone.aborted) continue;
      replies.set(call, this.#answerHere(call));
      if (clock.monotonicMs() - sliceStartMs < TIME_SLICE_MS) continue;
      await letOthersRun();
      sliceStartMs = clock.monotonicMs();
    }
    const upstream = await forwarding;
    upstream?.replies.forEach((reply, index) => replies.set(forwarded[index]!, reply));
    const texts = await Promise.all(calls.map(async (call) => replies.get(call)));
    const answered = texts.filter((text) => text !== undefined);
    // A 429 makes clients send the whole batch again, which is right only if none of it was answered.
    const retryAfterSeconds = forwarded.length === calls.length ? upstream?.retryAfterSeconds : undefined;
    return { body: answered.length > 0 ? `[${answered.join(',')}]` : undefined, retryAfterSeconds };
  }

  #isForwarded(call: Call | Refusal): call is Call {
    const { methods, forwardFilter } = this.options;
    return 'method' in call && !methods.has(call.method) && forwardFilter(call.method) === undefined;
  }

  async #forwardOne(call: Call, gone: Signal): Promise<Reply> {
    const { forwarder, metrics, clock } = this.options;
    const startedMs = clock.monotonicMs();
    const reply = await forwarder.forwardOne(call, gone);
    metrics.observe(call.method, 'forwarded', clock.monotonicMs() - startedMs);
    return reply;
  }

  async #forwardBatch(calls: Call[], gone: Signal): Promise<BatchReply> {
    const { forwarder, metrics, clock } = this.options;
    const startedMs = clock.monotonicMs();
    const replies = await forwarder.forwardBatch(calls, gone);
    for (const { method } of calls) metrics.observe(method, 'forwarded', clock.monotonicMs() - startedMs);
    return replies;
  }

  #answerHere(call: Call | Refusal, given?: Method): ReplyText | Promise<ReplyText> {
    const { methods, forwardFilter, metrics, clock } = this.options;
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
    const method = given ?? methods.get(call.method);
    if (!method) return fail(forwardFilter(call.method));
    try {
      const result = method(call.params);
      return result instanceof Promise ? result.then(succeed, fail) : succeed(result);
    } catch (error) {
      return fail(error);
    }
  }

  #asRpcError(error: unknown, method: string): RpcError {
    if (error instanceof RpcError) return error;
    this.options.log.error(`${method} failed: ${(error as Error).stack ?? messageOf(error)}`);
    return new RpcError(ErrorCode.Internal, "Internal error; see the server's log");
  }
}
