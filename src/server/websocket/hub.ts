import type { MethodContext } from '../../methods/method.js';
import { ErrorCode, RpcError } from '../../methods/rpc-error.js';
import type { Feed, Topic } from '../../methods/topics.js';
import { type Log, messageOf } from '../../support/log.js';
import { jsonOf } from '../json-rpc/envelope.js';
import { Lane, type Turns } from '../sharing/turns.js';
import { type Channel, type Listener, type Outlet, Subscriber, type Update } from './subscriber.js';

/** Values are computed the moment a block comes, for this long, so that the next block cannot overtake them. */
const EAGER_MS = 10;
/** Up to this many cheap ones are computed at once however long it takes, so that a mere pause loses no value. */
const ALWAYS_EAGER_CHANNELS = 16;
const UNMEASURED_COST_MS = 0.1;
/** Of values kept until the next block for their other listeners. */
const MOST_SHARED_BYTES = 16 * 1024 * 1024;

/** Computes each distinct subscription once per block. Each socket gets its values in its own turns. */
export class Hub {
  listenerCount = 0;
  readonly #channels = new Map<string, Channel>();
  readonly #subscribers = new Map<Outlet, Subscriber>();
  readonly #shared = new Map<Channel, Update>();
  #sharedBytes = 0;
  /** For sockets that only take a common stream, and so make no work of their own. */
  readonly #commonOutlet: Outlet;

  constructor(
    private readonly context: MethodContext,
    turns: Turns,
    private readonly log: Log,
  ) {
    const lane = new Lane();
    this.#commonOutlet = { isSlow: false, runWhenRead: (step) => turns.add(lane, step) };
  }

  get isFull(): boolean {
    return this.listenerCount >= this.context.settings.maxSubscriptions;
  }

  get channelCount(): number {
    return this.#channels.size;
  }

  /** Gives the function that ends the subscription. */
  subscribe(kind: string, topic: Topic, listener: Listener, outlet = this.#commonOutlet): () => void {
    this.#refuseIfFull();
    const key = `${kind} ${topic.key}`;
    const channel = this.#channels.get(key) ?? {
      topic,
      listenerCount: 0,
      costMs: UNMEASURED_COST_MS,
      lastCostMs: UNMEASURED_COST_MS,
    };
    this.#channels.set(key, channel);
    const subscriber =
      this.#subscribers.get(outlet) ?? new Subscriber(outlet, this.#valueOf, this.context.clock);
    this.#subscribers.set(outlet, subscriber);
    const subscription = subscriber.add(channel, listener);
    channel.listenerCount++;
    this.listenerCount++;
    return () => {
      if (!subscriber.remove(subscription)) return;
      this.listenerCount--;
      if (--channel.listenerCount === 0) this.#channels.delete(key);
      if (subscriber.isEmpty) this.#subscribers.delete(outlet);
    };
  }

  /** A feed needs nothing of the hub but a place within its limit. */
  listen(feed: Feed, listener: Listener): () => void {
    this.#refuseIfFull();
    let isOpen = true;
    const stop = feed.listen((slot, valueText) => {
      if (isOpen) listener(slot, valueText);
    });
    this.listenerCount++;
    return () => {
      if (isOpen) this.listenerCount--;
      isOpen = false;
      stop();
    };
  }

  /** Call when the ring has a new newest block. */
  publish(): void {
    const { clock } = this.context;
    this.#shared.clear();
    this.#sharedBytes = 0;
    const untilMs = clock.monotonicMs() + EAGER_MS;
    let computedCount = 0;
    const sharedValue = (channel: Channel): Update | undefined => this.#shared.get(channel);
    const eagerValue = (channel: Channel): Update | undefined =>
      sharedValue(channel) ??
      (computedCount++ < ALWAYS_EAGER_CHANNELS || clock.monotonicMs() < untilMs
        ? this.#valueOf(channel)
        : undefined);
    const cheapestFirst = [...this.#subscribers.values()]
      .map((subscriber) => ({ subscriber, costMs: subscriber.costMs }))
      .sort((a, b) => a.costMs - b.costMs);
    for (const { subscriber, costMs } of cheapestFirst)
      subscriber.noteBlock(costMs <= EAGER_MS ? eagerValue : sharedValue);
  }

  #refuseIfFull(): void {
    const { maxSubscriptions } = this.context.settings;
    if (this.isFull)
      throw new RpcError(
        ErrorCode.Unavailable,
        `this server is at its limit of ${maxSubscriptions} subscriptions`,
      );
  }

  readonly #valueOf = (channel: Channel): Update | undefined => {
    const { clock, market } = this.context;
    const shared = this.#shared.get(channel);
    if (shared) return shared;
    const startedMs = clock.monotonicMs();
    try {
      const update = { slot: market.slot, text: jsonOf(channel.topic.value()), madeAtMs: startedMs };
      const costMs = clock.monotonicMs() - startedMs;
      [channel.costMs, channel.lastCostMs] = [Math.min(costMs, channel.lastCostMs), costMs];
      if (channel.listenerCount > 1 && this.#sharedBytes < MOST_SHARED_BYTES) {
        this.#shared.set(channel, update);
        this.#sharedBytes += update.text.length;
      }
      return update;
    } catch (error) {
      // Data that is too old to serve is not pushed either.
      if (!(error instanceof RpcError)) this.log.error(`a subscription failed: ${messageOf(error)}`);
      return undefined;
    }
  };
}
