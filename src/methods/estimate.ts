// A parsed getPriorityFeeEstimate question, answered from the market.
import { type AccountKey, addressOf } from '../chain/account-key.js';
import { MOST_UNITS, priceForFee, PROGRAM_DEFAULT_UNITS } from '../chain/compute-budget.js';
import { type Levels, levelsOf, priceAt, RECOMMENDED_FLOOR } from '../market/levels.js';
import type { BlockFill } from '../market/market.js';
import { meanAndStdev, type SampleSet } from '../market/sample-set.js';
import { type EstimateOptions, PRIORITY_LEVELS } from './estimate-options.js';
import type { MethodContext } from './method.js';

export interface EstimateQuestion {
  /** Without repeats. */
  accounts: readonly AccountKey[];
  options: EstimateOptions;
  /** V1's way: the accounts form one set. */
  pooled?: boolean;
  /** The transaction's own limit, if it has one. */
  unitLimit?: number;
}

interface SetDetails {
  estimates: Levels;
  mean: number | null;
  stdev: number | null;
  skew: null;
  count: number;
}

export interface Estimate {
  priorityFeeEstimate?: number;
  priorityFeeLevels?: Levels;
  priorityFeeEstimateDetails?: [string, SetDetails][];
  blockFill?: BlockFill;
}

/** The global set first, then one per account, or one for all of them. */
export function sampleSetsOf(
  { market }: MethodContext,
  { accounts, options, pooled }: EstimateQuestion,
): SampleSet[] {
  const { samples } = market;
  const lookback = samples.lookback({
    blockCount: options.lookbackSlots ?? market.ring.capacity,
    includeVotes: options.includeVote ?? false,
    emptyBlocksAsZero: options.evaluateEmptySlotAsZero ?? true,
  });
  const sets = [lookback.global];
  if (pooled) sets.push(samples.pooled(accounts, lookback));
  else for (const account of accounts) sets.push(samples.ofAccount(account, lookback));
  return sets;
}

function highestAllowedPrice({ settings }: MethodContext, { options, unitLimit }: EstimateQuestion): number {
  const operatorCap = settings.maxPrice ?? Infinity;
  if (options.maxLamports === undefined) return operatorCap;
  const billedUnits = Math.min(MOST_UNITS, options.computeUnitLimit ?? unitLimit ?? PROGRAM_DEFAULT_UNITS);
  return Math.min(operatorCap, priceForFee(options.maxLamports, billedUnits));
}

function detailsOf(
  sets: SampleSet[],
  { accounts, pooled }: EstimateQuestion,
  cap: number,
): [string, SetDetails][] {
  const names = ['Global', ...(pooled ? ['All Accounts'] : accounts.map(addressOf))];
  const details = sets.map((set, index): [string, SetDetails] => [
    names[index]!,
    { estimates: levelsOf([set], cap), ...meanAndStdev(set), skew: null, count: set.count },
  ]);
  return details.sort(([a], [b]) => (a < b ? 1 : -1));
}

export function estimate(context: MethodContext, question: EstimateQuestion): Estimate {
  const { options } = question;
  const sets = sampleSetsOf(context, question);
  const cap = highestAllowedPrice(context, question);
  const reply: Estimate = {};
  if (!options.includeAllPriorityFeeLevels || options.recommended || options.percentile !== undefined) {
    const price = priceAt(options.percentile ?? PRIORITY_LEVELS[options.priorityLevel ?? 'Default'], sets);
    reply.priorityFeeEstimate = Math.min(
      cap,
      options.recommended ? Math.max(price, RECOMMENDED_FLOOR) : price,
    );
  }
  if (options.includeAllPriorityFeeLevels) reply.priorityFeeLevels = levelsOf(sets, cap);
  if (options.includeDetails) reply.priorityFeeEstimateDetails = detailsOf(sets, question, cap);
  if (options.includeBlockFill) reply.blockFill = context.market.blockFill();
  return reply;
}
