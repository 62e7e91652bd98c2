import type { AccountKey } from '../chain/account-key.js';
import { HIGHEST_PRICE } from '../chain/compute-budget.js';
import { isTaken } from '../chain/slot-window.js';
import { type Bidder, priceToBeat } from './bidder.js';
import { EarlySlots } from './early-slots.js';
import { Forecasts } from './forecasts.js';
import { type Goal, GOAL_RANGES } from './goal.js';
import { clearingRank } from './ladder.js';
import { ReplayWindow } from './replay-window.js';
import { type BlockReplay, ladderIn } from './replay.js';

export interface Price {
  /** Infinity if no price would do. */
  price: number;
  /** Null when the price is 0. */
  bottleneck: 'block' | AccountKey | null;
}

/** A quote reads this many slots, so any two servers that hold them agree. */
const HISTORY_SLOTS = 150;
/** It rests mostly on the newest of them. */
export const RECENT_BLOCKS = 24;
/** Enough to judge a send at the longest deadline. */
const LEAST_REPLAYS = GOAL_RANGES.withinSlots[1] + RECENT_BLOCKS;

/** A transaction needs a place in the block and on each of its accounts, so the dearest decides. */
function dearest(bidder: Bidder, rankOn: (account?: AccountKey) => number): Price {
  let rank = rankOn();
  let bottleneck: Price['bottleneck'] = 'block';
  for (const account of bidder.accounts) {
    const accountRank = rankOn(account);
    if (accountRank > rank) [rank, bottleneck] = [accountRank, account];
  }
  const price = rank === 0 ? 0 : priceToBeat(rank, bidder);
  return { price, bottleneck: price === 0 ? null : bottleneck };
}

export function clearingPrice(replay: BlockReplay, bidder: Bidder): Price {
  return dearest(bidder, (account) => clearingRank(ladderIn(replay, account), bidder.requestedCost));
}

/** What it took to land, and what it will take. It has no clock and does no I/O: replays go in, prices come out. */
export class Quotes {
  /** What a caller should know about any quote that is given now. */
  warning: string | undefined;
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
    this.#forecasts = new Forecasts(history.slice(-Math.max(this.ringCapacity, RECENT_BLOCKS)));
    this.early.follow(this.#forecasts, slot);
    const isWhole = this.#replays.between(blocks.slice(-RECENT_BLOCKS)[0]!.slot, slot) !== undefined;
    this.warning = isWhole
      ? undefined
      : 'recent blocks are sampled or missing, so this quote may be late to see a surge';
  }

  /** What a caller should know about a quote that is given now for these accounts. */
  warningsFor(accounts: readonly AccountKey[]): string[] {
    const warnings = this.warning === undefined ? [] : [this.warning];
    const { shut } = this.#forecasts;
    if (shut.length > 0 && shut.some((account) => account === undefined || accounts.includes(account)))
      warnings.push(
        'tipping bundles left no room in the newest blocks, so a tip may be needed whatever the price',
      );
    return warnings;
  }

  /** There must be a block. The price is always finite. */
  quote(bidder: Bidder, goal: Goal): Price {
    const { requestedCost } = bidder;
    const { price, bottleneck } = dearest(bidder, (account) =>
      Math.max(
        this.#forecasts.of(account, requestedCost)?.rankFor(goal) ?? 0,
        this.#usesEarlySlots ? this.early.rankFor(account, requestedCost, goal) : 0,
      ),
    );
    return { price: Math.min(HIGHEST_PRICE, price), bottleneck };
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
