import type { Method } from '../../methods/method.js';
import { parseValue, positionalParams } from '../../methods/params.js';
import { ErrorCode, invalidParams, RpcError } from '../../methods/rpc-error.js';
import type { Feed, Topic, TopicTable } from '../../methods/topics.js';
import { integer } from '../../support/lenient-schema.js';
import type { Hub } from './hub.js';
import type { Outbox } from './outbox.js';

/** Upstreams count up from 0. Starting far above them keeps our ids and the relayed ones apart. */
const FIRST_ID = 2 ** 52;
const MOST_PER_SOCKET = 1_000;
const subscriptionId = integer(0);

export function subscriptionMethodNames(topics: TopicTable): string[] {
  return Object.keys(topics).flatMap((kind) => [`${kind}Subscribe`, `${kind}Unsubscribe`]);
}

/** One socket's subscriptions to our own topics, in the shape of Solana's PubSub. */
export class Subscriptions {
  readonly #open = new Map<number, { kind: string; end(): void }>();
  #nextId = FIRST_ID;
  #isClosed = false;

  constructor(
    private readonly topics: TopicTable,
    private readonly hub: Hub,
    private readonly outbox: Outbox,
  ) {}

  /** Undefined unless `name` subscribes to one of our topics, or unsubscribes from one. */
  methodFor(name: string): Method | undefined {
    const [, kind = '', action] = /^(\w+?)(Subscribe|Unsubscribe)$/.exec(name) ?? [];
    if (!Object.hasOwn(this.topics, kind)) return undefined;
    if (action === 'Unsubscribe') return (params) => this.#unsubscribe(kind, params);
    return async (params, _query, caller) => this.#subscribe(kind, await this.topics[kind]!(params, caller));
  }

  close(): void {
    this.#isClosed = true;
    for (const subscription of this.#open.values()) subscription.end();
  }

  #subscribe(kind: string, topic: Topic | Feed): number {
    if (this.#isClosed || this.#open.size >= MOST_PER_SOCKET) {
      throw new RpcError(ErrorCode.Unavailable, `a socket may hold at most ${MOST_PER_SOCKET} subscriptions`);
    }
    const id = this.#nextId++;
    const head = `{"jsonrpc":"2.0","method":"${kind}Notification","params":{"subscription":${id},"result":{"context":{"slot":`;
    const notify = (slot: number, value: string): void =>
      this.outbox.offer(id, `${head}${slot}},"value":${value}}}}`);
    const end =
      'listen' in topic
        ? this.hub.listen(topic, notify)
        : this.hub.subscribe(kind, topic, notify, this.outbox);
    this.#open.set(id, { kind, end });
    return id;
  }

  #unsubscribe(kind: string, params: unknown): true {
    const id = parseValue(subscriptionId, positionalParams(params, 1)[0], 'subscription id');
    const subscription = this.#open.get(id);
    if (subscription?.kind !== kind) throw invalidParams(`subscription id ${id} is not open on this socket`);
    subscription.end();
    this.#open.delete(id);
    this.outbox.withdraw(id);
    return true;
  }
}
