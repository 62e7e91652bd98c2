// One block as one resource saw it: the whole block, or one account's write lock.
import type { AccountKey } from '../../chain/account-key.js';
import { TransactionFlag } from '../../chain/block-fees.js';
import { FLAT_VOTE_COST } from '../../chain/cost-model.js';
import { KeyProbe } from '../../chain/key-table.js';
import { NOT_A_SAMPLE } from '../ring/block-index.js';
import type { IndexedBlock } from '../ring/indexed-block.js';
import { momentsOf } from '../levels/sample-set.js';

export interface Slice {
  block: IndexedBlock;
  /** The transactions' numbers. Undefined stands for all of them. */
  transactions: readonly number[] | undefined;
  costUnits: number;
  costLimit: number;
  /** These four are over non-vote transactions, failed ones too. */
  nonVoteCount: number;
  failedCount: number;
  unitsRequested: number;
  unitsConsumed: number;
  /** The samples, sorted: prices of successful non-vote transactions. */
  prices: Float64Array;
  meanPrice: number;
  squaredDeviations: number;
  sampleUnitsConsumed: number;
  /** Filled in by the views that need them. */
  packedPrices: number[] | undefined;
  countedPrices: Float64Array | undefined;
}

function measure(block: IndexedBlock, transactions: readonly number[] | undefined): Slice {
  const { fees } = block;
  const prices: number[] = [];
  let [costUnits, nonVoteCount, failedCount, unitsRequested, unitsConsumed, sampleUnitsConsumed] = [
    0, 0, 0, 0, 0, 0,
  ];
  for (let i = 0; i < (transactions?.length ?? fees.transactionCount); i++) {
    const transaction = transactions ? transactions[i]! : i;
    const flags = fees.flags[transaction]!;
    costUnits += fees.costUnits[transaction]!;
    if (flags & TransactionFlag.Vote) continue;
    nonVoteCount++;
    unitsRequested += fees.unitLimits[transaction]!;
    unitsConsumed += fees.unitsConsumed[transaction]!;
    if (flags & TransactionFlag.Failed) failedCount++;
    if (flags & NOT_A_SAMPLE) continue;
    prices.push(fees.prices[transaction]!);
    sampleUnitsConsumed += fees.unitsConsumed[transaction]!;
  }
  const { mean: meanPrice, squaredDeviations } = momentsOf([prices]);
  return {
    block,
    transactions,
    costUnits: costUnits + (transactions ? 0 : fees.unseenVoteCount * FLAT_VOTE_COST),
    costLimit: transactions ? fees.accountCostLimit : fees.blockCostLimit,
    nonVoteCount,
    failedCount,
    unitsRequested,
    unitsConsumed,
    prices: new Float64Array(prices).sort(),
    meanPrice,
    squaredDeviations,
    sampleUnitsConsumed,
    packedPrices: undefined,
    countedPrices: undefined,
  };
}

export function wholeSlice(block: IndexedBlock): Slice {
  return block.remember('slice', () => measure(block, undefined));
}

const probe = new KeyProbe();

/** Undefined if no transaction in the block write-locks the account. */
export function accountSlice(block: IndexedBlock, account: AccountKey): Slice | undefined {
  const slice = block.rememberFor(account, () => {
    const transactions = block.transactionsUsing(probe.loadKey(account));
    return transactions.length > 0 ? measure(block, transactions) : null;
  });
  return slice ?? undefined;
}

/** One per block; for an account, one per block that write-locks it. */
export function slicesOf(blocks: readonly IndexedBlock[], account?: AccountKey): Slice[] {
  if (account === undefined) return blocks.map(wholeSlice);
  return blocks.map((block) => accountSlice(block, account)).filter((slice) => slice !== undefined);
}
