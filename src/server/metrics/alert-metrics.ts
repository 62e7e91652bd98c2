import { Counter, type Registry } from 'prom-client';
import type { Alerts } from '../../alerts/alerts.js';
import { liveGauge, type Reading } from './live-gauge.js';

export function registerAlertMetrics(registry: Registry, { alarms, queues }: Alerts): void {
  const firing = (): Reading[] => alarms.map(({ rule, isFiring }) => [{ rule: rule.name }, Number(isFiring)]);
  liveGauge(registry, 'alert_firing', '1 while an alert rule is firing', firing, ['rule']);
  new Counter({
    name: 'feegauge_webhook_messages_total',
    help: 'Alert messages that were delivered, failed or dropped',
    labelNames: ['webhook', 'outcome'],
    registers: [registry],
    collect() {
      this.reset();
      for (const { webhook, outcomes } of queues) {
        for (const [outcome, count] of Object.entries(outcomes))
          this.inc({ webhook: webhook.name, outcome }, count);
      }
    },
  });
}
