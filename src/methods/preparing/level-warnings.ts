// A level says what others paid. This warns when that is far from what the transaction needs.
import { priorityFeeLamports } from '../../chain/compute-budget.js';
import type { Bidder } from '../../quotes/bidder.js';
import { DEFAULT_GOAL } from '../../quotes/goal.js';
import type { Quotes } from '../../quotes/quotes.js';

/** A level is too dear only if it passes the 99% quote by both. */
const TOO_DEAR = { times: 10, byLamports: 50_000 };
const ADVICE = 'give withinSlots or confidencePercent to pay a quote instead';

export function levelWarnings(quotes: Quotes, bidder: Bidder, price: number): string[] {
  const quoteAt = (confidencePercent: number): number =>
    quotes.quote(bidder, { ...DEFAULT_GOAL, confidencePercent }).price;
  const deadline = `within ${DEFAULT_GOAL.withinSlots} slots`;
  const evenOdds = quoteAt(50);
  if (price < evenOdds)
    return [
      `the price of ${price} is under the 50% quote of ${evenOdds}, so it will probably not land ${deadline}; ${ADVICE}`,
    ];
  const nearlySure = quoteAt(99);
  const extraLamports =
    priorityFeeLamports(price, bidder.unitLimit) - priorityFeeLamports(nearlySure, bidder.unitLimit);
  if (price < TOO_DEAR.times * nearlySure || extraLamports < TOO_DEAR.byLamports) return [];
  return [
    `the price of ${price} costs ${extraLamports} lamports more than the 99% quote of ${nearlySure} to land ${deadline}, perhaps because your own bids set this level; ${ADVICE}`,
  ];
}
