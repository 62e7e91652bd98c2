// A transaction as a leader sees it before it has a price, and the conversion between its price and its rank.
import type { AccountKey } from '../chain/account-key.js';
import { type ComputeBudget, HIGHEST_PRICE, MOST_UNITS } from '../chain/compute-budget.js';
import {
  baseFeeLamports,
  costUnits,
  DEFAULT_LOADED_COST,
  LAMPORTS_PER_SIGNATURE,
  LEADER_SHARE_OF_BASE_FEE,
  SIGNATURE_COST,
  WRITE_LOCK_COST,
} from '../chain/cost-model.js';
import type { TransactionView } from '../chain/transaction-view.js';
import { writeLockedKeys } from '../chain/write-locks.js';

export interface Bidder {
  /** Those that it write-locks. */
  accounts: readonly AccountKey[];
  unitLimit: number;
  requestedCost: number;
  /** What the leader gets from it at a price of 0. */
  baseRewardLamports: number;
}

/** Two budget instructions and a few bytes for the program. */
const TYPICAL_DATA_COST = 4;

/** One signature, a fee payer beside `accounts`, and the default loaded-data limit. */
export function typicalBidder(accounts: readonly AccountKey[], askedUnitLimit: number): Bidder {
  const unitLimit = Math.min(MOST_UNITS, askedUnitLimit);
  const lockCost = WRITE_LOCK_COST * (accounts.length + 1);
  return {
    accounts,
    unitLimit,
    requestedCost: unitLimit + SIGNATURE_COST + lockCost + TYPICAL_DATA_COST + DEFAULT_LOADED_COST,
    baseRewardLamports: LAMPORTS_PER_SIGNATURE * LEADER_SHARE_OF_BASE_FEE,
  };
}

/** `view` should have its looked-up keys loaded. */
export function bidderOf(
  view: TransactionView,
  { unitLimit, loadedBytesLimit }: Pick<ComputeBudget, 'unitLimit' | 'loadedBytesLimit'>,
): Bidder {
  return {
    accounts: writeLockedKeys(view),
    unitLimit,
    requestedCost: costUnits(view, unitLimit, loadedBytesLimit),
    baseRewardLamports: baseFeeLamports(view) * LEADER_SHARE_OF_BASE_FEE,
  };
}

/** The lowest price that ranks above `rank`, since a tie goes to whoever came first. Infinity if there is none. */
export function priceToBeat(rank: number, { unitLimit, requestedCost, baseRewardLamports }: Bidder): number {
  const feeLamports = Math.ceil(((Math.floor(rank) + 1) * (requestedCost + 1)) / 1e6) - baseRewardLamports;
  if (feeLamports <= 0 || rank === 0) return 0;
  // A fee is rounded up, so any part of its last lamport buys the whole.
  const price = Math.floor(((feeLamports - 1) * 1e6) / unitLimit) + 1;
  return price <= HIGHEST_PRICE ? price : Infinity;
}
