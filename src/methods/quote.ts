// A question that names a goal, answered with what this transaction must pay to meet it.
import { type AccountKey, addressOf } from '../chain/account-key.js';
import { priorityFeeLamports, PROGRAM_DEFAULT_UNITS } from '../chain/compute-budget.js';
import type { Pricer } from '../market/levels/levels.js';
import { type Bidder, typicalBidder } from '../quotes/bidder.js';
import { DEFAULT_GOAL, type Goal, GOAL_RANGES } from '../quotes/goal.js';
import type { Basis, Price, QuotedPrice } from '../quotes/quotes.js';
import { type EstimateOptions, namesGoal } from './estimate-options.js';
import type { MethodContext } from './method.js';

export interface Quote extends Goal {
  /** `withinSlots` at the slot time in force. */
  withinSeconds: number;
  slot: number;
  /** The newest slot that the early feed has shown, if it is ahead of `slot`. */
  earlySlot?: number;
  /** The price holds for this limit. A smaller one can need a higher price. */
  computeUnitLimit: number;
  priorityFeeLamports: number;
  /** `block`, an account's address, or null when there is room. */
  bottleneck: string | null;
  basis: Basis;
  /** A cap lowered the price, so the confidence does not hold. */
  capped: boolean;
  /** Only if `capped`: the highest confidence that the lower price buys, or null if that is under 50. */
  cappedConfidencePercent?: number | null;
}

interface Advice extends QuotedPrice {
  goal: Goal;
  /** What the goal takes, whatever the floors and caps. */
  neededPrice: number;
  /** The same for any other goal. */
  neededFor: (goal: Goal) => number;
}

export function typicalBidderFor(accounts: readonly AccountKey[], options: EstimateOptions): Bidder {
  return typicalBidder([...new Set(accounts)], options.computeUnitLimit ?? PROGRAM_DEFAULT_UNITS);
}

export function bottleneckName(bottleneck: Price['bottleneck']): string | null {
  return bottleneck === null || bottleneck === 'block' ? bottleneck : addressOf(bottleneck);
}

/** A goal that the caller names gets the plain quote. Otherwise the goal is the operator's, and the price Adaptive's. */
export function adviceFor(
  context: MethodContext,
  options: EstimateOptions,
  bidder: Bidder,
  priceAt: Pricer,
): Advice {
  const { quotes } = context;
  if (!namesGoal(options)) {
    const { adaptive } = context.sender.outcomes;
    const advice = adaptive.advise(bidder, priceAt);
    const neededFor = (goal: Goal): number => adaptive.corrected(quotes.quote(bidder, goal).price);
    return { ...advice, goal: adaptive.goal, neededFor };
  }
  const goal = {
    withinSlots: options.withinSlots ?? DEFAULT_GOAL.withinSlots,
    confidencePercent: options.confidencePercent ?? DEFAULT_GOAL.confidencePercent,
  };
  const { price, bottleneck, basis } = quotes.quote(bidder, goal);
  const neededFor = (other: Goal): number => quotes.quote(bidder, other).price;
  return { price, bottleneck, basis, goal, neededPrice: price, neededFor };
}

/** To a tenth of a percent. More confidence never costs less, so halving the range finds it. */
function confidenceBoughtBy(price: number, { goal, neededFor }: Advice): number | null {
  const buys = (tenths: number): boolean => neededFor({ ...goal, confidencePercent: tenths / 10 }) <= price;
  let bought = 10 * GOAL_RANGES.confidencePercent[0];
  let tooDear = Math.ceil(10 * goal.confidencePercent);
  if (!buys(bought)) return null;
  while (tooDear - bought > 1) {
    const middle = Math.floor((bought + tooDear) / 2);
    if (buys(middle)) bought = middle;
    else tooDear = middle;
  }
  return bought / 10;
}

/** `price` is the advice within its floors and caps. */
export function quoteOf(
  { market, quotes }: MethodContext,
  bidder: Bidder,
  advice: Advice,
  price: number,
): Quote {
  const capped = price < advice.neededPrice;
  return {
    withinSlots: advice.goal.withinSlots,
    withinSeconds: (advice.goal.withinSlots * market.ring.newest!.fees.slotMs) / 1000,
    confidencePercent: advice.goal.confidencePercent,
    slot: market.slot,
    earlySlot: quotes.early.newestSlot,
    computeUnitLimit: bidder.unitLimit,
    priorityFeeLamports: priorityFeeLamports(price, bidder.unitLimit),
    bottleneck: bottleneckName(advice.bottleneck),
    basis: advice.basis,
    capped,
    cappedConfidencePercent: capped ? confidenceBoughtBy(price, advice) : undefined,
  };
}
