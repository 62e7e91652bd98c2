import type { AccountKey } from '../chain/account-key.js';
import { HIGHEST_PRICE } from '../chain/compute-budget.js';
import { isTaken } from '../chain/slot-window.js';
import { type Bidder, priceToBeat } from './bidder.js';
import { EarlySlots } from './early-slots.js';
import type { Forecast } from './forecast.js';
import { Forecasts } from './forecasts.js';
import { type Goal, GOAL_RANGES } from './goal.js';
import { ReplayWindow } from './replay-window.js';
import { type BlockReplay, summaryIn } from './replay.js';
import { TUNING } from './tuning.js';

export interface Price {
  /** Infinity if no price would do. */
  price: number;
  /** Null when the price is 0. */
  bottleneck: 'block' | AccountKey | null;
}

/** `room`: the price is 0. `full`: bids were surely turned away. `crowd`: those who landed paid this, and less might do. */
export type Basis = 'room' | 'full' | 'crowd';

export interface QuotedPrice extends Price {
  basis: Basis;
}

/** A quote looks back as far as the longest deadline looks ahead, so any two servers that hold those slots agree. */
const HISTORY_SLOTS = GOAL_RANGES.withinSlots[1];
/** Enough to judge a send at the longest deadline. */
const LEAST_REPLAYS = HISTORY_SLOTS + TUNING.recentBlocks;
const FREE: QuotedPrice = { price: 0, bottleneck: null, basis: 'room' };

function clearingPriceOn(replay: BlockReplay, bidder: Bidder, account?: AccountKey): number {
  const summary = summaryIn(replay, account);
  if (!summary) return 0;
  return bidder.requestedCost > summary.openCost ? Infinity : priceToBeat(summary.clearingRank, bidder);
}

/** A transaction needs a place in the block and on each of its accounts, so the dearest decides. */
export function clearingPrice(replay: BlockReplay, bidder: Bidder): Price {
  let dearest: Price = { price: 0, bottleneck: null };
  for (const account of [undefined, ...bidder.accounts]) {
    const price = clearingPriceOn(replay, bidder, account);
    if (price > dearest.price) dearest = { price, bottleneck: account ?? 'block' };
  }
  return dearest;
}

/** What it took to land, and what it will take. It has no clock and does no I/O: replays go in, prices come out. */
export class Quotes {
  /** Some of the blocks that a quote rests on are missing, so it may be late to see a surge. */
  hasGaps = false;
  readonly early = new EarlySlots();
  #usesEarlySlots = true;
  readonly #replays: ReplayWindow;
  #forecasts = new Forecasts([]);

  constructor(private readonly ringCapacity: number) {
    this.#replays = new ReplayWindow(Math.max(ringCapacity, LEAST_REPLAYS));
  }

  /** Ascending by slot. */
  get replays(): readonly BlockReplay[] {
    return this.#replays.blocks;
  }

  add(replay: BlockReplay): void {
    if (!isTaken(this.#replays.classify(replay))) return;
    this.#replays.insert(replay);
    this.#lookAhead();
  }

  /** For blocks that prove to be of another chain. */
  dropAfter(slot: number): void {
    this.#replays.dropAfter(slot);
    this.early.clear();
    if (this.#replays.newest) this.#lookAhead();
    else this.#forecasts = new Forecasts([]);
  }

  #lookAhead(): void {
    const { blocks, newest } = this.#replays;
    const { slot } = newest!;
    const history = blocks.slice(this.#replays.positionOf(slot - HISTORY_SLOTS + 1));
    // A server that has just started holds no more than its ring.
    this.#forecasts = new Forecasts(history.slice(-Math.max(this.ringCapacity, TUNING.recentBlocks)));
    this.early.follow(this.#forecasts, slot);
    this.hasGaps = !this.#replays.between(blocks.slice(-TUNING.recentBlocks)[0]!.slot, slot);
  }

  /** Whether bundles left this transaction no room in the newest blocks, so that it may need a tip whatever its price. */
  isShutOut(bidder: Bidder): boolean {
    const newest = this.#forecasts.history.slice(-TUNING.roomyBlocks);
    return newest.length > 0 && newest.every((replay) => clearingPrice(replay, bidder).price === Infinity);
  }

  /** There must be a block. The price is always finite. */
  quote(bidder: Bidder, goal: Goal): QuotedPrice {
    const hasEarlySlots = this.#usesEarlySlots && this.early.newestSlot !== undefined;
    let dearest = FREE;
    const consider = (forecast: Forecast | undefined, account?: AccountKey): void => {
      const price = Math.min(HIGHEST_PRICE, forecast?.priceFor(bidder, goal) ?? 0);
      if (price > dearest.price)
        dearest = { price, bottleneck: account ?? 'block', basis: forecast!.wasFull ? 'full' : 'crowd' };
    };
    for (const account of [undefined, ...bidder.accounts]) {
      consider(this.#forecasts.of(account), account);
      if (hasEarlySlots) for (const forecast of this.early.newsOf(account)) consider(forecast, account);
    }
    return dearest;
  }

  /** For advice that is scored: an early slot may be one of those that will judge it. */
  byConfirmedBlocks<Result>(ask: () => Result): Result {
    this.#usesEarlySlots = false;
    try {
      return ask();
    } finally {
      this.#usesEarlySlots = true;
    }
  }

  /**
   * The least that would have landed a transaction sent on seeing `sentSlot`: Infinity if nothing would have.
   * Undefined while a block that it could have reached is missing or still to come.
   */
  leastToLand(bidder: Bidder, sentSlot: number, withinSlots: number): number | undefined {
    const reachable = this.#replays.reachable(sentSlot, withinSlots);
    return reachable && Math.min(...reachable.map((replay) => clearingPrice(replay, bidder).price));
  }
}
