// How one block used one resource: the whole block, or one account's write lock.
import { TransactionFlag } from '../chain/block-fees.js';
import { FLAT_VOTE_COST } from '../chain/cost-model.js';
import type { KeyProbe } from '../chain/key-table.js';
import type { IndexedBlock } from './indexed-block.js';

export interface Usage {
  costUnits: number;
  costLimit: number;
  /** Summed over non-vote transactions, failed ones too. */
  unitsRequested: number;
  unitsConsumed: number;
}

function measure({ fees }: IndexedBlock, transactions: Iterable<number>, costLimit: number): Usage {
  const usage = { costUnits: 0, costLimit, unitsRequested: 0, unitsConsumed: 0 };
  for (const transaction of transactions) {
    usage.costUnits += fees.costUnits[transaction]!;
    if (fees.flags[transaction]! & TransactionFlag.Vote) continue;
    usage.unitsRequested += fees.unitLimits[transaction]!;
    usage.unitsConsumed += fees.unitsConsumed[transaction]!;
  }
  return usage;
}

// Weak, so that an entry leaves with its block.
const wholeBlockUsage = new WeakMap<IndexedBlock, Usage>();

export function blockUsage(block: IndexedBlock): Usage {
  let usage = wholeBlockUsage.get(block);
  if (!usage) {
    usage = measure(block, block.fees.flags.keys(), block.fees.blockCostLimit);
    usage.costUnits += block.fees.unseenVoteCount * FLAT_VOTE_COST;
    wholeBlockUsage.set(block, usage);
  }
  return usage;
}

/** Undefined if no transaction in the block write-locks the account. */
export function accountUsage(block: IndexedBlock, account: KeyProbe): Usage | undefined {
  const transactions = block.transactionsUsing(account);
  return transactions.length > 0 ? measure(block, transactions, block.fees.accountCostLimit) : undefined;
}
