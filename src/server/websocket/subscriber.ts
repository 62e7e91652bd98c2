import type { Topic } from '../../methods/topics.js';
import type { Clock } from '../../support/clock.js';
import type { Step } from '../sharing/turns.js';

export type Listener = (slot: number, valueText: string) => void;

export interface Update {
  slot: number;
  text: string;
  madeAtMs: number;
}

export interface Channel {
  topic: Topic;
  listenerCount: number;
  /** The lesser of its last two computing times, since one may have met a pause. */
  costMs: number;
  lastCostMs: number;
}

export interface Outlet {
  readonly isSlow: boolean;
  /** Runs `step` in the socket's turns, and only while the socket is not slow. */
  runWhenRead(step: Step): void;
}

interface Subscription {
  channel: Channel;
  listener: Listener;
  queued: Update[];
  /** The newest block's value has yet to be computed. */
  isOwed: boolean;
  sentSlot: number;
}

const MOST_RESTARTS = 2;
/** A burst of blocks is sent well within this. A subscriber whose values wait longer is behind. */
const LONGEST_QUEUED_MS = 1_000;

type ValueOf = (channel: Channel) => Update | undefined;

/** For blocks that come in a burst. Small values are cheap to keep, so more of them are. */
function isFull(queued: readonly Update[]): boolean {
  return queued.length >= (queued[0] && queued[0].text.length < 1024 ? 32 : 8);
}

/** One socket's subscriptions, served in rotation. One that falls behind skips to the newest block. */
export class Subscriber {
  readonly #all = new Set<Subscription>();
  readonly #due = new Set<Subscription>();
  #isRunning = false;
  /** The value under way. It starts again when a block comes, but only so often, or it might never be sent. */
  #preparing:
    { subscription: Subscription; steps: Iterator<void> | undefined; restartCount: number } | undefined;

  constructor(
    private readonly outlet: Outlet,
    private readonly compute: ValueOf,
    private readonly clock: Clock,
  ) {}

  get isEmpty(): boolean {
    return this.#all.size === 0;
  }

  /** What one block's values take to compute. */
  get costMs(): number {
    const channels = new Set([...this.#all].map(({ channel }) => channel));
    return [...channels].reduce((sum, { costMs }) => sum + costMs, 0);
  }

  add(channel: Channel, listener: Listener): Subscription {
    const subscription = { channel, listener, queued: [], isOwed: false, sentSlot: -1 };
    this.#all.add(subscription);
    return subscription;
  }

  remove(subscription: Subscription): boolean {
    this.#due.delete(subscription);
    return this.#all.delete(subscription);
  }

  /** What `valueNow` does not give is computed when its turn comes, from the block that is newest then. */
  noteBlock(valueNow: ValueOf): void {
    const { isSlow } = this.outlet;
    for (const subscription of this.#all) {
      const { queued, channel } = subscription;
      if (isSlow) queued.length = 0;
      const update = isSlow || isFull(queued) ? undefined : valueNow(channel);
      if (update) queued.push(update);
      subscription.isOwed = !update;
      this.#due.add(subscription);
    }
    const preparing = this.#preparing;
    if (preparing && preparing.restartCount++ < MOST_RESTARTS)
      preparing.steps = preparing.subscription.channel.topic.prepare?.();
    if (this.#isRunning) return;
    this.#isRunning = true;
    this.outlet.runWhenRead(this.#deliverOne);
  }

  /** Takes one step toward the subscription's value, and gives false when none is left. */
  #prepare(subscription: Subscription): boolean {
    if (this.#preparing?.subscription !== subscription)
      this.#preparing = { subscription, steps: subscription.channel.topic.prepare?.(), restartCount: 0 };
    return this.#preparing.steps?.next().done === false;
  }

  #skipIfBehind(subscription: Subscription): void {
    const [oldest] = subscription.queued;
    if (oldest && this.clock.monotonicMs() - oldest.madeAtMs > LONGEST_QUEUED_MS)
      subscription.queued.length = 0;
  }

  readonly #deliverOne = (): boolean => {
    const [subscription] = this.#due;
    if (subscription) {
      this.#skipIfBehind(subscription);
      if (subscription.queued.length === 0 && this.#prepare(subscription)) return true;
      this.#preparing = undefined;
      this.#due.delete(subscription);
      let update = subscription.queued.shift();
      if (!update) [update, subscription.isOwed] = [this.compute(subscription.channel), false];
      if (subscription.isOwed || subscription.queued.length > 0) this.#due.add(subscription);
      if (update && update.slot !== subscription.sentSlot) {
        subscription.sentSlot = update.slot;
        subscription.listener(update.slot, update.text);
      }
    }
    return (this.#isRunning = this.#due.size > 0);
  };
}
