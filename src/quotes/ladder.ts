// One resource in one block, reduced to what a newcomer would have had to push out.
import type { BlockFees } from '../chain/block-fees.js';
import { countBelow } from '../market/levels/sorted-runs.js';

export interface Ladder {
  usedShare: number;
  /** The rank at which half the bidders' cost is reached. It moves before the lowest rank does. */
  medianRank: number;
  /** The lowest ranks that were taken, ascending. Undefined if the resource had room. */
  ranks: number[] | undefined;
  /** Per rank: the cost of that transaction and of all below it. */
  costs: number[];
  /** What the limit leaves once those that jumped the queue are in. */
  openCost: number;
}

/** A resource as one block used it. `queue` is the transactions that competed by rank, lowest first. */
export interface Usage {
  queue: readonly number[];
  usedCost: number;
  costLimit: number;
}

type Bids = Pick<BlockFees, 'ranks' | 'costUnits'>;

/** Room is reserved by request and refunded later, so a resource turns bids away before it is quite full. */
export const FULL_SHARE = 0.9;
/** Past the cost of the largest transaction, no rung is of use. */
const MOST_REQUESTED_COST = 1_700_000;

function costOf({ costUnits }: Bids, queue: readonly number[]): number {
  let cost = 0;
  for (const transaction of queue) cost += costUnits[transaction]!;
  return cost;
}

/** The rank at which `share` of the queue's cost is reached, counting from the lowest. */
export function rankAtShare(bids: Bids, queue: readonly number[], share: number): number {
  let costLeft = share * costOf(bids, queue);
  const reached = queue.find((transaction) => (costLeft -= bids.costUnits[transaction]!) <= 0);
  return reached === undefined ? 0 : bids.ranks[reached]!;
}

export function ladderOf(bids: Bids, { queue, usedCost, costLimit }: Usage, isContested: boolean): Ladder {
  const [ranks, costs]: [number[], number[]] = [[], []];
  for (let i = 0, cost = 0; isContested && i < queue.length && cost < MOST_REQUESTED_COST; i++) {
    ranks.push(bids.ranks[queue[i]!]!);
    costs.push((cost += bids.costUnits[queue[i]!]!));
  }
  return {
    usedShare: usedCost / costLimit,
    medianRank: rankAtShare(bids, queue, 0.5),
    ranks: isContested ? ranks : undefined,
    costs,
    openCost: costLimit - usedCost + costOf(bids, queue),
  };
}

/** The rank that a newcomer had to beat: 0 with room, and Infinity if it would not have fitted even in first place. */
export function clearingRank(ladder: Ladder | undefined, requestedCost: number): number {
  if (!ladder) return 0;
  const { ranks, costs, openCost } = ladder;
  if (requestedCost > openCost) return Infinity;
  return ranks?.[Math.min(countBelow(costs, requestedCost, 0, costs.length), costs.length - 1)] ?? 0;
}
