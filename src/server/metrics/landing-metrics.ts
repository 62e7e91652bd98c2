import { Histogram } from 'prom-client';
import { BUCKET_EDGES, slotsToLand } from '../../sending/outcomes/landing-stats.js';
import type { Sender } from '../../sending/sender.js';
import { MISS_REASONS } from '../../sending/send-record.js';
import type { Metrics } from './metrics.js';

const PRICE_BANDS = BUCKET_EDGES.slice(1).map((edge, index) => `${BUCKET_EDGES[index]}-${edge}`);

export function registerLandingMetrics(metrics: Metrics, sender: Sender): void {
  const { adaptive } = sender.outcomes;
  const histogram = (name: string, help: string, buckets: number[]): Histogram =>
    new Histogram({
      name: `feegauge_${name}`,
      help: `${help}, by where its price stood`,
      labelNames: ['percentiles'],
      buckets,
      registers: [metrics],
    });
  const slots = histogram(
    'landing_slots',
    'Slots from sending a transaction to its block',
    [1, 2, 3, 5, 10, 20, 50, 100, 150],
  );
  const fees = histogram(
    'landing_fee_lamports',
    'Priority fee of a landed transaction',
    [0, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7],
  );
  const outcomes = metrics.counter(
    'sent_transactions',
    'Sent transactions that have an outcome, by where their price stood',
    ['percentiles', 'outcome'],
  );
  const sends = metrics.counter('managed_sends', 'Copies of managed transactions sent, by destination', [
    'route',
    'accepted',
  ]);
  const misses = metrics.counter(
    'missed_transactions',
    'Sent transactions that did not land in time, by the reason',
    ['reason'],
  );
  for (const reason of MISS_REASONS) misses.inc({ reason }, 0);
  sender.outcomes.onMiss = (reason) => misses.inc({ reason });
  for (const percentiles of PRICE_BANDS) {
    for (const each of [slots, fees]) each.zero({ percentiles });
    for (const outcome of ['landed', 'expired', 'abandoned']) outcomes.inc({ percentiles, outcome }, 0);
  }
  sender.routes.onSend = (route, wasAccepted) => sends.inc({ route, accepted: String(wasAccepted) });
  sender.outcomes.onFinished = (send) => {
    const percentiles = PRICE_BANDS[send.bucket ?? -1];
    const slotsTaken = slotsToLand(send);
    if (percentiles === undefined) return;
    outcomes.inc({ percentiles, outcome: slotsTaken === undefined ? send.progress.state : 'landed' });
    if (slotsTaken === undefined) return;
    slots.observe({ percentiles }, slotsTaken);
    fees.observe({ percentiles }, send.priorityFeeLamports);
  };
  metrics.gauge('managed_transactions', 'Transactions being resent', () => sender.jobCount);
  metrics.gauge(
    'adaptive_percentile',
    "Where Adaptive's price for a typical transaction stands in the market",
    () => adaptive.percentile,
  );
  metrics.gauge(
    'adaptive_correction',
    'What Adaptive multiplies the quote by',
    () => adaptive.correction.factor,
  );
  metrics.gauge('adaptive_stuck_at_ceiling', '1 while sends still miss at the ceiling', () =>
    Number(adaptive.correction.isStuckAtCeiling),
  );
}
