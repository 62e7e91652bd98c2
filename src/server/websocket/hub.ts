import type { MethodContext } from '../../methods/method.js';
import { ErrorCode, RpcError } from '../../methods/rpc-error.js';
import type { Topic } from '../../methods/topics.js';
import { type Log, messageOf } from '../../support/log.js';
import { jsonOf } from '../json-rpc/envelope.js';

export type Listener = (slot: number, valueText: string) => void;

interface Channel {
  topic: Topic;
  listeners: Set<Listener>;
  queuedCount: number;
  sentSlot: number;
}

interface Delivery {
  channel: Channel;
  update: { slot: number; text: string } | undefined;
  listeners?: Listener[];
}

/** Values are computed the moment a block comes, for this long. The rest wait their turn. */
const EAGER_MS = 10;
/** Up to this many are computed at once however long it takes, so that a mere pause loses no value. */
const ALWAYS_EAGER_CHANNELS = 16;
const TIME_SLICE_MS = 1;
const MOST_QUEUED_PER_CHANNEL = 8;

/** Computes each distinct subscription once per block, and sends it out between other requests. */
export class Hub {
  listenerCount = 0;
  readonly #channels = new Map<string, Channel>();
  #queue: Delivery[] = [];
  #next = 0;

  constructor(
    private readonly context: MethodContext,
    private readonly log: Log,
  ) {}

  get isFull(): boolean {
    return this.listenerCount >= this.context.settings.maxSubscriptions;
  }

  get channelCount(): number {
    return this.#channels.size;
  }

  /** Gives the function that ends the subscription. */
  subscribe(kind: string, topic: Topic, listener: Listener): () => void {
    const { maxSubscriptions } = this.context.settings;
    if (this.isFull) {
      throw new RpcError(
        ErrorCode.Unavailable,
        `this server is at its limit of ${maxSubscriptions} subscriptions`,
      );
    }
    const key = `${kind} ${topic.key}`;
    const channel = this.#channels.get(key) ?? { topic, listeners: new Set(), queuedCount: 0, sentSlot: -1 };
    this.#channels.set(key, channel);
    channel.listeners.add(listener);
    this.listenerCount++;
    return () => {
      if (!channel.listeners.delete(listener)) return;
      this.listenerCount--;
      if (channel.listeners.size === 0) this.#channels.delete(key);
    };
  }

  /** Call when the ring has a new newest block. */
  publish(): void {
    const { clock } = this.context;
    const wasIdle = this.#queue.length === 0;
    const eagerUntilMs =
      clock.monotonicMs() + (this.#channels.size > ALWAYS_EAGER_CHANNELS ? EAGER_MS : Infinity);
    this.#queue = this.#queue.slice(this.#next);
    this.#next = 0;
    for (const channel of this.#channels.values()) {
      // A channel that is behind leaves its value to be computed last, so that it ends on the newest.
      if (++channel.queuedCount > MOST_QUEUED_PER_CHANNEL) channel.queuedCount--;
      else
        this.#queue.push({
          channel,
          update: this.#mayComputeNow(channel, eagerUntilMs) ? this.#compute(channel) : undefined,
        });
    }
    if (wasIdle && this.#queue.length > 0) setImmediate(this.#drain);
  }

  #mayComputeNow({ queuedCount }: Channel, untilMs: number): boolean {
    return queuedCount < MOST_QUEUED_PER_CHANNEL && this.context.clock.monotonicMs() < untilMs;
  }

  #compute({ topic }: Channel): Delivery['update'] {
    try {
      return { slot: this.context.market.slot, text: jsonOf(topic.value()) };
    } catch (error) {
      // Data that is too old to serve is not pushed either.
      if (!(error instanceof RpcError)) this.log.error(`a subscription failed: ${messageOf(error)}`);
      return undefined;
    }
  }

  readonly #drain = (): void => {
    const { clock } = this.context;
    const untilMs = clock.monotonicMs() + TIME_SLICE_MS;
    while (this.#next < this.#queue.length) {
      if (clock.monotonicMs() > untilMs) return void setImmediate(this.#drain);
      const delivery = this.#queue[this.#next]!;
      const { channel } = delivery;
      const update = (delivery.update ??= this.#compute(channel));
      // A value that was computed late may have overtaken this one.
      const isNews = update && update.slot > channel.sentSlot;
      const listener = isNews && (delivery.listeners ??= [...channel.listeners]).pop();
      if (listener) {
        if (channel.listeners.has(listener)) listener(update.slot, update.text);
      } else {
        if (isNews) channel.sentSlot = update.slot;
        channel.queuedCount--;
        this.#next++;
      }
    }
    [this.#queue, this.#next] = [[], 0];
  };
}
