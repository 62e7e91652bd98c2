// What a caller should know about a quote that is given all the same.
import type { Bidder } from '../quotes/bidder.js';
import type { Goal } from '../quotes/goal.js';
import type { MethodContext } from './method.js';

export function quoteWarnings(
  { market, quotes, health }: MethodContext,
  bidder: Bidder,
  goal: Goal,
): string[] {
  const warnings = quotes.warningsFor(bidder.accounts);
  const slotsSince = Math.floor((1000 * (health.ageSeconds ?? 0)) / market.ring.newest!.fees.slotMs);
  if (slotsSince >= goal.withinSlots)
    warnings.push(
      `the deadline has already passed: it counts from slot ${market.slot}, which is about ${slotsSince} slots old`,
    );
  return warnings;
}
