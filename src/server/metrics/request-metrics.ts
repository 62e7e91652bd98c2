import type { Metric, Registry } from 'prom-client';
import { SOLANA_METHODS } from '../../upstream/method-names.js';

export type CallOutcome = 'ok' | 'error' | 'forwarded';

const LATENCY = 'feegauge_request_duration_seconds';
const LATENCY_BUCKETS_SECONDS = [0.0001, 0.0005, 0.001, 0.005, 0.025, 0.1, 0.5, 2.5, 10];

interface Tally extends Record<CallOutcome, number> {
  seconds: number;
  /** Calls per latency bucket. The last is for those slower than every bound. */
  buckets: number[];
}

/**
 * Counts and times calls in plain numbers, since prom-client hashes labels on every observation.
 * Callers choose method names, so any name we do not know is labelled `other`.
 */
export class RequestMetrics {
  readonly #known: Set<string>;
  readonly #tallies = new Map<string, Tally>();

  constructor(registry: Registry, localMethods: Iterable<string>) {
    this.#known = new Set([...SOLANA_METHODS, ...localMethods]);
    const register = (
      name: string,
      type: string,
      help: string,
      read: (method: string, tally: Tally) => object[],
    ): void => {
      const get = (): object => ({
        name,
        type,
        help,
        values: [...this.#tallies].flatMap(([method, tally]) => read(method, tally)),
      });
      // The registry needs only these members, though its type asks for one of its own classes.
      registry.registerMetric({ name, type, help, get } as unknown as Metric);
    };
    register(
      'feegauge_requests_total',
      'counter',
      'JSON-RPC calls: ok or error if answered here; else forwarded, or error if no upstream served it',
      (method, tally) =>
        (['ok', 'error', 'forwarded'] as const).map((outcome) => ({
          labels: { method, outcome },
          value: tally[outcome],
        })),
    );
    register(LATENCY, 'histogram', 'Time to answer one JSON-RPC call', (method, { buckets, seconds }) => {
      let count = 0;
      const cumulative = buckets.map((calls, index) => ({
        metricName: `${LATENCY}_bucket`,
        labels: { method, le: LATENCY_BUCKETS_SECONDS[index] ?? '+Inf' },
        value: (count += calls),
      }));
      const total = (suffix: string, value: number): object => ({
        metricName: LATENCY + suffix,
        labels: { method },
        value,
      });
      return [...cumulative, total('_sum', seconds), total('_count', count)];
    });
  }

  observe(name: string, outcome: CallOutcome, durationMs: number): void {
    const tally = this.#tallies.get(name) ?? this.#tallyFor(this.#known.has(name) ? name : 'other');
    const seconds = durationMs / 1000;
    let bucket = 0;
    while (seconds > (LATENCY_BUCKETS_SECONDS[bucket] ?? Infinity)) bucket++;
    tally[outcome]++;
    tally.seconds += seconds;
    tally.buckets[bucket]!++;
  }

  #tallyFor(method: string): Tally {
    const buckets = new Array<number>(LATENCY_BUCKETS_SECONDS.length + 1).fill(0);
    if (!this.#tallies.has(method))
      this.#tallies.set(method, { ok: 0, error: 0, forwarded: 0, seconds: 0, buckets });
    return this.#tallies.get(method)!;
  }
}
