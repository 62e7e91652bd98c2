// A parsed getPriorityFeeEstimate question, answered from the market or with a quote.
import type { AccountKey } from '../chain/account-key.js';
import { MOST_UNITS, priceForFee, PROGRAM_DEFAULT_UNITS } from '../chain/compute-budget.js';
import { FILL_LOOKBACK_BLOCKS } from '../market/views/block-fill.js';
import { type Levels, levelsOf, type Pricer, pricerOf, RECOMMENDED_FLOOR } from '../market/levels/levels.js';
import type { BlockFill } from '../market/market.js';
import type { SampleSet } from '../market/levels/sample-set.js';
import type { Bidder } from '../quotes/bidder.js';
import { HISTORY_BLOCKS } from '../quotes/forecast.js';
import { asksForQuote, type EstimateOptions, namesGoal, PRIORITY_LEVELS } from './estimate-options.js';
import { cappedPrice, freshReply, type MethodContext } from './method.js';
import { type PriceBounds, type Quote, quoteFor } from './quote.js';
import { accountRow, type DetailsRow, detailsRow } from './set-details.js';

export interface EstimateQuestion {
  /** A repeat counts once. */
  accounts: readonly AccountKey[];
  options: EstimateOptions;
  /** V1's way: the accounts form one set. */
  pooled?: boolean;
  /** The transaction's own limit, if it has one. */
  unitLimit?: number;
  /** The transaction's own size, for a quote. Without it, a typical transaction is quoted. */
  bidder?: Bidder;
}

export interface Estimate {
  priorityFeeEstimate?: number;
  quote?: Quote;
  priorityFeeLevels?: Levels;
  priorityFeeEstimateDetails?: DetailsRow[];
  blockFill?: BlockFill;
}

const ANY_PRICE: PriceBounds = { lowest: 0, highest: Infinity };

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

function highestAllowedPrice(context: MethodContext, { options, unitLimit }: EstimateQuestion): number {
  const operatorCap = cappedPrice(context, Infinity);
  if (options.maxLamports === undefined) return operatorCap;
  const billedUnits = Math.min(MOST_UNITS, options.computeUnitLimit ?? unitLimit ?? PROGRAM_DEFAULT_UNITS);
  return Math.min(operatorCap, priceForFee(options.maxLamports, billedUnits));
}

function detailsOf(context: MethodContext, question: EstimateQuestion, cap: number): DetailsRow[] {
  const { samples } = context.market;
  const lookback = samples.lookback(question.options);
  const accounts = [...new Set(question.accounts)];
  const rows = question.pooled
    ? [detailsRow('All Accounts', samples.pooled(accounts, lookback), cap)]
    : accounts.map((account) => accountRow(samples, account, lookback, cap));
  return [detailsRow('Global', lookback.global, cap), ...rows].sort(([a], [b]) => (a < b ? 1 : -1));
}

/** Does the bulk of a detailed estimate an account at a time, so that the estimate itself is then quick. */
export function* warmDetails(context: MethodContext, question: EstimateQuestion): Generator<void> {
  if (!question.options.includeDetails || question.pooled) return;
  const { samples } = context.market;
  const cap = highestAllowedPrice(context, question);
  for (const account of question.accounts)
    yield void accountRow(samples, account, samples.lookback(question.options), cap);
}

/** `within` narrows what the options and the operator allow. Every cap wins over every floor. */
export function estimate(context: MethodContext, question: EstimateQuestion, within = ANY_PRICE): Estimate {
  const { options } = question;
  const cap = Math.min(within.highest, highestAllowedPrice(context, question));
  const lowest = Math.max(within.lowest, options.recommended ? RECOMMENDED_FLOOR : 0);
  const givesOnlyLevels =
    options.includeAllPriorityFeeLevels &&
    !options.recommended &&
    options.percentile === undefined &&
    !namesGoal(options);
  let reply: Estimate = {};
  // A plain quote needs no percentile, and should not pay for finding one.
  let pricer: Pricer | undefined;
  const priceAt: Pricer = (percent) => (pricer ??= pricerFor(context, question))(percent);
  if (!givesOnlyLevels && asksForQuote(context.settings, options)) {
    reply = quoteFor(context, question, { lowest, highest: cap }, priceAt);
  } else if (!givesOnlyLevels) {
    const level = (options.priorityLevel ?? 'Default') as keyof typeof PRIORITY_LEVELS;
    reply.priorityFeeEstimate = Math.min(
      cap,
      Math.max(lowest, priceAt(options.percentile ?? PRIORITY_LEVELS[level])),
    );
  }
  if (options.includeAllPriorityFeeLevels) reply.priorityFeeLevels = levelsOf(priceAt, cap);
  if (options.includeDetails) reply.priorityFeeEstimateDetails = detailsOf(context, question, cap);
  if (options.includeBlockFill) reply.blockFill = context.market.blockFill();
  return reply;
}

/** How many of the newest blocks an estimate rests on. */
function blocksUsedBy({ settings }: MethodContext, options: EstimateOptions): number {
  const readsLookback = !namesGoal(options) || options.includeAllPriorityFeeLevels || options.includeDetails;
  return Math.max(
    readsLookback ? (options.lookbackSlots ?? Infinity) : 0,
    asksForQuote(settings, options) ? HISTORY_BLOCKS : 0,
    options.includeBlockFill ? FILL_LOOKBACK_BLOCKS : 0,
  );
}

/** An estimate as a reply: refused on old data, and with whatever its caller should know. */
export function freshEstimate(
  context: MethodContext,
  question: EstimateQuestion,
  warnings: readonly string[] = [],
  within?: PriceBounds,
): Estimate & { warnings?: string[] } {
  const quoteWarnings = asksForQuote(context.settings, question.options)
    ? context.quotes.warningsFor(question.accounts)
    : [];
  return freshReply(
    context,
    () => estimate(context, question, within),
    quoteWarnings.length > 0 ? [...warnings, ...quoteWarnings] : warnings,
    blocksUsedBy(context, question.options),
  );
}
