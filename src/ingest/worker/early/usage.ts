import { type BlockFees, TransactionFlag } from '../../../chain/block-fees.js';
import { FLAT_VOTE_COST } from '../../../chain/cost-model.js';

/** About the last twenty blocks count. */
const KEPT_PER_BLOCK = 0.95;
/** A size that few have asked for is taken to be like the rest, as if it had this many of them. */
const PRIOR_TRANSACTIONS = 3;
const UNKNOWN_SHARE = 0.5;

/** Limits that differ by less than a factor of two share a size. */
const sizeOf = (unitLimit: number): number => 32 - Math.clz32(unitLimit);

/** What confirmed transactions use of the units that they request, by the size of the request. */
export class Usage {
  /** Votes are left out of early slots, which are charged for as many as the newest block held. */
  voteCount = 0;
  readonly #requested = new Float64Array(33);
  readonly #consumed = new Float64Array(33);
  #overallShare = UNKNOWN_SHARE;

  learn({ flags, unitLimits, unitsConsumed, costUnits, unseenVoteCount }: BlockFees): void {
    for (const sums of [this.#requested, this.#consumed])
      sums.forEach((sum, size) => (sums[size] = sum * KEPT_PER_BLOCK));
    let voteCost = 0;
    for (let i = 0; i < flags.length; i++) {
      if (flags[i]! & TransactionFlag.Vote) {
        voteCost += costUnits[i]!;
        continue;
      }
      this.#requested[sizeOf(unitLimits[i]!)]! += unitLimits[i]!;
      this.#consumed[sizeOf(unitLimits[i]!)]! += Math.min(unitLimits[i]!, unitsConsumed[i]!);
    }
    this.voteCount = unseenVoteCount + Math.round(voteCost / FLAT_VOTE_COST);
    const [requested, consumed] = [this.#requested, this.#consumed].map((sums) =>
      sums.reduce((a, b) => a + b),
    );
    this.#overallShare = requested ? consumed! / requested : UNKNOWN_SHARE;
  }

  likelyUnits(unitLimit: number): number {
    const [size, prior] = [sizeOf(unitLimit), PRIOR_TRANSACTIONS * unitLimit];
    const share =
      (this.#consumed[size]! + prior * this.#overallShare) / (this.#requested[size]! + prior || 1);
    return Math.round(share * unitLimit);
  }
}
