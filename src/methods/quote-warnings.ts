// What a caller should know about a quote that is given all the same.
import type { Bidder } from '../quotes/bidder.js';
import type { Goal } from '../quotes/goal.js';
import type { MethodContext } from './method.js';

export const GAPS_WARNING = 'recent blocks are sampled or missing, so this quote may be late to see a surge';

export function quoteWarnings(
  { market, quotes, health }: MethodContext,
  bidder: Bidder,
  goal: Goal,
): string[] {
  const warnings = quotes.hasGaps ? [GAPS_WARNING] : [];
  if (quotes.isShutOut(bidder))
    warnings.push(
      'tipping bundles left no room in the newest blocks, so a tip may be needed whatever the price',
    );
  const { slotsBehind } = health;
  if (slotsBehind >= goal.withinSlots)
    warnings.push(
      `the deadline has already passed: it counts from slot ${market.slot}, which is about ${slotsBehind} slots old`,
    );
  return warnings;
}
