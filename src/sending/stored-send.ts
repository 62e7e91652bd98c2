// A send as STATE_DIR and idempotency keys hold it. This is a released format.
import { z } from 'zod';
import { addressOf, keyOf } from '../chain/account-key.js';
import type { Clock } from '../support/clock.js';
import { MISS_REASONS, type SendRecord } from './send-record.js';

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
const optionalNumber = orUndefined(z.number());
export const evidenceRecord = z.object({
  bornAtSlot: optionalNumber,
  firstLiveSlot: optionalNumber,
  lastLiveSlot: optionalNumber,
  deadAtSlot: optionalNumber,
});
/** One flat record holds this and the rest. Formats 1 and 2 also hold slots that rest on guesses, which are not read. */
const progressRecord = z.object({
  sentSlot: z.number(),
  state: z.enum(['broadcast', 'confirmed', 'failed', 'expired', 'abandoned']),
  landedSlot: optionalNumber,
  tipLamports: optionalNumber,
  err: z.unknown().optional(),
  wasAccepted: z.boolean(),
  attempts: z.int(),
  wasBlockhashLive: orUndefined(z.boolean()),
  lastValidBlockHeight: optionalNumber,
  sentHeight: optionalNumber,
});
const restRecord = z.object({
  prefix: z.tuple([z.int(), z.int()]),
  /** One of these two is given. */
  blockhash: orUndefined(z.string()),
  nonce: orUndefined(z.string()),
  price: z.number(),
  priorityFeeLamports: z.number(),
  sentUnixMs: z.number(),
  /** These four are new in format 3. */
  feeLamports: optionalNumber,
  statedTipLamports: optionalNumber,
  idempotencyKey: orUndefined(z.string()),
  isManaged: z.boolean().optional(),
  keyOwner: orUndefined(z.string()),
  bucket: orUndefined(z.int()),
  bid: orUndefined(bidRecord),
  isJudged: z.boolean(),
  missReason: z.enum(MISS_REASONS).nullable(),
  isMissCounted: z.boolean(),
  job: z
    .object({
      state: z.enum(['checking', 'unchecked', 'resending', 'refused']),
      options: z.object({
        skipPreflight: z.boolean().optional(),
        preflightCommitment: z.enum(['processed', 'confirmed', 'finalized']).optional(),
        minContextSlot: z.number().optional(),
        relaysOnly: z.boolean().optional(),
        query: z.array(z.string()).optional(),
      }),
    })
    .optional(),
});

export type StoredJob = z.output<typeof restRecord>['job'];

export function encodeSend(send: SendRecord, clock: Clock): z.input<typeof restRecord> {
  const { signature, sentAtMs, blockhash, bid, job, progress, ...rest } = send;
  return {
    ...rest,
    ...progressRecord.parse(progress),
    [progress.mayBeDurable ? 'nonce' : 'blockhash']: blockhash,
    sentUnixMs: Math.round(clock.unixMs() - (clock.monotonicMs() - sentAtMs)),
    bid: bid && { ...bid, bidder: { ...bid.bidder, accounts: bid.bidder.accounts.map(addressOf) } },
    job: job && progress.delivery && { state: progress.delivery.phase, options: job.options },
  };
}

export function decodeSend(
  signature: string,
  stored: unknown,
  clock: Clock,
): { send: SendRecord; job: StoredJob } {
  const {
    sentUnixMs,
    job,
    blockhash,
    nonce,
    isManaged = job !== undefined,
    ...rest
  } = restRecord.parse(stored);
  const kept = progressRecord.parse(stored);
  // Whoever stored it may have posted a copy afterwards.
  const progress = { ...kept, err: kept.err, mayBeDurable: !blockhash, mayBeOut: true };
  const sentAtMs = clock.monotonicMs() - Math.max(0, clock.unixMs() - sentUnixMs);
  return {
    send: { ...rest, signature, blockhash: (blockhash ?? nonce)!, isManaged, progress, sentAtMs },
    job,
  };
}
