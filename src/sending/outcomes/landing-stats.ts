import type { Pricer } from '../../market/levels/levels.js';
import { median } from '../../market/levels/sample-set.js';
import { landedWithin, type MissReason, type SendRecord } from '../send-record.js';

/** Bucket i runs from edge i up to edge i + 1. The edges are the priority levels. */
export const BUCKET_EDGES = [0, 25, 50, 75, 95, 100];
const LANDINGS_IN_MEDIANS = 1_000;

export interface BucketStats {
  fromPercentile: number;
  toPercentile: number;
  sent: number;
  landed: number;
  /** Within the slots that `Adaptive` aims for. */
  landedInTime: number;
  expired: number;
  abandoned: number;
  pending: number;
  medianSlotsToLand: number | null;
  medianPriorityFeeLamports: number | null;
}

export type MissCounts = Record<MissReason, number>;

/** The highest level that the price reaches, so a transaction priced at `High` is in the bucket from 75. */
export function bucketOf(price: number, priceAt: Pricer): number {
  return BUCKET_EDGES.slice(1, -1).filter((percent) => price >= priceAt(percent)).length;
}

export function slotsToLand({ progress: { landedSlot, sentSlot } }: SendRecord): number | undefined {
  return landedSlot === undefined ? undefined : Math.max(0, landedSlot - sentSlot);
}

/** Outcomes, by where the price stood when it was sent. */
export class LandingStats {
  readonly tallies = BUCKET_EDGES.slice(1).map(() => ({
    landed: 0,
    landedInTime: 0,
    expired: 0,
    abandoned: 0,
    slots: [] as number[],
    fees: [] as number[],
  }));

  constructor(private readonly targetSlots: number) {}

  record(send: SendRecord): void {
    const tally = this.tallies[send.bucket ?? -1];
    const slots = slotsToLand(send);
    if (!tally) return;
    if (slots === undefined) return void tally[send.progress.state === 'expired' ? 'expired' : 'abandoned']++;
    if (landedWithin(send, this.targetSlots)) tally.landedInTime++;
    const place = tally.landed++ % LANDINGS_IN_MEDIANS;
    tally.slots[place] = slots;
    tally.fees[place] = send.priorityFeeLamports;
  }

  buckets(stillPending: Iterable<SendRecord>): BucketStats[] {
    const pendingCounts = this.tallies.map(() => 0);
    for (const { bucket } of stillPending) if (bucket !== undefined) pendingCounts[bucket]!++;
    return this.tallies.map(({ landed, landedInTime, expired, abandoned, slots, fees }, bucket) => ({
      fromPercentile: BUCKET_EDGES[bucket]!,
      toPercentile: BUCKET_EDGES[bucket + 1]!,
      sent: landed + expired + abandoned + pendingCounts[bucket]!,
      landed,
      landedInTime,
      expired,
      abandoned,
      pending: pendingCounts[bucket]!,
      medianSlotsToLand: landed > 0 ? median(slots) : null,
      medianPriorityFeeLamports: landed > 0 ? median(fees) : null,
    }));
  }
}
