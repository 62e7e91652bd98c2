// Sends and their statistics in the store. These records are a released format.
import { z } from 'zod';
import { addressOf, keyOf } from '../chain/account-key.js';
import { jsonBytes, readJson, type Saved, type Store } from '../state/store.js';
import type { Clock } from '../support/clock.js';
import type { Bid } from './bid.js';
import type { Sender, SendKeeper } from './sender.js';
import { MISS_REASONS, type Sent } from './sent.js';

const [SEND_PREFIX, BYTES_PREFIX, STATS_KEY] = ['send/', 'signed/', 'landing'];

const bidRecord = z.object({
  bidder: z.object({
    accounts: z.array(z.string().transform(keyOf)),
    unitLimit: z.number(),
    requestedCost: z.number(),
    baseRewardLamports: z.number(),
  }),
  advice: z.object({ price: z.number(), neededPrice: z.number(), isAtCeiling: z.boolean() }),
  hasAllAccounts: z.boolean(),
  isTipped: z.boolean(),
});
const orUndefined = <T>(shape: z.ZodType<T>) => shape.nullish().transform((value) => value ?? undefined);
const sendRecord = z.object({
  prefix: z.tuple([z.int(), z.int()]),
  blockhash: orUndefined(z.string()),
  nonce: orUndefined(z.string()),
  price: z.number(),
  priorityFeeLamports: z.number(),
  sentSlot: z.number(),
  sentUnixMs: z.number(),
  lastValidBlockHeight: orUndefined(z.number()),
  isHeightAssumed: z.boolean(),
  wasBlockhashLive: orUndefined(z.boolean()),
  unlandedAtSlot: orUndefined(z.number()),
  wasAccepted: z.boolean(),
  bucket: orUndefined(z.int()),
  bid: orUndefined(bidRecord),
  isJudged: z.boolean(),
  missReason: z.enum(MISS_REASONS).nullable(),
  isMissCounted: z.boolean(),
  state: z.enum(['broadcast', 'confirmed', 'failed', 'expired', 'abandoned']),
  attempts: z.int(),
  landedSlot: orUndefined(z.number()),
  err: z.unknown().optional(),
  job: z
    .object({
      state: z.enum(['checking', 'unchecked', 'resending', 'refused']),
      options: z.object({
        skipPreflight: z.boolean().optional(),
        preflightCommitment: z.enum(['processed', 'confirmed', 'finalized']).optional(),
        minContextSlot: z.number().optional(),
      }),
    })
    .optional(),
});
const counts = z.array(z.number());
const statsRecord = z.object({
  tallies: z.array(
    z.object({
      landed: z.int(),
      landedInTime: z.int(),
      expired: z.int(),
      abandoned: z.int(),
      slots: counts,
      fees: counts,
    }),
  ),
  misses: z.record(z.enum(MISS_REASONS), z.int()),
  correction: z.object({ logFactor: z.number(), excessMisses: z.number(), outcomeCount: z.number() }),
  unixMs: z.number(),
});

function recordOfBid({ bidder, advice, ...rest }: Bid): z.input<typeof bidRecord> {
  const { price, neededPrice, isAtCeiling } = advice;
  return {
    ...rest,
    bidder: { ...bidder, accounts: bidder.accounts.map(addressOf) },
    advice: { price, neededPrice, isAtCeiling },
  };
}

export class KeptSends implements SendKeeper {
  /** Signatures whose signed bytes are in the store. */
  readonly #withBytes = new Set<string>();

  constructor(
    private readonly sender: Sender,
    private readonly store: Store,
    private readonly clock: Clock,
  ) {}

  /** Call before the first block. `slotMs` says how many blocks the time away stands for. */
  restore(saved: Saved, slotMs: number): void {
    const { sender, clock } = this;
    sender.keeper = this;
    const stats = readJson(statsRecord, saved.get(STATS_KEY));
    stats?.tallies.forEach((tally, bucket) => (sender.stats.tallies[bucket] = tally));
    Object.assign(sender.judge.misses, stats?.misses);
    if (stats) sender.adaptive.correction.resume(stats.correction, (clock.unixMs() - stats.unixMs) / slotMs);
    const records = [...saved]
      .filter(([key]) => key.startsWith(SEND_PREFIX))
      .map(([key, bytes]) => ({ signature: key.slice(SEND_PREFIX.length), ...readJson(sendRecord, bytes)! }));
    for (const { sentUnixMs, bid, job, err, ...rest } of records.sort(
      (a, b) => a.sentUnixMs - b.sentUnixMs,
    )) {
      const sentAtMs = clock.monotonicMs() - Math.max(0, clock.unixMs() - sentUnixMs);
      const sent = {
        ...rest,
        err,
        sentAtMs,
        bid: bid && { ...bid, advice: { ...bid.advice, bottleneck: null } },
      };
      const wire = saved.get(BYTES_PREFIX + sent.signature);
      if (wire) this.#withBytes.add(sent.signature);
      sender.resume(sent, job && wire && { ...job, wire });
    }
  }

  keep(sent: Sent): void {
    const { signature } = sent;
    const broadcast = this.sender.broadcastOf(signature);
    if (broadcast && !this.#withBytes.has(signature)) {
      this.#withBytes.add(signature);
      this.store.set(BYTES_PREFIX + signature, broadcast.wire);
    }
    if (!broadcast) this.#dropBytes(signature);
    this.store.set(SEND_PREFIX + signature, () => jsonBytes(this.#recordOf(sent)));
    // In the same write, so that an outcome is never counted twice, or not at all.
    if (sent.state !== 'broadcast' || sent.missReason !== null) this.#keepStats();
  }

  forget({ signature }: Sent): void {
    this.#dropBytes(signature);
    this.store.set(SEND_PREFIX + signature, undefined);
  }

  flush(): Promise<void> {
    return this.store.flush();
  }

  /** For what changes too often to write each time: counts of attempts, and the correction. */
  checkpoint(): void {
    for (const sent of this.sender.tracker.pending.values())
      if (this.#withBytes.has(sent.signature)) this.keep(sent);
    this.#keepStats();
  }

  #dropBytes(signature: string): void {
    if (this.#withBytes.delete(signature)) this.store.set(BYTES_PREFIX + signature, undefined);
  }

  #keepStats(): void {
    const { stats, judge, adaptive } = this.sender;
    this.store.set(STATS_KEY, () =>
      jsonBytes({
        tallies: stats.tallies,
        misses: judge.misses,
        correction: adaptive.correction.state,
        unixMs: this.clock.unixMs(),
      } satisfies z.input<typeof statsRecord>),
    );
  }

  #recordOf({ signature, sentAtMs, bid, ...rest }: Sent): z.input<typeof sendRecord> {
    const broadcast = this.sender.broadcastOf(signature);
    return {
      ...rest,
      sentUnixMs: Math.round(this.clock.unixMs() - (this.clock.monotonicMs() - sentAtMs)),
      bid: bid && recordOfBid(bid),
      job: broadcast && { state: broadcast.state, options: broadcast.options },
    };
  }
}
