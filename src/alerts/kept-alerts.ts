// Which rules are firing, and the messages about them that have yet to be delivered.
import { z } from 'zod';
import { jsonBytes, readJson, type Saved, type Store } from '../state/store.js';
import type { Alerts } from './alerts.js';
import type { AlertEvent } from './messages.js';

const KEY = 'alerts';
const record = z.object({
  firing: z.array(z.string()),
  undelivered: z.record(z.string(), z.array(z.custom<AlertEvent>())),
});

/** Call before `alerts.start()`. Rules and webhooks are known by name. */
export function keepAlerts(alerts: Alerts, saved: Saved, store: Store): void {
  const found = readJson(record, saved.get(KEY));
  for (const name of found?.firing ?? []) alerts.resumeFiring(name);
  const firing = new Set(alerts.alarms.filter(({ isFiring }) => isFiring).map(({ rule }) => rule.name));
  const keep = (): void =>
    store.set(KEY, () =>
      jsonBytes({
        firing: [...firing],
        undelivered: Object.fromEntries(
          alerts.queues.map(({ webhook, undelivered }) => [webhook.name, undelivered]),
        ),
      }),
    );
  alerts.onAnnounced = (rule, status) => {
    firing[status === 'firing' ? 'add' : 'delete'](rule);
    keep();
  };
  const undelivered = new Map(Object.entries(found?.undelivered ?? {}));
  for (const queue of alerts.queues) {
    queue.onSettled = keep;
    for (const event of undelivered.get(queue.webhook.name) ?? []) queue.push(event);
  }
  if (found) keep();
}
