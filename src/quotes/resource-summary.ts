// One resource, which is a block or an account, reduced to what its ordinary traffic paid in that block.
import { MOST_UNITS } from '../chain/compute-budget.js';
import { TUNING } from './tuning.js';

export interface ResourceSummary {
  usedShare: number;
  /** What the limit leaves once the bundles that paid only a tip are in. */
  openCost: number;
  /** The ranks that a fair share and half of its traffic did not pass. Both are 0 if it had room. */
  fairRank: number;
  medianRank: number;
  /** The leader's likely line: the rank that a newcomer had to beat. */
  clearingRank: number;
  /** The most that a quote may ask unless it was full. The more it was used, the higher in the crowd this lies. */
  crowdPrice: number;
}

/** A transaction that landed, failed or not. Its rank counts its tip. */
export interface LandedBid {
  payer: number;
  price: number;
  rank: number;
  cost: number;
  /** It paid only a tip. */
  isBundle: boolean;
  /** It would rank high even if it were free, so its landing shows no room for a large one. */
  isSmall: boolean;
  /** How much of the busiest account that it writes was used, or 0 if none was busy. */
  accountShare: number;
}

export const isFull = ({ usedShare }: ResourceSummary): boolean => usedShare >= TUNING.fullShare;

export const isMostlyFree = (usedShare: number): boolean => usedShare < 1 / 2;

export function costOf(bids: readonly LandedBid[]): number {
  return bids.reduce((sum, { cost }) => sum + cost, 0);
}

/** `some`, unless they are too small a part of `all` to speak for it. */
export function ifFairShare(some: LandedBid[], all: LandedBid[]): LandedBid[] {
  return costOf(some) >= TUNING.fairShare * costOf(all) ? some : all;
}

/** Where a resource was not full, no payer weighs more than one large transaction. Where most was free, its biggest users weigh nothing. */
export function crowdOf(bids: LandedBid[], usedShare: number): LandedBid[] {
  if (usedShare >= TUNING.fullShare) return bids;
  const payerCosts = new Map<number, number>();
  for (const { payer, cost } of bids) payerCosts.set(payer, (payerCosts.get(payer) ?? 0) + cost);
  const handful = isMostlyFree(usedShare)
    ? [...payerCosts].sort((a, b) => b[1] - a[1]).slice(0, TUNING.handfulOfPayers)
    : [];
  for (const [payer] of handful) payerCosts.delete(payer);
  return bids
    .filter(({ payer }) => payerCosts.has(payer))
    .map((bid) => ({ ...bid, cost: bid.cost * Math.min(1, MOST_UNITS / payerCosts.get(bid.payer)!) }));
}

/** Gives the value at which a share of the bids' cost is reached, counting from the lowest. */
function quantilesOf(bids: readonly LandedBid[], value: 'price' | 'rank'): (share: number) => number {
  const ascending = bids.toSorted((a, b) => a[value] - b[value]);
  const totalCost = costOf(bids);
  return (share) => {
    let costLeft = share * totalCost;
    for (const bid of ascending) {
      costLeft -= bid.cost;
      if (costLeft <= 0) return bid[value];
    }
    return ascending.at(-1)?.[value] ?? 0;
  };
}

export function summarise(
  crowd: LandedBid[],
  use: Pick<ResourceSummary, 'usedShare' | 'openCost'>,
): ResourceSummary {
  const room = { ...use, fairRank: 0, medianRank: 0, clearingRank: 0, crowdPrice: 0 };
  const ordinary = ifFairShare(
    crowd.filter(({ isBundle }) => !isBundle),
    crowd,
  );
  const priceAt = quantilesOf(ordinary, 'price');
  const takesFreeBids = priceAt(TUNING.fairShare / 2) === 0 && priceAt(TUNING.fairShare) < TUNING.cheapRank;
  // In a full resource, the free bids that landed may have been small ones, which rank higher.
  if (takesFreeBids && !isFull(room)) return room;
  const rankAt = quantilesOf(ordinary, 'rank');
  const fairRank = rankAt(TUNING.fairShare);
  const medianRank = rankAt(1 / 2);
  // The very lowest ranks may have jumped the queue, so the line is drawn on from those above them.
  const clearingRank = Math.max(
    rankAt(0),
    Math.round(fairRank * (fairRank / (medianRank || 1)) ** TUNING.reach),
  );
  const crowdPrice = priceAt(Math.max(TUNING.fairShare, use.usedShare));
  return { ...use, fairRank, medianRank, clearingRank, crowdPrice };
}
