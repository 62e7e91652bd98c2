// One resource in one block, reduced to what a newcomer would have had to push out.
import type { BlockFees } from '../chain/block-fees.js';
import { countBelow } from '../market/levels/sorted-runs.js';
import { rankAtShare, withoutBundleMates } from './competition.js';

export interface Ladder {
  usedShare: number;
  /** The middle of the crowd, or 0 without one. It moves before the lowest rank does. */
  medianRank: number;
  /** The lowest ranks that were taken, ascending. Undefined if the resource had room. */
  ranks: number[] | undefined;
  /** Per rank: the room that outranking it would have made. */
  costs: number[];
  /** What the limit leaves once those that jumped the queue are in. */
  openCost: number;
}

/** A resource as one block used it. `queue` and `crowd` are transactions, lowest rank first. */
export interface Usage {
  queue: readonly number[];
  crowd: readonly number[];
  usedCost: number;
  costLimit: number;
}

/** Past the cost of the largest transaction, no rung is of use. */
const MOST_REQUESTED_COST = 1_700_000;

export function ladderOf(fees: BlockFees, usage: Usage, isContested: boolean): Ladder {
  const { queue, crowd, usedCost, costLimit } = usage;
  const [ranks, costs]: [number[], number[]] = [[], []];
  // A crowd would have taken any room that was really there. A handful may just not have wanted it.
  let cost = crowd.length > 0 ? 0 : Math.max(0, costLimit - usedCost);
  for (const transaction of isContested ? withoutBundleMates(fees, queue) : []) {
    ranks.push(fees.ranks[transaction]!);
    costs.push((cost += fees.costUnits[transaction]!));
    if (cost >= MOST_REQUESTED_COST) break;
  }
  return {
    usedShare: usedCost / costLimit,
    medianRank: rankAtShare(fees, crowd, 0.5),
    ranks: isContested ? ranks : undefined,
    costs,
    openCost: queue.reduce((sum, transaction) => sum + fees.costUnits[transaction]!, costLimit - usedCost),
  };
}

/** The rank that a newcomer had to beat: 0 with room, and Infinity if it would not have fitted even in first place. */
export function clearingRank(ladder: Ladder | undefined, requestedCost: number): number {
  if (!ladder) return 0;
  const { ranks, costs, openCost } = ladder;
  if (requestedCost > openCost) return Infinity;
  return ranks?.[Math.min(countBelow(costs, requestedCost, 0, costs.length), costs.length - 1)] ?? 0;
}
