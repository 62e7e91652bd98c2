// A parsed getPriorityFeeEstimate question, answered from the market.
import { type AccountKey, addressOf } from '../chain/account-key.js';
import { MOST_UNITS, priceForFee, PROGRAM_DEFAULT_UNITS } from '../chain/compute-budget.js';
import { type Levels, levelsOf, type Pricer, pricerOf, RECOMMENDED_FLOOR } from '../market/levels.js';
import type { BlockFill } from '../market/market.js';
import { meanAndStdev, type SampleSet } from '../market/sample-set.js';
import { type EstimateOptions, PRIORITY_LEVELS } from './estimate-options.js';
import { cappedPrice, type MethodContext } from './method.js';

export interface EstimateQuestion {
  /** A repeat counts once. */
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
export function sampleSetsOf(context: MethodContext, question: EstimateQuestion): SampleSet[] {
  const { options, pooled } = question;
  const accounts = [...new Set(question.accounts)];
  const { samples } = context.market;
  const lookback = samples.lookback(options);
  const ofAccounts = pooled
    ? [samples.pooled(accounts, lookback)]
    : accounts.map((account) => samples.ofAccount(account, lookback));
  return [lookback.global, ...ofAccounts];
}

export function pricerFor(context: MethodContext, question: EstimateQuestion): Pricer {
  if (question.pooled) return pricerOf(sampleSetsOf(context, question));
  const { samples } = context.market;
  return samples.pricer(question.accounts, samples.lookback(question.options));
}

export function highestAllowedPrice(
  context: MethodContext,
  { options, unitLimit }: EstimateQuestion,
): number {
  const operatorCap = cappedPrice(context, Infinity);
  if (options.maxLamports === undefined) return operatorCap;
  const billedUnits = Math.min(MOST_UNITS, options.computeUnitLimit ?? unitLimit ?? PROGRAM_DEFAULT_UNITS);
  return Math.min(operatorCap, priceForFee(options.maxLamports, billedUnits));
}

function percentileOf({ settings, sender }: MethodContext, options: EstimateOptions): number {
  const followsAdaptive = options.recommended && settings.recommendedFollowsAdaptive;
  const level = options.priorityLevel ?? (followsAdaptive ? 'Adaptive' : 'Default');
  return options.percentile ?? (level === 'Adaptive' ? sender.adaptive.percentile : PRIORITY_LEVELS[level]);
}

function detailsOf(
  sets: SampleSet[],
  { accounts, pooled }: EstimateQuestion,
  cap: number,
): [string, SetDetails][] {
  const names = ['Global', ...(pooled ? ['All Accounts'] : [...new Set(accounts)].map(addressOf))];
  const details = sets.map((set, index): [string, SetDetails] => [
    names[index]!,
    {
      estimates: levelsOf(pricerOf([set]), cap),
      ...meanAndStdev(set.count, set.moments()),
      skew: null,
      count: set.count,
    },
  ]);
  return details.sort(([a], [b]) => (a < b ? 1 : -1));
}

export function estimate(context: MethodContext, question: EstimateQuestion): Estimate {
  const { options } = question;
  const priceAt = pricerFor(context, question);
  const cap = highestAllowedPrice(context, question);
  const reply: Estimate = {};
  if (!options.includeAllPriorityFeeLevels || options.recommended || options.percentile !== undefined) {
    const price = priceAt(percentileOf(context, options));
    reply.priorityFeeEstimate = Math.min(
      cap,
      options.recommended ? Math.max(price, RECOMMENDED_FLOOR) : price,
    );
  }
  if (options.includeAllPriorityFeeLevels) reply.priorityFeeLevels = levelsOf(priceAt, cap);
  if (options.includeDetails)
    reply.priorityFeeEstimateDetails = detailsOf(sampleSetsOf(context, question), question, cap);
  if (options.includeBlockFill) reply.blockFill = context.market.blockFill();
  return reply;
}
