// getScoreboard, and the questions whose answers it scores.
import { type Adviser, SCORED_WITHIN_SLOTS } from '../quotes/scoreboard.js';
import type { Advice } from '../quotes/scoreboard-tally.js';
import { fields } from '../support/lenient-schema.js';
import type { EstimateOptions } from './estimate-options.js';
import { estimate } from './estimate.js';
import { type MethodContext, type MethodTable, sharedReply } from './method.js';
import { objectMethod } from './params.js';
import { windowName } from './recommendation.js';

export const ADVICE_OPTIONS: Record<Advice, EstimateOptions> = {
  Low: { priorityLevel: 'Low' },
  Medium: { priorityLevel: 'Medium' },
  High: { priorityLevel: 'High' },
  VeryHigh: { priorityLevel: 'VeryHigh' },
  recommended: { recommended: true },
  quote90: { withinSlots: SCORED_WITHIN_SLOTS, confidencePercent: 90 },
  quote99: { withinSlots: SCORED_WITHIN_SLOTS, confidencePercent: 99 },
};

/** Asks as a caller would, so that what is scored is what is served, but for the early feed. */
export function adviserFor(context: MethodContext): Adviser {
  return (advice, bidder) =>
    context.quotes.byConfirmedBlocks(
      () =>
        estimate(context, { accounts: bidder.accounts, bidder, options: ADVICE_OPTIONS[advice] })
          .priorityFeeEstimate!,
    );
}

export function scoreboardMethods(context: MethodContext): MethodTable {
  const schema = fields({ window: windowName.default('1hr') });
  return {
    getScoreboard: objectMethod(schema, ({ window }) =>
      sharedReply(context, `scores ${window}`, () => context.scoreboard.scores(window)),
    ),
  };
}
