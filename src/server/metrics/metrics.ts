import { Counter, Gauge, Registry } from 'prom-client';

export type Reading = [labels: Record<string, string>, value: number | null | undefined];
type Read = () => Reading[] | Reading[1];

/** An unknown value is left out, since 0 would be a claim. */
function collectInto(metric: Counter | Gauge, read: Read): void {
  metric.reset();
  metric.remove({});
  const readings = read();
  for (const [labels, value] of Array.isArray(readings) ? readings : [[{}, readings] as Reading])
    if (typeof value === 'number') metric.inc(labels, value);
}

/** Every name gets our prefix. `read` is called at each scrape. */
export class Metrics extends Registry {
  gauge(name: string, help: string, read: Read, labelNames: string[] = []): void {
    const collect = (): void => collectInto(gauge, read);
    const gauge = new Gauge({ name: `feegauge_${name}`, help, labelNames, registers: [this], collect });
  }

  /** Without `read`, the caller counts. */
  counter(name: string, help: string, labelNames: string[] = [], read?: Read): Counter {
    const collect = read && ((): void => collectInto(counter, read));
    const counter: Counter = new Counter({
      name: `feegauge_${name}_total`,
      help,
      labelNames,
      registers: [this],
      collect,
    });
    return counter;
  }
}
