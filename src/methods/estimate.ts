// A parsed getPriorityFeeEstimate question, answered from the market or with a quote.
import type { AccountKey } from '../chain/account-key.js';
import { MOST_UNITS, priceForFee, PROGRAM_DEFAULT_UNITS } from '../chain/compute-budget.js';
import { FILL_LOOKBACK_BLOCKS } from '../market/views/block-fill.js';
import { type Levels, levelsOf, type Pricer, pricerOf, RECOMMENDED_FLOOR } from '../market/levels/levels.js';
import type { BlockFill } from '../market/market.js';
import { fewSamplesWarning } from '../market/few-samples.js';
import type { Bidder } from '../quotes/bidder.js';
import { TUNING } from '../quotes/tuning.js';
import { asksForQuote, type EstimateOptions, namesGoal, PRIORITY_LEVELS } from './estimate-options.js';
import { cappedPrice, freshReply, type MethodContext } from './method.js';
import { quoteWarnings } from './quote-warnings.js';
import { adviceFor, type Quote, quoteOf, typicalBidderFor } from './quote.js';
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
  /** The caller named no price at all, so even a level is our choice. */
  isOurChoice?: boolean;
  /** The most that the payer is known to afford. */
  highestPrice?: number;
  /** Warns of an account with few samples too. Helius's method cannot, since its replies must equal Helius's. */
  warnsOfAccounts?: boolean;
}

export interface Estimate {
  priorityFeeEstimate?: number;
  quote?: Quote;
  priorityFeeLevels?: Levels;
  priorityFeeEstimateDetails?: DetailsRow[];
  blockFill?: BlockFill;
}

export const bidderIn = ({ bidder, accounts, options }: EstimateQuestion): Bidder =>
  bidder ?? typicalBidderFor(accounts, options);

/** `onUsed` hears how many samples the global set has, and with `warnsOfAccounts` those of an account that decides. */
export function pricerFor(
  { market: { samples } }: MethodContext,
  { accounts, options, pooled, warnsOfAccounts }: EstimateQuestion,
  onUsed?: (sampleCount: number) => void,
): Pricer {
  const lookback = samples.lookback(options);
  onUsed?.(lookback.global.count);
  if (pooled) return pricerOf([lookback.global, samples.pooled([...new Set(accounts)], lookback)]);
  return samples.pricer(accounts, lookback, warnsOfAccounts ? onUsed : undefined);
}

function billedUnits({ options, unitLimit }: EstimateQuestion): number {
  return Math.min(MOST_UNITS, options.computeUnitLimit ?? unitLimit ?? PROGRAM_DEFAULT_UNITS);
}

function highestAllowedPrice(context: MethodContext, question: EstimateQuestion): number {
  const { maxLamports, maxPrice = Infinity } = question.options;
  const cap = cappedPrice(context, Math.min(maxPrice, question.highestPrice ?? Infinity));
  return maxLamports === undefined ? cap : Math.min(cap, priceForFee(maxLamports, billedUnits(question)));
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

/** Every cap wins over every floor. What the caller should know about the price is added to `warnings`. */
export function estimate(
  context: MethodContext,
  question: EstimateQuestion,
  warnings: string[] = [],
): Estimate {
  const { options } = question;
  const cap = highestAllowedPrice(context, question);
  const givesOnlyLevels =
    options.includeAllPriorityFeeLevels &&
    !options.recommended &&
    options.percentile === undefined &&
    !namesGoal(options);
  const reply: Estimate = {};
  // A plain quote needs no percentile, and should not pay for finding one.
  let pricer: Pricer | undefined;
  let fewestSamples = Infinity;
  const onUsed = (sampleCount: number): void => void (fewestSamples = Math.min(fewestSamples, sampleCount));
  const priceAt: Pricer = (percent) => (pricer ??= pricerFor(context, question, onUsed))(percent);
  if (!givesOnlyLevels) {
    const bidder = asksForQuote(context.settings, options) ? bidderIn(question) : undefined;
    const advice = bidder && adviceFor(context, options, bidder, priceAt);
    const level = (options.priorityLevel ?? 'Default') as keyof typeof PRIORITY_LEVELS;
    const wanted = advice?.price ?? priceAt(options.percentile ?? PRIORITY_LEVELS[level]);
    const lowest = Math.max(options.minPrice ?? 0, options.recommended ? RECOMMENDED_FLOOR : 0);
    const allowed = Math.min(cap, Math.max(lowest, wanted));
    const isOurChoice = advice !== undefined || question.isOurChoice;
    const price = isOurChoice ? context.ceiling.lower(allowed, billedUnits(question), options) : allowed;
    if (price < allowed) warnings.push(context.ceiling.warning);
    reply.priorityFeeEstimate = price;
    if (advice) {
      reply.quote = quoteOf(context, bidder, advice, price);
      warnings.push(...quoteWarnings(context, bidder, advice.goal));
    }
  }
  if (options.includeAllPriorityFeeLevels) reply.priorityFeeLevels = levelsOf(priceAt, cap);
  const ofSamples = fewSamplesWarning('this estimate', fewestSamples);
  if (ofSamples) warnings.push(ofSamples);
  if (options.includeDetails) reply.priorityFeeEstimateDetails = detailsOf(context, question, cap);
  if (options.includeBlockFill) reply.blockFill = context.market.blockFill();
  return reply;
}

/** How many of the newest blocks an estimate rests on. */
function blocksUsedBy({ settings }: MethodContext, options: EstimateOptions): number {
  const readsLookback = !namesGoal(options) || options.includeAllPriorityFeeLevels || options.includeDetails;
  return Math.max(
    readsLookback ? (options.lookbackSlots ?? Infinity) : 0,
    asksForQuote(settings, options) ? TUNING.recentBlocks : 0,
    options.includeBlockFill ? FILL_LOOKBACK_BLOCKS : 0,
  );
}

/** Refused on old data, and with whatever its caller should know. */
export function freshEstimate(
  context: MethodContext,
  question: EstimateQuestion,
  given: readonly string[] = [],
): Estimate & { warnings?: string[] } {
  const warnings = [...given];
  const { options } = question;
  const blockCount = blocksUsedBy(context, options);
  const restsOnLimits = options.includeBlockFill === true || asksForQuote(context.settings, options);
  return freshReply(
    context,
    () => estimate(context, question, warnings),
    warnings,
    blockCount,
    restsOnLimits,
  );
}

/** An estimate that goes to a caller as it is. */
export function estimateReply(
  context: MethodContext,
  question: EstimateQuestion,
  given?: readonly string[],
): object {
  const reply = freshEstimate(context, question, given);
  context.ceiling.count(reply.warnings);
  return reply;
}
