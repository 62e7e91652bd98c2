import { PROGRAM_DEFAULT_UNITS } from '../../chain/compute-budget.js';
import type { MethodContext } from '../../methods/method.js';
import { adviserFor } from '../../methods/scoreboard.js';
import { typicalBidder } from '../../quotes/bidder.js';
import { clearingPrice } from '../../quotes/quotes.js';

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

  constructor(private readonly context: MethodContext) {}

  /** Call after the market and the quotes take a block at `blockSlot`. */
  update(blockSlot: number): void {
    const { market, quotes, health } = this.context;
    const point = this.#pointAt(blockSlot - (blockSlot % STEP_SLOTS));
    const needed = quotes.replays
      .filter(({ slot }) => slot >= point.slot && slot < point.slot + STEP_SLOTS)
      .map((replay) => clearingPrice(replay, TYPICAL).price)
      .filter(Number.isFinite)
      .sort((a, b) => a - b);
    [point.cheapest, point.dearest] = [needed[0], needed.at(-1)];
    if (blockSlot < market.slot || health.refusal) return;
    const advise = adviserFor(this.context);
    [point.quote, point.medium] = [advise('quote90', TYPICAL), advise('Medium', TYPICAL)];
  }

  dropAfter(slot: number): void {
    this.points.length = this.points.findLastIndex((point) => point.slot <= slot) + 1;
  }

  #pointAt(slot: number): TimelinePoint {
    let at = this.points.findLastIndex((point) => point.slot <= slot);
    if (this.points[at]?.slot !== slot) this.points.splice(++at, 0, { slot });
    const point = this.points[at]!;
    if (this.points.length > MOST_POINTS) this.points.shift();
    return point;
  }
}
