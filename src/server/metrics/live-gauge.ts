import { Counter, Gauge, type Registry } from 'prom-client';

export type Reading = [labels: Record<string, string>, value: number | null | undefined];

/** A gauge that is read when it is scraped. An unknown value is left out, since 0 would be a claim. */
export function liveGauge(
  registry: Registry,
  name: string,
  help: string,
  read: () => Reading[] | number | null | undefined,
  labelNames: string[] = [],
): void {
  new Gauge({
    name: `feegauge_${name}`,
    help,
    labelNames,
    registers: [registry],
    collect() {
      this.reset();
      this.remove({});
      const readings = read();
      for (const [labels, value] of Array.isArray(readings) ? readings : [[{}, readings] as Reading]) {
        if (typeof value === 'number') this.set(labels, value);
      }
    },
  });
}

/** A counter whose totals are kept elsewhere, and read when it is scraped. */
export function liveCounter(
  registry: Registry,
  name: string,
  help: string,
  read: () => Reading[],
  labelNames: string[] = [],
): void {
  new Counter({
    name: `feegauge_${name}`,
    help,
    labelNames,
    registers: [registry],
    collect() {
      this.reset();
      for (const [labels, value] of read()) this.inc(labels, value!);
    },
  });
}
