import type { Meter } from '../../upstream/meter.js';
import type { Metrics } from './metrics.js';

export function registerUpstreamMetrics(metrics: Metrics, meter: Meter): void {
  metrics.counter('upstream_calls', 'Calls that reached a provider', ['caller', 'method'], () => meter.calls);
  metrics.counter('upstream_bytes', 'Bytes that a source sent', ['source'], () => meter.bySource('bytes'));
  metrics.counter('upstream_failures', 'Calls that a source did not serve', ['source'], () =>
    meter.bySource('failures'),
  );
}
