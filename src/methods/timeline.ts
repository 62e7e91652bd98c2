import { PROGRAM_DEFAULT_UNITS } from '../chain/compute-budget.js';
import type { MethodContext } from './method.js';
import { estimate } from './estimate.js';
import { ADVICE_OPTIONS } from './scoreboard.js';
import type { Advice } from '../quotes/scoreboard-tally.js';
import { typicalBidder } from '../quotes/bidder.js';
import { clearingPrice } from '../quotes/quotes.js';

export interface TimelinePoint {
  /** The first slot of the step. */
  slot: number;
  /** The last advice given during the step. There is none for blocks that came late. */
  quote?: number;
  medium?: number;
  /** The lowest and highest clearing price of its blocks, leaving out any that no price would have cleared. */
  cheapest?: number;
  dearest?: number;
}

/** About a second. */
export const STEP_SLOTS = 5;
const MOST_POINTS = 900;
const TYPICAL = typicalBidder([], PROGRAM_DEFAULT_UNITS);

/** What a typical transaction was told and what it needed, for a chart that reaches further back than the ring. */
export class Timeline {
  /** Ascending by slot. */
  readonly points: TimelinePoint[] = [];

  stepSlots = STEP_SLOTS;

  /** Past its most points it forgets the oldest, or with `keepsAll` makes the steps longer. */
  constructor(
    private readonly context: MethodContext,
    private readonly keepsAll = false,
  ) {}

  /** Call after the market and the quotes take a block at `blockSlot`. */
  update(blockSlot: number): void {
    const { market, quotes, health } = this.context;
    const replay = quotes.replays.findLast(({ slot }) => slot === blockSlot);
    const needed = replay ? clearingPrice(replay, TYPICAL).price : Infinity;
    const point: TimelinePoint =
      needed < Infinity ? { slot: blockSlot, cheapest: needed, dearest: needed } : { slot: blockSlot };
    if (blockSlot >= market.slot && !health.refusal) {
      point.quote = this.#served('quote90');
      point.medium = this.#served('Medium');
    }
    this.#merge(point);
    if (this.points.length <= MOST_POINTS) return;
    if (!this.keepsAll) return void this.points.shift();
    this.stepSlots *= 2;
    for (const finer of this.points.splice(0)) this.#merge(finer);
  }

  dropAfter(slot: number): void {
    this.points.length = this.points.findLastIndex((point) => point.slot <= slot) + 1;
  }

  /** With the early feed, as callers and the dashboard's "Pay now" get it. */
  #served(advice: Advice): number {
    return estimate(this.context, { accounts: [], options: ADVICE_OPTIONS[advice] }).priorityFeeEstimate!;
  }

  #merge({ slot: within, cheapest, dearest, quote, medium }: TimelinePoint): void {
    const slot = within - (within % this.stepSlots);
    let at = this.points.findLastIndex((point) => point.slot <= slot);
    if (this.points[at]?.slot !== slot) this.points.splice(++at, 0, { slot });
    const point = this.points[at]!;
    if (cheapest !== undefined) point.cheapest = Math.min(cheapest, point.cheapest ?? Infinity);
    if (dearest !== undefined) point.dearest = Math.max(dearest, point.dearest ?? 0);
    if (quote !== undefined) [point.quote, point.medium] = [quote, medium];
  }
}
