import type { z } from 'zod';
import type { Settings } from '../config/settings.js';
import { choice, decimal, fields, flag, integer } from '../support/lenient-schema.js';

export const PRIORITY_LEVELS = {
  Min: 0,
  Low: 25,
  Medium: 50,
  High: 75,
  VeryHigh: 95,
  UnsafeMax: 100,
  Default: 50,
} as const;

type PriorityLevel = keyof typeof PRIORITY_LEVELS;

export const transactionEncoding = choice(['base58', 'base64']);

/** The options that decide a price, as opposed to the shape of the reply. */
export function priceOptionFields({ maxLookbackSlots }: Settings) {
  return {
    priorityLevel: choice([...(Object.keys(PRIORITY_LEVELS) as PriorityLevel[]), 'Adaptive'], {
      None: 'Min',
    }).optional(),
    percentile: decimal(0, 100).optional(),
    recommended: flag.optional(),
    lookbackSlots: integer(1, maxLookbackSlots).optional(),
    includeVote: flag.optional(),
    evaluateEmptySlotAsZero: flag.optional(),
    maxLamports: integer(0).optional(),
    computeUnitLimit: integer(1, 2 ** 32 - 1).optional(),
    transactionEncoding: transactionEncoding.optional(),
  };
}

export const ONE_TARGET_PROBLEM = {
  error: 'takes the place of priorityLevel; give only one',
  path: ['percentile'],
};

export function hasOneTarget(options: { percentile?: number; priorityLevel?: string }): boolean {
  return options.percentile === undefined || options.priorityLevel === undefined;
}

export function estimateOptions(settings: Settings) {
  return fields({
    ...priceOptionFields(settings),
    includeAllPriorityFeeLevels: flag.optional(),
    includeDetails: flag.optional(),
    includeBlockFill: flag.optional(),
  }).refine(hasOneTarget, ONE_TARGET_PROBLEM);
}

export type EstimateOptions = z.output<ReturnType<typeof estimateOptions>>;

/** With no options at all, Helius's code flips both of these defaults. */
export const WITHOUT_OPTIONS: EstimateOptions = { includeVote: true, evaluateEmptySlotAsZero: false };

/** For methods that set a price: unless told which, they use the recommended one. */
export function recommendedByDefault(options: EstimateOptions): EstimateOptions {
  const namesTarget = options.priorityLevel !== undefined || options.percentile !== undefined;
  return { ...options, recommended: options.recommended ?? !namesTarget };
}
