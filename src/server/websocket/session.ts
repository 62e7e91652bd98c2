import { WebSocket } from 'ws';
import type { MethodContext, WarmUp } from '../../methods/method.js';
import { ErrorCode, RpcError } from '../../methods/rpc-error.js';
import type { TopicTable } from '../../methods/topics.js';
import { OPEN_FILES } from '../../support/open-files.js';
import type { Redact } from '../../support/redact.js';
import type { PubSubTargets } from '../../upstream/pubsub-targets.js';
import { redactIfError } from '../../upstream/rpc-text.js';
import type { QueryFilter } from '../../upstream/query.js';
import type { CallSource } from '../guards/caller.js';
import { rateLimitRejection } from '../guards/gate.js';
import type { MethodFilter } from '../guards/method-filter.js';
import type { Dispatcher } from '../json-rpc/dispatcher.js';
import { type Call, callText, errorText, readEnvelope } from '../json-rpc/envelope.js';
import type { Connections } from '../sharing/connections.js';
import type { Hub } from './hub.js';
import type { Outbox } from './outbox.js';
import { Relay } from './relay.js';
import { Subscriptions } from './subscriptions.js';

export interface SessionContext extends MethodContext {
  dispatcher: Dispatcher;
  topics: TopicTable;
  hub: Hub;
  connections: Connections;
  relayFilter: MethodFilter;
  pubSubTargets: PubSubTargets;
  queryOf: QueryFilter;
  redact: Redact;
}

/** Any code but 1000 makes web3.js connect and subscribe again. */
export const CloseCode = { GoingAway: 1001, PolicyViolation: 1008, TryAgainLater: 1013 } as const;
const MOST_CALLS_AT_ONCE = 100;
const [MOST_WAITING_CALLS, MOST_WAITING_BYTES] = [1_000, 64 * 1024];
/** A call over the rate limit waits, since web3.js repeats a refused one at once. */
const LONGEST_WAIT_MS = 30_000;
const LONGEST_UPSTREAM_ERROR_BYTES = 4096;
const NO_BATCHES = {
  idText: 'null',
  error: new RpcError(ErrorCode.InvalidRequest, 'send batches over HTTP'),
};

type Received = Call | { idText: string | undefined; error: RpcError };

/** web3.js sends this to keep its socket open, which is no reason to open one upstream. */
const isPing = ({ method, idText }: Call): boolean => method === 'ping' && idText === undefined;

/** One client's socket. Our own methods are answered here, and the rest is relayed to the upstream's PubSub. */
export class Session {
  readonly #subscriptions: Subscriptions;
  #relay: Relay | undefined;
  /** The one place where its calls wait: for their turn, for room to reply, and for the rate limit. */
  readonly #inbox: { text: string; atMs: number }[] = [];
  #inboxBytes = 0;
  #cancelWait: (() => void) | undefined;
  /** The first of them, once it has been read. */
  #next: { call: Received; warmUp?: WarmUp } | undefined;
  #callsUnderWay = 0;

  constructor(
    private readonly socket: WebSocket,
    private readonly outbox: Outbox,
    private readonly source: CallSource,
    private readonly context: SessionContext,
  ) {
    this.#subscriptions = new Subscriptions(context.topics, context.hub, outbox);
    socket.on('message', (message) => this.#enqueue(message as Buffer));
    socket.on('close', () => {
      this.#cancelWait?.();
      this.#subscriptions.close();
      this.#relay?.close();
    });
  }

  #enqueue(message: Buffer): void {
    if (this.socket.readyState !== WebSocket.OPEN) return;
    const waiting = { text: message.toString(), atMs: this.context.clock.monotonicMs() };
    this.#inboxBytes += waiting.text.length;
    if (this.#inbox.push(waiting) === 1) this.outbox.runWhenRoom(this.#receiveNext);
    this.#throttle();
  }

  readonly #receiveNext = (): boolean => {
    const { settings, dispatcher, clock } = this.context;
    const { caller } = this.source;
    const { text, atMs } = this.#inbox[0]!;
    if (!this.#next) {
      const { isBatch, calls } = readEnvelope(text, settings);
      const call = isBatch ? NO_BATCHES : calls[0]!;
      const waitMs = 'error' in call || isPing(call) ? 0 : (caller.limiter?.spend(true) ?? 0);
      const leftMs = atMs + LONGEST_WAIT_MS - clock.monotonicMs();
      if (waitMs > 0 && leftMs > 0) {
        this.#cancelWait = clock.after(Math.min(waitMs, leftMs), () =>
          this.outbox.runWhenRoom(this.#receiveNext),
        );
        return false;
      }
      const { status, message } = rateLimitRejection(Math.ceil(waitMs / 1000), caller);
      this.#next =
        waitMs > 0
          ? { call: { idText: call.idText, error: new RpcError(status, message) } }
          : { call, warmUp: dispatcher.warmUp(call, caller) };
    }
    const { call, warmUp } = this.#next;
    if (warmUp?.()) return true;
    this.#next = undefined;
    this.#inboxBytes -= this.#inbox.shift()!.text.length;
    this.#receive(call);
    this.#throttle();
    return this.#inbox.length > 0;
  };

  /** What we do not read stays with the client, so a flood costs no memory here. */
  #throttle(): void {
    const isInboxFull = this.#inboxBytes >= MOST_WAITING_BYTES || this.#inbox.length >= MOST_WAITING_CALLS;
    const isFull = isInboxFull || this.#callsUnderWay >= MOST_CALLS_AT_ONCE;
    if (isFull === this.socket.isPaused) return;
    if (isFull) this.socket.pause();
    else this.socket.resume();
  }

  #receive(call: Received): void {
    const { dispatcher, relayFilter, connections } = this.context;
    if ('error' in call) return this.#refuse(call.idText, call.error);
    if (isPing(call)) return this.#relay?.send(callText(call, undefined));
    const answer = dispatcher.answerIfOurs(call, this.source, this.#subscriptions.methodFor(call.method));
    if (answer) return void this.#sendWhenReady(answer);
    const refusal = this.source.caller.refusalOf(call.method) ?? relayFilter(call.method);
    if (refusal) return this.#refuse(call.idText, refusal);
    if (!this.#relay && !connections.addRelay(this.outbox.connection))
      return this.#closeFor(OPEN_FILES.problem);
    (this.#relay ??= this.#openRelay()).send(callText(call, call.idText), call.method);
  }

  async #sendWhenReady(answer: Promise<string | undefined>): Promise<void> {
    this.#callsUnderWay++;
    const reply = await answer;
    this.#callsUnderWay--;
    this.#throttle();
    if (reply !== undefined) this.outbox.send(reply);
  }

  #openRelay(): Relay {
    const { settings, clock, redact } = this.context;
    const relay: Relay = new Relay({
      targets: this.context.pubSubTargets,
      meter: this.context.upstream.meter,
      callerName: this.source.caller.name,
      query: this.context.queryOf(this.source.url),
      mostBufferedBytes: settings.maxWsBufferBytes,
      clock,
      onMessage: (message) => {
        this.outbox.send(
          message.length < LONGEST_UPSTREAM_ERROR_BYTES ? redactIfError(message.toString(), redact) : message,
        );
        if (!this.outbox.isFull || relay.isPaused) return;
        relay.pause();
        this.outbox.runWhenRead(() => {
          relay.resume();
          return false;
        });
      },
      onClose: (reason) => this.#closeFor(reason),
    });
    return relay;
  }

  #closeFor(reason: string): void {
    this.context.log.warn(`closing a client's WebSocket: ${reason}`);
    this.outbox.close(CloseCode.TryAgainLater, reason);
  }

  #refuse(idText: string | undefined, error: RpcError): void {
    if (idText !== undefined) this.outbox.send(errorText(idText, error));
  }
}
