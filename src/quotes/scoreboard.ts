// How advice fared in the blocks that followed it. It has no clock and does no I/O: blocks go in, scores come out.
import type { BlockFees } from '../chain/block-fees.js';
import { priorityFeeLamports } from '../chain/compute-budget.js';
import { WINDOW_MS, type WindowName } from '../market/views/windows.js';
import { type Bidder, typicalBidder } from './bidder.js';
import { DEFAULT_GOAL } from './goal.js';
import type { Quotes } from './quotes.js';
import { casesOf } from './scoreboard-cases.js';
import {
  addTally,
  addToSeries,
  ADVICE,
  type Advice,
  emptyTally,
  forgetBefore,
  perAdvice,
  rowsOf,
  type ScoreRow,
  sumFrom,
  type Tally,
  type TallySeries,
} from './scoreboard-tally.js';

/** The price that would be advised at this moment. */
export type Adviser = (advice: Advice, bidder: Bidder) => number;

export interface Scores {
  window: WindowName;
  withinSlots: number;
  windowSlots: number;
  /** Slots of the window whose advice could be judged. */
  coveredSlots: number;
  rows: ScoreRow[];
}

/** The advice that was fixed on seeing one block. */
interface Round {
  slot: number;
  /** The round stands for the slots after this one, since a block that comes late gets no round. */
  previousSlot: number;
  cases: { bidder: Bidder; prices: Record<Advice, number> }[];
}

export const SCORED_WITHIN_SLOTS = DEFAULT_GOAL.withinSlots;
/** How long a round waits for a missing block. `Quotes` holds at least this many. */
const PATIENCE_SLOTS = 150;
const LONGEST_EXACT_WINDOW = '1min';
const COARSE_SPAN_SLOTS = 25;
const ANYONE = typicalBidder([], 1);

export class Scoreboard {
  /** Every verdict since the start, for counters. */
  readonly total = emptyTally();
  /** All that the windows are made from. */
  readonly history: Record<'exact' | 'coarse', TallySeries> = {
    exact: { spanSlots: 1, tallies: [] },
    coarse: { spanSlots: COARSE_SPAN_SLOTS, tallies: [] },
  };
  #waiting: Round[] = [];
  #newest: Pick<BlockFees, 'slot' | 'slotMs'> | undefined;

  constructor(private readonly quotes: Pick<Quotes, 'leastToLand' | 'replays'>) {}

  /**
   * Call for every block, late ones too, once `quotes` and whatever `advise` reads have taken it. The first step
   * brings the scores up to date. The rest fix this block's advice, and must be run before the next block is taken.
   */
  *add(block: BlockFees, advise: Adviser): Generator<void> {
    const { slot, parentSlot, slotMs } = block;
    const previousSlot = this.#newest?.slot;
    // Advice on a late block would already know the blocks after it.
    const isLate = previousSlot !== undefined && slot <= previousSlot;
    if (!isLate) this.#newest = { slot, slotMs };
    const oldestSlot = this.#newest!.slot - PATIENCE_SLOTS;
    this.#waiting = this.#waiting.filter((round) => round.slot >= oldestSlot && !this.#settle(round));
    forgetBefore(this.history.exact, this.#firstSlotOf(LONGEST_EXACT_WINDOW));
    forgetBefore(this.history.coarse, this.#firstSlotOf('1hr'));
    if (isLate) return;
    const cases = casesOf(block).map((bidder) => ({ bidder, prices: perAdvice(() => 0) }));
    for (const { bidder, prices } of cases)
      for (const advice of ADVICE) {
        yield;
        prices[advice] = advise(advice, bidder);
      }
    this.#waiting.push({ slot, previousSlot: previousSlot ?? parentSlot, cases });
  }

  /** Goes on from an earlier process, which had scored the advice up to `newest`. */
  resume(
    { slot, slotMs }: Pick<BlockFees, 'slot' | 'slotMs'>,
    tallies: Record<'exact' | 'coarse', TallySeries['tallies']>,
  ): void {
    this.#newest = { slot, slotMs };
    [this.history.exact.tallies, this.history.coarse.tallies] = [tallies.exact, tallies.coarse];
  }

  /** For blocks that prove to be of another chain. Counters never go back. */
  dropAfter(slot: number): void {
    for (const series of Object.values(this.history))
      series.tallies = series.tallies.filter((tally) => tally.slot <= slot);
    [this.#waiting, this.#newest] = [[], undefined];
  }

  /** The cases whose time ran out in the window. There must have been a block. */
  scores(window: WindowName): Scores {
    const series = this.history[WINDOW_MS[window] <= WINDOW_MS[LONGEST_EXACT_WINDOW] ? 'exact' : 'coarse'];
    const tally = sumFrom(series, this.#firstSlotOf(window));
    const windowSlots = this.#slotsIn(window);
    return {
      window,
      withinSlots: SCORED_WITHIN_SLOTS,
      windowSlots,
      coveredSlots: Math.min(windowSlots, tally.coveredSlots),
      rows: rowsOf(tally),
    };
  }

  #slotsIn(window: WindowName): number {
    return Math.ceil(WINDOW_MS[window] / this.#newest!.slotMs);
  }

  #firstSlotOf(window: WindowName): number {
    return this.#newest!.slot - this.#slotsIn(window) + 1;
  }

  /** False while a block that the round could have reached is missing or still to come. */
  #settle(round: Round): boolean {
    if (this.quotes.leastToLand(ANYONE, round.slot, SCORED_WITHIN_SLOTS) === undefined) return false;
    const verdicts = this.#judge(round);
    addTally(this.total, verdicts);
    for (const series of Object.values(this.history))
      addToSeries(series, round.slot + SCORED_WITHIN_SLOTS, verdicts);
    return true;
  }

  #judge({ slot, previousSlot, cases }: Round): Tally {
    const tally = emptyTally();
    for (const held of this.quotes.replays)
      if (held.slot > previousSlot && held.slot <= slot)
        tally.coveredSlots += held.slot - Math.max(held.parentSlot, previousSlot);
    for (const { bidder, prices } of cases) {
      const least = this.quotes.leastToLand(bidder, slot, SCORED_WITHIN_SLOTS)!;
      // No advice is to blame where no price would have done.
      if (least === Infinity) continue;
      tally.count++;
      if (least > 0) tally.contestedCount++;
      for (const advice of ADVICE) {
        const row = tally.rows[advice];
        row.feeLamports += priorityFeeLamports(prices[advice], bidder.unitLimit);
        if (prices[advice] < least) continue;
        row.landed++;
        if (least > 0) row.contestedLanded++;
      }
    }
    return tally;
  }
}
