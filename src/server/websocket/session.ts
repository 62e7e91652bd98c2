import { WebSocket } from 'ws';
import type { Settings } from '../../config/settings.js';
import type { WarmUp } from '../../methods/method.js';
import { ErrorCode, RpcError } from '../../methods/rpc-error.js';
import type { TopicTable } from '../../methods/topics.js';
import type { Clock } from '../../support/clock.js';
import type { Log } from '../../support/log.js';
import type { Redact } from '../../support/redact.js';
import type { PubSubTargets } from '../../upstream/pubsub-targets.js';
import { redactIfError } from '../../upstream/rpc-text.js';
import type { QueryFilter } from '../client-query.js';
import { rateLimitRejection } from '../guards/gate.js';
import type { MethodFilter } from '../guards/method-filter.js';
import type { RateLimiter } from '../guards/rate-limiter.js';
import type { Dispatcher } from '../json-rpc/dispatcher.js';
import { callText, type Envelope, errorText, readEnvelope } from '../json-rpc/envelope.js';
import type { Hub } from './hub.js';
import type { Outbox } from './outbox.js';
import { Relay } from './relay.js';
import { Subscriptions } from './subscriptions.js';

export interface SessionContext {
  settings: Settings;
  dispatcher: Dispatcher;
  topics: TopicTable;
  hub: Hub;
  limiter: RateLimiter;
  relayFilter: MethodFilter;
  pubSubTargets: PubSubTargets;
  queryOf: QueryFilter;
  redact: Redact;
  clock: Clock;
  log: Log;
}

/** Any code but 1000 makes web3.js connect and subscribe again. */
export const CloseCode = { GoingAway: 1001, TryAgainLater: 1013 } as const;
const MOST_CALLS_AT_ONCE = 100;
const MOST_WAITING_MESSAGES = 4;
const LONGEST_UPSTREAM_ERROR_BYTES = 4096;

/** One client's socket. Our own methods are answered here, and the rest is relayed to the upstream's PubSub. */
export class Session {
  readonly #subscriptions: Subscriptions;
  #relay: Relay | undefined;
  /** Messages that wait for this client's turn. */
  readonly #inbox: Buffer[] = [];
  /** The first of them, once it has been read. */
  #next: { envelope: Envelope; warmUp: WarmUp | undefined } | undefined;
  #callsUnderWay = 0;

  constructor(
    private readonly socket: WebSocket,
    private readonly outbox: Outbox,
    private readonly caller: number,
    private readonly url: string,
    private readonly context: SessionContext,
  ) {
    this.#subscriptions = new Subscriptions(context.topics, context.hub, outbox);
    socket.on('message', (message) => this.#enqueue(message as Buffer));
    socket.on('close', () => {
      this.#subscriptions.close();
      this.#relay?.close();
    });
  }

  #enqueue(message: Buffer): void {
    if (this.socket.readyState !== WebSocket.OPEN) return;
    if (this.#inbox.push(message) === 1) this.outbox.runWhenRoom(this.#receiveNext);
    this.#throttle();
  }

  readonly #receiveNext = (): boolean => {
    const { settings, dispatcher } = this.context;
    if (!this.#next) {
      const envelope = readEnvelope(this.#inbox[0]!.toString(), settings);
      this.#next = { envelope, warmUp: envelope.isBatch ? undefined : dispatcher.warmUp(envelope.calls[0]!) };
    }
    const { envelope, warmUp } = this.#next;
    if (warmUp?.()) return true;
    this.#next = undefined;
    this.#inbox.shift();
    this.#receive(envelope);
    this.#throttle();
    return this.#inbox.length > 0;
  };

  /** What we do not read stays with the client, so a flood costs no memory here. */
  #throttle(): void {
    const isFull = this.#inbox.length >= MOST_WAITING_MESSAGES || this.#callsUnderWay >= MOST_CALLS_AT_ONCE;
    if (isFull === this.socket.isPaused) return;
    if (isFull) this.socket.pause();
    else this.socket.resume();
  }

  #receive({ isBatch, calls }: Envelope): void {
    const { dispatcher, limiter, relayFilter } = this.context;
    const call = calls[0]!;
    if (isBatch)
      return this.#refuse('null', new RpcError(ErrorCode.InvalidRequest, 'send batches over HTTP'));
    if ('error' in call) return this.#refuse(call.idText, call.error);
    // web3.js sends this to keep its socket open, which is no reason to open one upstream.
    if (call.method === 'ping' && call.idText === undefined)
      return this.#relay?.send(callText(call, undefined));
    const waitSeconds = limiter.spend(this.caller, 1);
    if (waitSeconds > 0) {
      const { status, message } = rateLimitRejection(waitSeconds);
      return this.#refuse(call.idText, new RpcError(status, message));
    }
    const answer = dispatcher.answerIfOurs(call, this.url, this.#subscriptions.methodFor(call.method));
    if (answer) return void this.#sendWhenReady(answer);
    const refusal = relayFilter(call.method);
    if (refusal) return this.#refuse(call.idText, refusal);
    (this.#relay ??= this.#openRelay()).send(callText(call, call.idText));
  }

  async #sendWhenReady(answer: Promise<string | undefined>): Promise<void> {
    this.#callsUnderWay++;
    const reply = await answer;
    this.#callsUnderWay--;
    this.#throttle();
    if (reply !== undefined) this.outbox.send(reply);
  }

  #openRelay(): Relay {
    const { settings, clock, redact, log } = this.context;
    const relay: Relay = new Relay({
      targets: this.context.pubSubTargets,
      query: this.context.queryOf(this.url),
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
      onClose: (reason) => {
        log.warn(`closing a client's WebSocket: ${reason}`);
        this.outbox.close(CloseCode.TryAgainLater, reason);
      },
    });
    return relay;
  }

  #refuse(idText: string | undefined, error: RpcError): void {
    if (idText !== undefined) this.outbox.send(errorText(idText, error));
  }
}
