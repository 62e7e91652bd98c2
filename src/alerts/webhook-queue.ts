import type { Webhook } from '../config/alerts.js';
import { backoffMs, type Random } from '../support/backoff.js';
import { type Clock, sleep } from '../support/clock.js';
import { type Log, messageOf } from '../support/log.js';
import { type HttpTarget, type OpenHttp, retryAfterMs } from '../upstream/http-post.js';
import { type AlertEvent, requestFor } from './messages.js';

export type DeliveryOutcome = 'delivered' | 'failed' | 'dropped';

export interface DeliveryDependencies {
  openHttp: OpenHttp;
  clock: Clock;
  random: Random;
  log: Log;
}

const MOST_WAITING = 1_000;
const MOST_TRIES = 10;
const RETRY_BACKOFF = { firstMs: 1_000, longestMs: 60_000 };
const REQUEST_LIMITS = { timeoutMs: 10_000, bufferUpToBytes: 64 * 1024 };

/** Delivers one webhook's messages in order, so that a resolved message never overtakes its firing one. */
export class WebhookQueue {
  readonly outcomes: Record<DeliveryOutcome, number> = { delivered: 0, failed: 0, dropped: 0 };
  readonly #waiting: AlertEvent[] = [];
  readonly #target: HttpTarget;
  readonly #stop = new AbortController();
  #underWay: AlertEvent | undefined;
  /** Called when a message is settled. With it, those that are left at shutdown are kept, not dropped. */
  onSettled: (() => void) | undefined;

  constructor(
    readonly webhook: Webhook,
    private readonly deps: DeliveryDependencies,
  ) {
    this.#target = deps.openHttp(webhook.url);
  }

  get undelivered(): AlertEvent[] {
    return this.#underWay ? [this.#underWay, ...this.#waiting] : this.#waiting;
  }

  push(event: AlertEvent): void {
    if (this.#waiting.push(event) > MOST_WAITING)
      this.#note('dropped', this.#waiting.shift()!, 'too many are waiting');
    if (!this.#underWay) void this.#deliverAll();
  }

  close(): Promise<void> {
    this.#stop.abort();
    return this.#target.close();
  }

  async #deliverAll(): Promise<void> {
    while ((this.#underWay = this.#waiting.shift())) {
      await this.#deliver(this.#underWay);
      if (this.#stop.signal.aborted && this.onSettled) return;
      this.onSettled?.();
    }
  }

  async #deliver(event: AlertEvent): Promise<void> {
    const { clock, random } = this.deps;
    const { signal } = this.#stop;
    const request = { ...requestFor(this.webhook, event), ...REQUEST_LIMITS };
    for (let tries = 1; !signal.aborted; tries++) {
      let problem: string;
      let askedWaitMs: number | undefined;
      try {
        const { status, retryAfter, body } = await this.#target.post(request);
        if (!Buffer.isBuffer(body)) body.destroy();
        if (status < 300) return void this.outcomes.delivered++;
        problem = `it answered HTTP ${status}`;
        if (status < 500 && status !== 408 && status !== 429) return this.#note('failed', event, problem);
        askedWaitMs = retryAfterMs(retryAfter, clock.unixMs());
      } catch (error) {
        problem = `it ${messageOf(error)}`;
      }
      if (tries === MOST_TRIES) return this.#note('failed', event, problem);
      await sleep(clock, Math.max(askedWaitMs ?? 0, backoffMs(tries, RETRY_BACKOFF, random)), signal);
    }
    if (!this.onSettled) this.#note('dropped', event, 'the server is shutting down');
  }

  #note(outcome: DeliveryOutcome, { status, rule }: AlertEvent, why: string): void {
    this.outcomes[outcome]++;
    this.deps.log.warn(`webhook ${this.webhook.name} did not get "${rule}" ${status}: ${why}`);
  }
}
