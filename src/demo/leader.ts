// How a simulated leader fills one block: in rounds, each taking the best of what has arrived while there is room.
import { type AccountKey, keyAt, keyOf } from '../chain/account-key.js';
import type { ClusterRules } from '../chain/cluster-rules.js';
import { readComputeBudget } from '../chain/compute-budget.js';
import { costUnits, schedulerPriority } from '../chain/cost-model.js';
import { TransactionView } from '../chain/transaction-view.js';
import { readWireTransaction } from '../chain/wire-transaction.js';
import { writeLockedKeys } from '../chain/write-locks.js';
import type { LedgerTransaction } from './ledger.js';
import { SLOW_ACCOUNT } from './traffic.js';

/** When it takes bids, as a share of the slot, and the share of the block that it has released by then. */
export type Round = readonly [elapsedShare: number, releasedShare: number];

const roundsOf = (count: number, released: (elapsedShare: number) => number): Round[] =>
  Array.from({ length: count }, (_, index) => [(index + 1) / count, released((index + 1) / count)]);

export const LEADER_STYLES = {
  /** Agave: space is released steadily, and all of it a quarter of a slot before the end. */
  paced: roundsOf(8, (elapsedShare) => Math.min(1, elapsedShare / 0.75)),
  /** All the space from the start, so that being early counts for more than rank. */
  eager: roundsOf(8, () => 1),
  /** An outside auction, held twice a slot. */
  batch: roundsOf(2, () => 1),
};

/** A leader that runs out of time with only this share of the limit used, however many bids are waiting. */
export const stoppingAt = (shareOfLimit: number): Round[] =>
  roundsOf(8, (elapsedShare) => elapsedShare * shareOfLimit);

/** Writes to an account run one after another, and this one's are slow: a slot ends well short of its cost limit. */
const SLOW_KEY = keyOf(SLOW_ACCOUNT);
const SLOW_SHARE_OF_LIMIT = 0.35;
/** Above any rank that a fee buys, so that bundles go first, in the order of their tips. */
const BUNDLE_RANK = 2 ** 50;

export interface Bid {
  transaction: LedgerTransaction;
  rank: number;
  requestedCost: number;
  locks: AccountKey[];
  /** The share of the slot that has passed when it reaches the leader. */
  arrival: number;
}

type Demand = Pick<Bid, 'requestedCost' | 'locks'>;

const view = new TransactionView();

export function bidOf(transaction: LedgerTransaction, rules: ClusterRules, arrival = 0): Bid {
  const budget = readComputeBudget(readWireTransaction(view, transaction.wire), rules)!;
  let tipLamports = 0;
  for (const gain of transaction.gains.values()) tipLamports += gain;
  return {
    transaction,
    rank: tipLamports > 0 ? BUNDLE_RANK + tipLamports : schedulerPriority(view, budget),
    requestedCost: costUnits(view, budget.unitLimit, budget.loadedBytesLimit),
    locks: [...writeLockedKeys(view), ...transaction.loadedWritable.map((key) => keyAt(key, 0))],
    arrival,
  };
}

/** A bundle whose tip is paid out of sight. It goes ahead of the queue, and nothing in the block says why. */
export function unmarkedBundleOf(bid: Bid, tipLamports: number): Bid {
  return { ...bid, rank: BUNDLE_RANK + tipLamports };
}

/** A bid needs room for what it requests, but takes up only what it uses. */
class Space {
  #blockCost = 0;
  readonly #accountCosts = new Map<AccountKey, number>();

  constructor(private readonly rules: ClusterRules) {}

  fits({ requestedCost, locks }: Demand, [elapsedShare, releasedShare]: Round): boolean {
    const { blockCostLimit, accountCostLimit } = this.rules;
    if (this.#blockCost + requestedCost > blockCostLimit * releasedShare) return false;
    return locks.every((lock) => {
      const cost = this.#accountCosts.get(lock) ?? 0;
      const isBehind = lock === SLOW_KEY && cost >= accountCostLimit * SLOW_SHARE_OF_LIMIT * elapsedShare;
      return !isBehind && cost + requestedCost <= accountCostLimit;
    });
  }

  /** `counted` narrows the bookkeeping to the accounts that will be asked about. */
  take({ transaction, requestedCost, locks }: Bid, counted = locks): void {
    const cost = transaction.costUnits ?? requestedCost;
    this.#blockCost += cost;
    for (const lock of counted)
      if (locks.includes(lock)) this.#accountCosts.set(lock, (this.#accountCosts.get(lock) ?? 0) + cost);
  }
}

export class FilledBlock {
  /** The bids that found no room. They are waiting when the next slot begins. */
  readonly leftOver: Bid[];
  readonly #takenByRound: Bid[][];

  constructor(
    bids: readonly Bid[],
    private readonly rounds: readonly Round[],
    private readonly rules: ClusterRules,
  ) {
    const space = new Space(rules);
    let queue = bids.toSorted((a, b) => b.rank - a.rank || a.arrival - b.arrival);
    this.#takenByRound = rounds.map((round) => {
      const taken: Bid[] = [];
      queue = queue.filter((bid) => {
        if (bid.arrival > round[0] || !space.fits(bid, round)) return true;
        space.take(bid);
        taken.push(bid);
        return false;
      });
      return taken;
    });
    for (const bid of queue) bid.arrival = 0;
    this.leftOver = queue;
  }

  get transactions(): LedgerTransaction[] {
    return this.#takenByRound.flat().map(({ transaction }) => transaction);
  }

  /**
   * The lowest rank at which one more bid, waiting when the slot began, would have been taken; Infinity if none.
   * It is exact but for ties, since a bid changes nothing until it is taken.
   */
  rankToEnter(newcomer: Demand): number {
    const space = new Space(this.rules);
    let lowest = Infinity;
    this.rounds.forEach((round, index) => {
      for (const bid of this.#takenByRound[index]!) {
        if (bid.rank < BUNDLE_RANK && space.fits(newcomer, round)) lowest = Math.min(lowest, bid.rank + 1);
        space.take(bid, newcomer.locks);
      }
      if (space.fits(newcomer, round)) lowest = 0;
    });
    return lowest;
  }
}
