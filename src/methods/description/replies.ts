// What each method is for, and the shape of its reply. The tests check real replies against these.
import { z } from 'zod';
import { LEVEL_PERCENTILES } from '../../market/levels/levels.js';
import { WINDOW_NAMES } from '../../market/views/windows.js';
import { ADVICE } from '../../quotes/scoreboard-tally.js';
import { MISS_REASONS } from '../../sending/send-record.js';

const [number, text, flag] = [z.number(), z.string(), z.boolean()];
const numberOrNull = number.nullable();
const price = number.describe('Micro-lamports per compute unit');
const warnings = z.array(text).optional().describe('Why this reply may be doubtful');

const each = (shape: z.ZodType, ...names: string[]): Record<string, z.ZodType> =>
  Object.fromEntries(names.map((name) => [name, shape]));
const numbers = (...names: string[]): Record<string, z.ZodType> => each(number, ...names);

const levels = z.object(each(price, ...Object.keys(LEVEL_PERCENTILES)));
const spread = each(numberOrNull, 'mean', 'stdev');
const fill = each(
  numberOrNull,
  'median_block_fill_pct',
  'saturated_block_share_pct',
  'median_capacity_used_pct',
  'full_block_share_pct',
);
const blockFill = z.object({ ...fill, ...numbers('slot', 'blocks') });
const bottleneck = text
  .nullable()
  .describe('"block", the account that decides the price, or null when there is room');
const quote = z
  .object({
    ...numbers(
      'withinSlots',
      'withinSeconds',
      'confidencePercent',
      'slot',
      'computeUnitLimit',
      'priorityFeeLamports',
    ),
    earlySlot: number.optional(),
    bottleneck,
    basis: z
      .enum(['room', 'full', 'crowd'])
      .describe(
        'room: the price is 0. full: bids were turned away. crowd: those who landed paid this, and less might do',
      ),
    capped: flag.describe('A cap lowered the price, so the confidence does not hold'),
    cappedConfidencePercent: number
      .nullable()
      .optional()
      .describe('If capped, the highest confidence that the lower price buys. Null if that is under 50'),
  })
  .optional();
const details = z.object({ estimates: levels, ...spread, skew: z.null(), count: number });
const estimate = z.object({
  priorityFeeEstimate: price.optional(),
  quote,
  priorityFeeLevels: levels.optional(),
  priorityFeeEstimateDetails: z.array(z.tuple([text, details])).optional(),
  blockFill: blockFill.optional(),
  warnings,
});
const window = z.enum(WINDOW_NAMES);
const coverage = {
  window,
  ...numbers('slot', 'sample_count', 'window_slots', 'covered_slots'),
  ...each(flag, 'complete', 'exact'),
  warnings,
};
const tiers = ['min', 'low', 'medium', 'high', 'very_high', 'max'];
const quickNodeLevels = z.object({
  ...numbers('extreme', 'high', 'low', 'medium'),
  percentiles: z.record(text, number),
});
const scoreRow = z.object({
  advice: z.enum(ADVICE),
  ...numbers('count', 'contestedCount'),
  ...each(numberOrNull, 'wouldLandPercent', 'contestedWouldLandPercent', 'meanPriorityFeeLamports'),
});
const bucket = z.object({
  ...numbers(
    'fromPercentile',
    'toPercentile',
    'sent',
    'landed',
    'landedInTime',
    'expired',
    'abandoned',
    'pending',
  ),
  ...each(numberOrNull, 'medianSlotsToLand', 'medianPriorityFeeLamports'),
});
const status = z.object({
  signature: text,
  idempotencyKey: text.nullable(),
  state: z.enum(['broadcast', 'confirmed', 'failed', 'expired', 'abandoned']),
  attempts: number.describe('Copies of these same bytes that were posted'),
  ...numbers('sentSlot', 'priorityFeeLamports'),
  priorityFeeEstimate: price,
  ...each(numberOrNull, 'landedSlot', 'feeLamports', 'tipLamports'),
  err: z.unknown(),
  missReason: z.enum(MISS_REASONS).nullable(),
});

export const REPLIES: Record<string, [summary: string, shape: z.ZodType]> = {
  health: ['Answers while the process works.', z.literal('ok')],
  getHealth: ['Fails unless the fee data is fresh.', z.literal('ok')],
  getPriorityFeeEstimate: ["The least price that lands in time, or one of Helius's levels.", estimate],
  getPriorityFeeEstimateV2: ['The same as getPriorityFeeEstimate.', estimate],
  getPriorityFeeEstimateV1: ["Like getPriorityFeeEstimate, with the accounts' samples in one set.", estimate],
  getClearingPrices: [
    'What a transaction would have had to pay in each recent block.',
    z.object({ blocks: z.array(z.object({ slot: number, price: price.nullable(), bottleneck })), warnings }),
  ],
  getScoreboard: [
    'How each kind of advice would have fared lately.',
    z.object({
      window,
      ...numbers('withinSlots', 'windowSlots', 'coveredSlots'),
      rows: z.array(scoreRow),
      warnings,
    }),
  ],
  getBlockFillMetrics: ['How full recent blocks, or one account, have been.', blockFill.extend({ warnings })],
  getPriorityFeeRecommendation: [
    'Prices at six percentiles of a rolling window.',
    z.object({
      ...each(price, ...tiers),
      ...numbers(...tiers.flatMap((tier) => [`${tier}_landing_rank_pct`, `${tier}_landing_inclusion_pct`])),
      ...numbers('fee_volatility', 'avg_cu_per_tx'),
      ...fill,
      ...coverage,
    }),
  ],
  getPriorityFeeStats: [
    'The distribution of prices in a rolling window.',
    z.object({
      ...each(price, ...[0, 25, 50, 75, 90, 95, 99, 100].map((percent) => `p${percent}`)),
      ...numbers('failed_count', 'tx_per_second', 'congestion_level'),
      ...spread,
      ...coverage,
    }),
  ],
  getHotAccounts: [
    'The accounts with the most cost written lately.',
    z.array(
      z.object({
        account: text,
        median_capacity_used_pct: numberOrNull,
        ...numbers('transaction_count', 'failed_count'),
        ...each(price, 'medium', 'high'),
        warnings,
      }),
    ),
  ],
  getRecentPrioritizationFees: [
    "Solana's method, with Triton's percentile.",
    z.array(z.object({ slot: number, prioritizationFee: price, warnings })),
  ],
  qn_estimatePriorityFees: [
    "QuickNode's method.",
    z.object({
      context: z.object({ slot: number }),
      ...each(quickNodeLevels, 'per_compute_unit', 'per_transaction'),
      recommended: price,
      warnings,
    }),
  ],
  getTipEstimate: [
    'What recent transactions tipped a relay, in lamports.',
    z.object({
      relay: text,
      ...numbers('slot', 'sample_count', 'ema_landed_tips_50th_percentile'),
      ...numbers(...[25, 50, 75, 95, 99].map((percent) => `landed_tips_${percent}th_percentile`)),
      warnings,
    }),
  ],
  prepareTransaction: [
    'Gives a draft back unsigned, with its limits, a price and a fresh blockhash.',
    z.object({
      ...each(text, 'transaction', 'blockhash'),
      ...numbers('computeUnitLimit', 'loadedAccountsDataSizeLimit', 'priorityFeeLamports'),
      priorityFeeEstimate: price,
      tipLamports: number.optional(),
      lastValidBlockHeight: numberOrNull,
      schedulerPriority: z.object({ before: numberOrNull, after: number }),
      quote,
      warnings,
    }),
  ],
  simulateTransaction: [
    "Solana's method. With includePriorityFeeEstimate, an estimate is added to its context.",
    z.looseObject({ context: estimate.extend({ slot: number }).loose(), value: z.unknown() }),
  ],
  sendManagedTransaction: [
    'Sends a signed transaction until it lands or expires, and gives its signature.',
    text,
  ],
  getManagedTransactionStatus: [
    'The state of each send, by signature or by idempotency key, or null for one that is not known.',
    z.array(status.nullable()),
  ],
  getLandingStats: [
    'The outcomes of sends through this server.',
    z.object({
      buckets: z.array(bucket),
      misses: z.object(numbers(...MISS_REASONS)),
      adaptive: z.object({
        ...numbers(
          'percentile',
          'correction',
          'floor',
          'ceiling',
          'targetPercent',
          'targetSlots',
          'outcomes',
        ),
        stuckAtCeiling: flag,
        note: text.optional(),
      }),
    }),
  ],
};
