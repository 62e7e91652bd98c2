import { Counter, Histogram, type Registry } from 'prom-client';
import { BUCKET_EDGES, slotsToLand } from '../../sending/outcomes/landing-stats.js';
import type { Sender } from '../../sending/sender.js';
import { MISS_REASONS } from '../../sending/sent.js';
import { liveGauge } from './live-gauge.js';

const PRICE_BANDS = BUCKET_EDGES.slice(1).map((edge, index) => `${BUCKET_EDGES[index]}-${edge}`);

export function registerLandingMetrics(registry: Registry, sender: Sender): void {
  const registers = [registry];
  const histogram = (name: string, help: string, buckets: number[]): Histogram =>
    new Histogram({
      name: `feegauge_${name}`,
      help: `${help}, by where its price stood`,
      labelNames: ['percentiles'],
      buckets,
      registers,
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
  const outcomes = new Counter({
    name: 'feegauge_sent_transactions_total',
    help: 'Sent transactions that have an outcome, by where their price stood',
    labelNames: ['percentiles', 'outcome'],
    registers,
  });
  const sends = new Counter({
    name: 'feegauge_managed_sends_total',
    help: 'Copies of managed transactions sent, by destination',
    labelNames: ['route', 'accepted'],
    registers,
  });
  const misses = new Counter({
    name: 'feegauge_missed_transactions_total',
    help: 'Sent transactions that did not land in time, by the reason',
    labelNames: ['reason'],
    registers,
  });
  for (const reason of MISS_REASONS) misses.inc({ reason }, 0);
  sender.judge.onMiss = (reason) => misses.inc({ reason });
  for (const percentiles of PRICE_BANDS) {
    for (const each of [slots, fees]) each.zero({ percentiles });
    for (const outcome of ['landed', 'expired', 'abandoned']) outcomes.inc({ percentiles, outcome }, 0);
  }
  sender.routes.onSend = (route, wasAccepted) => sends.inc({ route, accepted: String(wasAccepted) });
  sender.judge.onFinished = (sent) => {
    const percentiles = PRICE_BANDS[sent.bucket ?? -1];
    const slotsTaken = slotsToLand(sent);
    if (percentiles === undefined) return;
    outcomes.inc({ percentiles, outcome: slotsTaken === undefined ? sent.life.state : 'landed' });
    if (slotsTaken === undefined) return;
    slots.observe({ percentiles }, slotsTaken);
    fees.observe({ percentiles }, sent.priorityFeeLamports);
  };
  liveGauge(registry, 'managed_transactions', 'Transactions being resent', () => sender.jobCount);
  liveGauge(
    registry,
    'adaptive_percentile',
    "Where Adaptive's price for a typical transaction stands in the market",
    () => sender.judge.adaptive.percentile,
  );
  liveGauge(
    registry,
    'adaptive_correction',
    'What Adaptive multiplies the quote by',
    () => sender.judge.adaptive.correction.factor,
  );
  liveGauge(registry, 'adaptive_stuck_at_ceiling', '1 while sends still miss at the ceiling', () =>
    Number(sender.judge.adaptive.correction.isStuckAtCeiling),
  );
}
