// The quote for the operator's goal, corrected by this server's own sends and kept within the operator's bounds.
import { HIGHEST_PRICE, PROGRAM_DEFAULT_UNITS } from '../../chain/compute-budget.js';
import type { Pricer } from '../../market/levels/levels.js';
import { type Bidder, typicalBidder } from '../../quotes/bidder.js';
import { type Goal, GOAL_RANGES } from '../../quotes/goal.js';
import type { QuotedPrice } from '../../quotes/quotes.js';
import { Correction } from './correction.js';
import type { SendingContext } from '../sending-context.js';

export interface Advice extends QuotedPrice {
  /** What the goal takes, whatever the bounds. */
  neededPrice: number;
  /** A greater correction would not raise the price, or there is none. */
  isAtCeiling: boolean;
}

export class Adaptive {
  /** The settings may ask for less time or confidence than a quote can, and then get the nearest. */
  readonly goal: Goal;
  readonly correction: Correction;

  constructor(private readonly context: SendingContext) {
    const { adaptiveTargetSlots, adaptiveTargetPercent } = context.settings;
    this.goal = {
      withinSlots: Math.max(GOAL_RANGES.withinSlots[0], adaptiveTargetSlots),
      confidencePercent: Math.max(GOAL_RANGES.confidencePercent[0], adaptiveTargetPercent),
    };
    this.correction = new Correction(this.goal.confidencePercent / 100);
  }

  /** Where a typical transaction's price stands: the share of the market that paid no more. */
  get percentile(): number {
    const { market, settings } = this.context;
    const { adaptiveFloor = 0, adaptiveCeiling = 100 } = settings;
    if (!market.ring.newest) return adaptiveFloor;
    const { global } = market.samples.lookback();
    const { price } = this.advise(typicalBidder([], PROGRAM_DEFAULT_UNITS), (at) => global.percentile(at));
    const percent = Math.round((10_000 * global.countAtOrBelow(price)) / Math.max(1, global.count)) / 100;
    return Math.min(adaptiveCeiling, Math.max(adaptiveFloor, percent));
  }

  corrected(quotedPrice: number): number {
    return Math.min(HIGHEST_PRICE, Math.round(quotedPrice * this.correction.factor));
  }

  /** There must be a block. `priceAt` is called only for a bound that is set. */
  advise(bidder: Bidder, priceAt: Pricer): Advice {
    const { adaptiveFloor, adaptiveCeiling, maxPrice = Infinity } = this.context.settings;
    const { price, bottleneck, basis } = this.context.quotes.quote(bidder, this.goal);
    const neededPrice = this.corrected(price);
    const lowest = adaptiveFloor === undefined ? 0 : priceAt(adaptiveFloor);
    const highest = Math.min(maxPrice, adaptiveCeiling === undefined ? Infinity : priceAt(adaptiveCeiling));
    const wanted = Math.max(lowest, neededPrice);
    return {
      price: Math.min(highest, wanted),
      bottleneck,
      basis,
      neededPrice,
      isAtCeiling: wanted >= highest || (price > 0 && this.correction.isAtMost),
    };
  }
}
