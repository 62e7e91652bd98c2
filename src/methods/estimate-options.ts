import type { z } from 'zod';
import type { Settings } from '../config/settings.js';
import { GOAL_RANGES } from '../quotes/goal.js';
import { choice, decimal, fields, flag, integer, reject } from '../support/lenient-schema.js';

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
    percentile: decimal(0, 100).optional().describe('In place of a level'),
    withinSlots: integer(...GOAL_RANGES.withinSlots)
      .optional()
      .describe('Asks for a quote with this deadline. Default 10'),
    confidencePercent: decimal(...GOAL_RANGES.confidencePercent)
      .optional()
      .describe('Asks for a quote with this chance of landing. Default 90'),
    recommended: flag.optional(),
    lookbackSlots: integer(1, maxLookbackSlots).optional(),
    includeVote: flag.optional(),
    evaluateEmptySlotAsZero: flag.optional(),
    maxLamports: integer(0).optional().describe('Caps the whole priority fee'),
    minPrice: integer(0).optional(),
    maxPrice: integer(0).optional(),
    computeUnitLimit: integer(1, 2 ** 32 - 1)
      .optional()
      .describe('The limit that the transaction will have'),
    transactionEncoding: transactionEncoding.optional(),
  };
}

interface Targets {
  priorityLevel?: string;
  percentile?: number;
  withinSlots?: number;
  confidencePercent?: number;
}

export function namesGoal({ withinSlots, confidencePercent }: Targets): boolean {
  return withinSlots !== undefined || confidencePercent !== undefined;
}

/** A level, a percentile and a goal each decide the price, so a question may name only one. */
export function checkOneTarget(options: Targets, context: z.RefinementCtx): void {
  const goalField = options.withinSlots === undefined ? 'confidencePercent' : 'withinSlots';
  const [first, second] = (['priorityLevel', 'percentile', goalField] as const).filter(
    (name) => options[name] !== undefined,
  );
  if (second) reject(context, `takes the place of ${first}; give only one`, [second]);
}

export function estimateOptions(settings: Settings) {
  return fields({
    ...priceOptionFields(settings),
    includeAllPriorityFeeLevels: flag.optional(),
    includeDetails: flag.optional(),
    includeBlockFill: flag.optional(),
  }).superRefine(checkOneTarget);
}

export type EstimateOptions = z.output<ReturnType<typeof estimateOptions>>;

/** With no options at all, Helius's code flips both of these defaults. */
export const WITHOUT_OPTIONS: EstimateOptions = { includeVote: true, evaluateEmptySlotAsZero: false };

export function namesTarget(options: Targets): boolean {
  return options.priorityLevel !== undefined || options.percentile !== undefined || namesGoal(options);
}

/** For methods that set a price: unless told which, they use the recommended one. */
export function recommendedByDefault(options: EstimateOptions): EstimateOptions {
  return { ...options, recommended: options.recommended ?? !namesTarget(options) };
}

export function asksForQuote(settings: Settings, options: EstimateOptions): boolean {
  if (namesGoal(options) || options.priorityLevel === 'Adaptive') return true;
  return settings.recommendedFollowsAdaptive && options.recommended === true && !namesTarget(options);
}
