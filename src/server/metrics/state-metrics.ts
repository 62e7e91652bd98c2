import type { Registry } from 'prom-client';
import { liveGauge } from './live-gauge.js';

export function registerStateMetrics(registry: Registry, store: { isWritable: boolean } | undefined): void {
  liveGauge(
    registry,
    'state_writable',
    '1 while STATE_DIR can be written',
    () => store && Number(store.isWritable),
  );
}
