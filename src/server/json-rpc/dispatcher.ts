import { forClient } from '../../methods/client-errors.js';
import type { Method, WarmUp } from '../../methods/method.js';
import { ErrorCode, RpcError } from '../../methods/rpc-error.js';
import type { Clock } from '../../support/clock.js';
import { type Log, messageOf } from '../../support/log.js';
import { isErrorReply } from '../../upstream/rpc-text.js';
import { UpstreamError, UpstreamRpcError } from '../../upstream/upstream-error.js';
import { type Caller, type CallSource, NOT_ALLOWED } from '../guards/caller.js';
import type { MethodFilter } from '../guards/method-filter.js';
import type { CallOutcome, RequestMetrics } from '../metrics/request-metrics.js';
import { type Call, errorText, type Refusal, resultText } from './envelope.js';
import { type Asker, type BatchSink, type Forwarder, type Reply, upstreamFailure } from './forwarder.js';

export type ReplyText = string | undefined;

type FollowUp = (replyText: string) => void;

export interface DispatcherOptions {
  methods: ReadonlyMap<string, Method>;
  forwarder: Forwarder;
  forwardFilter: MethodFilter;
  /** Told of each call about to be forwarded. What it gives back is run later, if the upstream accepts the call. */
  onForward(call: Call): FollowUp | undefined;
  isWaking(): boolean;
  metrics: RequestMetrics;
  clock: Clock;
  log: Log;
}

/** After the reply has gone out, so that it slows nothing. */
function runIfAccepted(followUp: FollowUp | undefined, reply: Reply['body']): void {
  if (followUp && typeof reply === 'string' && !isErrorReply(reply)) setImmediate(followUp, reply);
}

const outcomeOf = (isServed: boolean, { signal }: Asker): CallOutcome =>
  isServed || signal.aborted ? 'forwarded' : 'error';

/** Answers each call here or upstream. */
export class Dispatcher {
  constructor(private readonly options: DispatcherOptions) {}

  get isWaking(): boolean {
    return this.options.isWaking();
  }

  /** `askerOf` is called only if the call is forwarded. */
  dispatch(call: Call | Refusal, source: CallSource, askerOf: () => Asker): Reply | Promise<Reply> {
    if (this.isForwarded(call, source.caller)) return this.#forwardOne(call, askerOf());
    const body = this.answerHere(call, source);
    return body instanceof Promise ? body.then((text) => ({ body: text })) : { body };
  }

  /** Answers with `method`, which a socket may have of its own, or else with one of ours. Undefined if neither. */
  answerIfOurs(
    call: Call,
    source: CallSource,
    method = this.#methodFor(call),
  ): Promise<ReplyText> | undefined {
    return method && Promise.resolve(this.answerHere(call, source, method));
  }

  /** To be run in the caller's turns, before the call is answered. */
  warmUp(call: Call | Refusal, caller: Caller): WarmUp | undefined {
    if ('error' in call || !caller.allows(call.method)) return undefined;
    try {
      return this.options.methods.get(call.method)?.warmUp?.(call.params);
    } catch {
      // The call itself will say what is wrong with its params.
      return undefined;
    }
  }

  isForwarded(call: Call | Refusal, caller: Caller): call is Call {
    return (
      'method' in call &&
      !this.#methodFor(call) &&
      caller.allows(call.method) &&
      this.options.forwardFilter(call.method) === undefined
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
    let isServed = false;
    const reply = await forwarder.forwardOne(call, asker, () => (isServed = true));
    runIfAccepted(followUp, reply.body);
    metrics.observe(call.method, outcomeOf(isServed, asker), clock.monotonicMs() - startedMs);
    return reply;
  }

  forwardBatch(calls: Call[], asker: Asker, sink: BatchSink): Promise<void> {
    const { forwarder, metrics, clock } = this.options;
    const startedMs = clock.monotonicMs();
    const followUps = calls.map((call) => this.options.onForward(call));
    return forwarder.forwardBatch(calls, asker, (index, reply) => {
      runIfAccepted(followUps[index], reply.text);
      const outcome = outcomeOf(reply.isServed ?? false, asker);
      metrics.observe(calls[index]!.method, outcome, clock.monotonicMs() - startedMs);
      return sink(index, reply);
    });
  }

  answerHere(call: Call | Refusal, source: CallSource, given?: Method): ReplyText | Promise<ReplyText> {
    const { forwardFilter, metrics, clock } = this.options;
    if ('error' in call) {
      metrics.observe('', 'error', 0);
      return errorText(call.idText, call.error);
    }
    const startedMs = clock.monotonicMs();
    const method = given ?? this.#methodFor(call);
    const barred =
      source.caller.refusalOf(call.method) ??
      (method ? method.upstreamMethod && forwardFilter(method.upstreamMethod) : forwardFilter(call.method));
    if (barred || !method) return this.#fail(call, startedMs, barred ?? NOT_ALLOWED);
    try {
      const result = method(
        call.params,
        method.upstreamMethod ? this.options.forwarder.queryOf(source.url) : undefined,
        source.caller.name,
      );
      return result instanceof Promise
        ? this.#await(call, startedMs, result)
        : this.#succeed(call, startedMs, result);
    } catch (error) {
      return this.#fail(call, startedMs, error);
    }
  }

  #await(call: Call, startedMs: number, result: Promise<unknown>): Promise<ReplyText> {
    return result.then(
      (value) => this.#succeed(call, startedMs, value),
      (error) => this.#fail(call, startedMs, error),
    );
  }

  #succeed({ method, idText }: Call, startedMs: number, result: unknown): ReplyText {
    this.options.metrics.observe(method, 'ok', this.options.clock.monotonicMs() - startedMs);
    return idText && resultText(idText, result);
  }

  #fail({ method, idText }: Call, startedMs: number, error: unknown): ReplyText {
    this.options.metrics.observe(method, 'error', this.options.clock.monotonicMs() - startedMs);
    const known = this.#asRpcError(error, method);
    return idText && errorText(idText, forClient(method, known));
  }

  #asRpcError(error: unknown, method: string): RpcError {
    if (error instanceof RpcError) return error;
    if (error instanceof UpstreamRpcError) return new RpcError(error.code, error.message, error.data);
    if (error instanceof UpstreamError) return upstreamFailure(error);
    this.options.log.error(`${method} failed: ${(error as Error).stack ?? messageOf(error)}`);
    return new RpcError(ErrorCode.Internal, "Internal error; see the server's log");
  }
}
