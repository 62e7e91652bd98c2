import type { Alerts } from '../../alerts/alerts.js';
import type { Metrics, Reading } from './metrics.js';

export function registerAlertMetrics(metrics: Metrics, { alarms, queues }: Alerts): void {
  const firing = (): Reading[] => alarms.map(({ rule, isFiring }) => [{ rule: rule.name }, Number(isFiring)]);
  metrics.gauge('alert_firing', '1 while an alert rule is firing', firing, ['rule']);
  const help = 'Alert messages that were delivered, failed or dropped';
  metrics.counter('webhook_messages', help, ['webhook', 'outcome'], () =>
    queues.flatMap(({ webhook: { name }, outcomes }) =>
      Object.entries(outcomes).map(([outcome, count]): Reading => [{ webhook: name, outcome }, count]),
    ),
  );
}
