// getRecentPrioritizationFees's figure for a block: Agave's minimum, or Triton's percentile.
import type { AccountKey } from '../../chain/account-key.js';
import { TransactionFlag } from '../../chain/block-fees.js';
import { priceForFee, priorityFeeLamports } from '../../chain/compute-budget.js';
import type { IndexedBlock } from '../ring/indexed-block.js';
import { accountSlice, type Slice, wholeSlice } from './slice.js';

/** Failed transactions count here, unlike in an estimate. */
const NOT_COUNTED = TransactionFlag.Vote | TransactionFlag.NoBid;

/** Agave works the price back from the fee, which was rounded up to a whole lamport. */
function countedPrices({ block: { fees }, transactions = [...fees.flags.keys()] }: Slice): Float64Array {
  const counted = transactions.filter((transaction) => !(fees.flags[transaction]! & NOT_COUNTED));
  return Float64Array.from(counted, (transaction) => {
    const [price, unitLimit] = [fees.prices[transaction]!, fees.unitLimits[transaction]!];
    const feeLamports = priorityFeeLamports(price, unitLimit);
    return unitLimit === 0 || feeLamports === 0 ? 0 : priceForFee(feeLamports, unitLimit);
  }).sort();
}

function atRank(sorted: Float64Array, basisPoints: number): number | undefined {
  return sorted[Math.floor((Math.min(basisPoints, 9_999) * sorted.length) / 10_000)];
}

export function countedTransactionsIn(block: IndexedBlock): number {
  const whole = wholeSlice(block);
  return (whole.countedPrices ??= countedPrices(whole)).length;
}

/** The largest of the block's figure and each account's. Undefined if the block has no counted transaction. */
export function feeAtRank(
  block: IndexedBlock,
  accounts: readonly AccountKey[],
  basisPoints: number,
): number | undefined {
  const whole = wholeSlice(block);
  let fee = atRank((whole.countedPrices ??= countedPrices(whole)), basisPoints);
  if (fee === undefined) return undefined;
  for (const account of accounts) {
    const slice = accountSlice(block, account);
    if (slice) fee = Math.max(fee, atRank((slice.countedPrices ??= countedPrices(slice)), basisPoints) ?? 0);
  }
  return fee;
}
