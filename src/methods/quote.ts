// A question that names a goal, answered with what this transaction must pay to meet it.
import { type AccountKey, addressOf } from '../chain/account-key.js';
import { priorityFeeLamports, PROGRAM_DEFAULT_UNITS } from '../chain/compute-budget.js';
import type { Pricer } from '../market/levels/levels.js';
import { type Bidder, typicalBidder } from '../quotes/bidder.js';
import { DEFAULT_GOAL, type Goal } from '../quotes/goal.js';
import type { Price } from '../quotes/quotes.js';
import { type EstimateOptions, namesGoal } from './estimate-options.js';
import type { MethodContext } from './method.js';

export interface Quote extends Goal {
  slot: number;
  /** The newest slot that the early feed has shown, if it is ahead of `slot`. */
  earlySlot?: number;
  /** The price holds for this limit. A smaller one can need a higher price. */
  computeUnitLimit: number;
  priorityFeeLamports: number;
  /** `block`, an account's address, or null when there is room. */
  bottleneck: string | null;
  /** A cap lowered the price, so the confidence does not hold. */
  capped: boolean;
}

type Advice = Price & { goal: Goal; neededPrice: number };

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
  if (!namesGoal(options)) {
    const { adaptive } = context.sender.outcomes;
    const advice = adaptive.advise(bidder, priceAt);
    return { ...advice, goal: adaptive.goal };
  }
  const goal = {
    withinSlots: options.withinSlots ?? DEFAULT_GOAL.withinSlots,
    confidencePercent: options.confidencePercent ?? DEFAULT_GOAL.confidencePercent,
  };
  const { price, bottleneck } = context.quotes.quote(bidder, goal);
  return { price, bottleneck, goal, neededPrice: price };
}

/** `price` is the advice within its floors and caps. */
export function quoteOf(
  { market, quotes }: MethodContext,
  bidder: Bidder,
  advice: Advice,
  price: number,
): Quote {
  return {
    withinSlots: advice.goal.withinSlots,
    confidencePercent: advice.goal.confidencePercent,
    slot: market.slot,
    earlySlot: quotes.early.newestSlot,
    computeUnitLimit: bidder.unitLimit,
    priorityFeeLamports: priorityFeeLamports(price, bidder.unitLimit),
    bottleneck: bottleneckName(advice.bottleneck),
    capped: price < advice.neededPrice,
  };
}
