import { randomUUID } from 'node:crypto';
import type { Settings } from '../config/settings.js';
import type { FeedHealth } from '../ingest/main-thread/feed-health.js';
import type { Market } from '../market/market.js';
import type { Quotes } from '../quotes/quotes.js';
import { Alarm, type AlertStatus } from './alarm.js';
import type { Announcer } from './announcer.js';
import { gaugeFor, goalOf, READ_EVERY_MS } from './gauge.js';
import { type DeliveryDependencies, WebhookQueue } from './webhook-queue.js';

export interface AlertsContext extends DeliveryDependencies {
  settings: Settings;
  market: Market;
  quotes: Quotes;
  health: FeedHealth;
  announcer: Announcer;
  simulated: boolean;
}

/** Reads every rule once a second, and announces each change. */
export class Alerts {
  readonly alarms: Alarm[];
  readonly queues: WebhookQueue[];
  /** Called once a rule's change has been queued for its webhooks. */
  onAnnounced: (rule: string, status: AlertStatus) => void = () => undefined;
  /** The last claim of each rule. The next waits for it, which keeps a rule's messages in order. */
  readonly #claims = new Map<string, Promise<void>>();
  readonly #cancels: (() => void)[] = [];

  constructor(private readonly context: AlertsContext) {
    const { settings, health, clock } = context;
    const startedMs = clock.monotonicMs();
    const ingestAgeSeconds = (): number => health.ageSeconds ?? (clock.monotonicMs() - startedMs) / 1000;
    this.alarms = settings.alerts.map((rule) => new Alarm(rule, gaugeFor(rule, context, ingestAgeSeconds)));
    this.queues = settings.webhooks.map((webhook) => new WebhookQueue(webhook, context));
  }

  /** For a rule whose firing an earlier process announced. */
  resumeFiring(name: string): void {
    const alarm = this.alarms.find(({ rule }) => rule.name === name);
    if (!alarm) return;
    alarm.isFiring = true;
    this.#claims.set(
      name,
      this.context.announcer.claim(name, 'firing').then(() => undefined),
    );
  }

  /** Rules take turns through the second, so that many of them never hold up a request together. */
  start(): void {
    this.alarms.forEach((alarm, index) => {
      const read = (): void => {
        this.#cancels[index] = this.context.clock.after(READ_EVERY_MS, read);
        this.#evaluate(alarm);
      };
      this.#cancels[index] = this.context.clock.after((READ_EVERY_MS * index) / this.alarms.length, read);
    });
  }

  async close(): Promise<void> {
    for (const cancel of this.#cancels) cancel();
    await Promise.all([this.context.announcer, ...this.queues].map((part) => part.close()));
  }

  #evaluate(alarm: Alarm): void {
    const { health, clock } = this.context;
    if (alarm.rule.metric !== 'ingest_age_seconds' && health.readiness !== 'ready') return alarm.hold();
    // It was firing before a restart, and only a block can show that the outage is over.
    if (alarm.isFiring && health.ageSeconds === undefined) return;
    const status = alarm.evaluate(clock.monotonicMs());
    if (status === undefined || alarm.isFiring === (status === 'firing')) return;
    alarm.isFiring = status === 'firing';
    this.#announce(alarm, status);
  }

  #announce({ rule, value, threshold, warning }: Alarm, status: AlertStatus): void {
    const { market, clock, log, announcer, simulated } = this.context;
    const { name, metric, account = null } = rule;
    const time = new Date(clock.unixMs()).toISOString();
    const event = {
      id: randomUUID(),
      status,
      rule: name,
      metric,
      account,
      ...goalOf(rule),
      value,
      threshold,
      slot: market.slot,
      time,
      simulated,
      ...(warning && { warnings: [warning] }),
    };
    log[status === 'firing' ? 'warn' : 'info'](
      `alert "${name}" is ${status}: ${metric} is ${value}${warning ? `; ${warning}` : ''}`,
    );
    const queues = this.queues.filter(({ webhook }) => rule.webhooks?.includes(webhook.name) ?? true);
    const send = async (): Promise<void> => {
      if (queues.length > 0 && (await announcer.claim(name, status)))
        for (const queue of queues) queue.push(event);
      this.onAnnounced(name, status);
    };
    this.#claims.set(name, (this.#claims.get(name) ?? Promise.resolve()).then(send));
  }
}
