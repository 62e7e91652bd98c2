// What a caller should know about a quote that is given all the same.
import type { Bidder } from '../quotes/bidder.js';
import type { Goal } from '../quotes/goal.js';
import type { MethodContext } from './method.js';

const GAPS_WARNING = 'recent blocks are sampled or missing, so this quote may be late to see a surge';
/** From `npm run bench -- sampling`. */
const SAMPLING_COST =
  'in simulated surges, 90% quotes landed 95% with every block, 94% with one in 5, 91% with one in 10 and 85% with one in 25';

export function gapsWarning({ quotes, settings }: MethodContext): string | undefined {
  if (!quotes.hasGaps) return undefined;
  if (settings.sampleEverySlots === 1) return GAPS_WARNING;
  return `${GAPS_WARNING}: SAMPLE_EVERY_SLOTS is ${settings.sampleEverySlots}, and ${SAMPLING_COST}`;
}

export function quoteWarnings(context: MethodContext, bidder: Bidder, goal: Goal): string[] {
  const { market, quotes, health } = context;
  const gaps = gapsWarning(context);
  const warnings = gaps ? [gaps] : [];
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
