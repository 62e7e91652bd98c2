// A question that names a goal, answered with what this transaction must pay to meet it.
import { addressOf } from '../chain/account-key.js';
import { priorityFeeLamports, PROGRAM_DEFAULT_UNITS } from '../chain/compute-budget.js';
import { type Bidder, typicalBidder } from '../quotes/bidder.js';
import { DEFAULT_GOAL, type Goal } from '../quotes/goal.js';
import type { Price } from '../quotes/quotes.js';
import { namesGoal } from './estimate-options.js';
import type { EstimateQuestion } from './estimate.js';
import type { MethodContext } from './method.js';

export interface Quote extends Goal {
  slot: number;
  /** The price holds for this limit. A smaller one can need a higher price. */
  computeUnitLimit: number;
  priorityFeeLamports: number;
  /** `block`, an account's address, or null when there is room. */
  bottleneck: string | null;
  /** A cap lowered the price, so the confidence does not hold. */
  capped: boolean;
}

export interface PriceBounds {
  lowest: number;
  highest: number;
}

export function bidderIn({ bidder, accounts, options }: EstimateQuestion): Bidder {
  return bidder ?? typicalBidder(accounts, options.computeUnitLimit ?? PROGRAM_DEFAULT_UNITS);
}

export function bottleneckName(bottleneck: Price['bottleneck']): string | null {
  return bottleneck === null || bottleneck === 'block' ? bottleneck : addressOf(bottleneck);
}

export function quoteFor(
  { quotes, market, settings }: MethodContext,
  question: EstimateQuestion,
  { lowest, highest }: PriceBounds,
): { priorityFeeEstimate: number; quote: Quote } {
  const { options } = question;
  const goal: Goal = namesGoal(options)
    ? {
        withinSlots: options.withinSlots ?? DEFAULT_GOAL.withinSlots,
        confidencePercent: options.confidencePercent ?? DEFAULT_GOAL.confidencePercent,
      }
    : { withinSlots: settings.adaptiveTargetSlots, confidencePercent: settings.adaptiveTargetPercent };
  const bidder = bidderIn(question);
  const needed = quotes.quote(bidder, goal);
  const price = Math.min(highest, Math.max(lowest, needed.price));
  return {
    priorityFeeEstimate: price,
    quote: {
      ...goal,
      slot: market.slot,
      computeUnitLimit: bidder.unitLimit,
      priorityFeeLamports: priorityFeeLamports(price, bidder.unitLimit),
      bottleneck: bottleneckName(needed.bottleneck),
      capped: price < needed.price,
    },
  };
}
