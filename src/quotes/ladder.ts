// One resource in one block, reduced to what a newcomer would have had to push out.
import type { BlockFees } from '../chain/block-fees.js';
import { countBelow } from '../market/sorted-runs.js';

export type ResourceKind = 'block' | 'account';

export interface Ladder {
  /** The lowest ranks that were taken, ascending. Undefined if the resource had room. */
  ranks: number[] | undefined;
  /** Per rank: the cost of that transaction and of all below it. */
  costs: number[];
}

/** Past the cost of the largest transaction, no rung is of use. */
const MOST_REQUESTED_COST = 1_600_000;
const CONTESTED_SHARE = { block: 0.9, account: 0.25 };

/** `queued` is the transactions that competed by rank, lowest first. */
export function ladderOf(
  fees: BlockFees,
  kind: ResourceKind,
  queued: readonly number[],
  usedCost: number,
): Ladder {
  const limit = kind === 'block' ? fees.blockCostLimit : fees.accountCostLimit;
  if (usedCost < CONTESTED_SHARE[kind] * limit) return { ranks: undefined, costs: [] };
  const [ranks, costs]: [number[], number[]] = [[], []];
  for (let i = 0, cost = 0; i < queued.length && cost < MOST_REQUESTED_COST; i++) {
    ranks.push(fees.ranks[queued[i]!]!);
    costs.push((cost += fees.costUnits[queued[i]!]!));
  }
  return { ranks, costs };
}

/** The rank that a newcomer had to beat: 0 with room, and Infinity if pushing out every bidder was not enough. */
export function clearingRank(ladder: Ladder | undefined, requestedCost: number): number {
  if (!ladder?.ranks) return 0;
  return ladder.ranks[countBelow(ladder.costs, requestedCost, 0, ladder.costs.length)] ?? Infinity;
}
