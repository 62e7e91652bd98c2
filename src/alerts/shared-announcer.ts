import { hash } from 'node:crypto';
import { DiscardPolicy, jetstreamManager } from '@nats-io/jetstream';
import { type KV, Kvm } from '@nats-io/kv';
import type { NatsConnection } from '@nats-io/transport-node';
import type { Settings } from '../config/settings.js';
import { type Clock, sleep } from '../support/clock.js';
import type { Log } from '../support/log.js';
import { explainNatsError, LazyNatsConnection, NATS_TIMEOUT_MS } from '../upstream/nats.js';
import type { AlertStatus } from './alarm.js';
import type { Announcer } from './announcer.js';

/** A firing status that nobody renews lapses, so one left by processes that all died cannot silence the next alert. */
const STATUS_LIFETIME_MS = 60_000;
/** Long, so that a process which resolves late does not announce it again. */
const ENTRY_LIFETIME_MS = 7 * 24 * 3_600_000;
/** Some accounts take no bucket without a size. This holds the statuses of about 300 rules. */
const BUCKET_BYTES = 64 * 1024;
const RENEW_EVERY_MS = 15_000;
const MOST_TRIES = 10;
const RETRY_AFTER_MS = 500;

/** Each rule's last announced status is kept on the broker. Whoever changes it there sends the message. */
export class SharedAnnouncer implements Announcer {
  readonly #firing = new Set<string>();
  readonly #statuses: LazyNatsConnection<KV>;
  #cancelRenewal: () => void;

  constructor(private readonly context: { settings: Settings; clock: Clock; log: Log }) {
    this.#statuses = new LazyNatsConnection(context.settings, (connection) => this.#openBucket(connection));
    this.#cancelRenewal = context.clock.after(RENEW_EVERY_MS, this.#renew);
  }

  async claim(rule: string, status: AlertStatus): Promise<boolean> {
    if (status === 'firing') this.#firing.add(rule);
    else this.#firing.delete(rule);
    for (let tries = 1; ; tries++) {
      try {
        return await this.#setIf(
          rule,
          status,
          (current, ageMs) => current !== status || (status === 'firing' && ageMs > STATUS_LIFETIME_MS),
        );
      } catch (error) {
        if (tries < MOST_TRIES) {
          await sleep(this.context.clock, RETRY_AFTER_MS);
          continue;
        }
        this.context.log.warn(
          `cannot agree with other processes on alert "${rule}", so it may be sent twice: ${explainNatsError(error)}`,
        );
        return true;
      }
    }
  }

  async close(): Promise<void> {
    this.#cancelRenewal();
    await this.#statuses.close();
  }

  readonly #renew = (): void => {
    this.#cancelRenewal = this.context.clock.after(RENEW_EVERY_MS, this.#renew);
    // A failure is harmless: another process got there first, or the next round will.
    for (const rule of this.#firing)
      this.#setIf(rule, 'firing', (current) => current === 'firing').catch(() => undefined);
  };

  /** Throws if another process writes between the read and the write. */
  async #setIf(
    rule: string,
    status: AlertStatus,
    condition: (current: string | undefined, ageMs: number) => boolean,
  ): Promise<boolean> {
    const statuses = await this.#statuses.use();
    const key = hash('sha256', rule);
    const entry = await statuses.get(key);
    if (!condition(entry?.string(), this.context.clock.unixMs() - (entry?.created.getTime() ?? 0)))
      return false;
    await statuses.put(key, status, { previousSeq: entry?.revision ?? 0 });
    return true;
  }

  async #openBucket(connection: NatsConnection): Promise<KV> {
    const { natsStream, natsReplicas } = this.context.settings;
    const statuses = await new Kvm(connection).create(`${natsStream}-alerts`, {
      ttl: ENTRY_LIFETIME_MS,
      replicas: natsReplicas,
      max_bytes: BUCKET_BYTES,
    });
    // A full bucket would otherwise refuse every change until its entries lapse.
    const { config } = (await statuses.status()).streamInfo;
    if (config.max_bytes > 0 && config.discard !== DiscardPolicy.Old) {
      const { streams } = await jetstreamManager(connection, { timeout: NATS_TIMEOUT_MS });
      await streams.update(config.name, { discard: DiscardPolicy.Old });
    }
    return statuses;
  }
}
