import type { AccountKey } from '../chain/account-key.js';
import { HIGHEST_PRICE } from '../chain/compute-budget.js';
import { isTaken, SlotWindow } from '../chain/slot-window.js';
import { type Bidder, priceToBeat } from './bidder.js';
import { type Goal, GOAL_RANGES, UNREACHABLE_SLOTS } from './goal.js';
import { clearingRank } from './ladder.js';
import type { BlockReplay } from './replay.js';

export interface Price {
  /** Infinity if no price would do. */
  price: number;
  /** Null when the price is 0. */
  bottleneck: 'block' | AccountKey | null;
}

const RECENT_SLOTS = 10;

/** A transaction needs a place in the block and on each of its accounts, so the dearest decides. */
function dearest(bidder: Bidder, rankOn: (account?: AccountKey) => number): Price {
  let [rank, bottleneck]: [number, Price['bottleneck']] = [rankOn(), 'block'];
  for (const account of bidder.accounts) {
    const accountRank = rankOn(account);
    if (accountRank > rank) [rank, bottleneck] = [accountRank, account];
  }
  const price = priceToBeat(rank, bidder);
  return { price, bottleneck: price === 0 ? null : bottleneck };
}

export function clearingPrice({ block, accounts }: BlockReplay, bidder: Bidder): Price {
  return dearest(bidder, (account) =>
    clearingRank(account ? accounts.get(account) : block, bidder.requestedCost),
  );
}

/** What it took to land, and what it will take. It has no clock and does no I/O: replays go in, prices come out. */
export class Quotes {
  readonly #replays: SlotWindow<BlockReplay>;

  /** It holds the ring's blocks, and enough for the longest goal even if the ring is shorter. */
  constructor(ringCapacity: number) {
    this.#replays = new SlotWindow(Math.max(ringCapacity, GOAL_RANGES.withinSlots[1] + RECENT_SLOTS));
  }

  /** Ascending by slot. */
  get replays(): readonly BlockReplay[] {
    return this.#replays.blocks;
  }

  /** What a caller should know about any quote that is given now. */
  get warning(): string | undefined {
    const slot = this.#replays.newest?.slot ?? 0;
    const fromSlot = Math.max(slot - RECENT_SLOTS, this.replays[0]?.slot ?? 0);
    if (this.#between(fromSlot + 1, slot)) return undefined;
    return 'recent blocks are sampled or missing, so this quote may be late to see a surge';
  }

  add(replay: BlockReplay): void {
    if (isTaken(this.#replays.classify(replay))) this.#replays.insert(replay);
  }

  /** There must be a block. The price is always finite. */
  quote(bidder: Bidder, goal: Goal): Price {
    const { price, bottleneck } = clearingPrice(this.#replays.newest!, bidder);
    return { price: Math.min(HIGHEST_PRICE, Math.ceil((price * goal.confidencePercent) / 70)), bottleneck };
  }

  /**
   * The least that would have landed a transaction sent on seeing `sentSlot`: Infinity if nothing would have.
   * Undefined while a block that it could have reached is missing or still to come.
   */
  leastToLand(bidder: Bidder, sentSlot: number, withinSlots: number): number | undefined {
    const reachable = this.#between(sentSlot + UNREACHABLE_SLOTS + 1, sentSlot + withinSlots);
    return reachable && Math.min(...reachable.map((replay) => clearingPrice(replay, bidder).price));
  }

  /** Undefined unless each of these slots is held, or proven skipped by a later block. */
  #between(firstSlot: number, lastSlot: number): BlockReplay[] | undefined {
    const found: BlockReplay[] = [];
    for (let at = this.#replays.positionOf(firstSlot), nextSlot = firstSlot; nextSlot <= lastSlot; at++) {
      const replay = this.replays[at];
      if (!replay || replay.parentSlot >= nextSlot) return undefined;
      if (replay.slot <= lastSlot) found.push(replay);
      nextSlot = replay.slot + 1;
    }
    return found;
  }
}
