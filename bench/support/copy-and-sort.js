// The baseline: keep each block's prices by account, and copy and sort them for every request.
import { ROLE_BITS, ROLE_MASK, TransactionFlag } from '../../dist/chain/block-fees.js';
import { interpolatePercentile } from '../../dist/market/levels/sample-set.js';

export function plainBlock(fees) {
  const keys = Buffer.from(fees.buffer, fees.keyWords.byteOffset);
  const block = { prices: [], byAccount: new Map() };
  fees.flags.forEach((flags, transaction) => {
    if (flags & (TransactionFlag.Failed | TransactionFlag.NoBid)) return;
    const prices = flags & TransactionFlag.Vote ? [] : [fees.prices[transaction]];
    block.prices.push(...prices);
    for (const reference of fees.references.subarray(
      fees.referenceStarts[transaction],
      fees.referenceStarts[transaction + 1],
    )) {
      const key = keys.toString(
        'latin1',
        32 * (reference >>> ROLE_BITS),
        32 * (reference >>> ROLE_BITS) + 32,
      );
      if (reference & ROLE_MASK) block.byAccount.set(key, [...(block.byAccount.get(key) ?? []), ...prices]);
    }
  });
  return block;
}

function percentileOf(lists, percent) {
  const sorted = new Float64Array(lists.reduce((sum, list) => sum + list.length, 0));
  lists.reduce((offset, list) => (sorted.set(list, offset), offset + list.length), 0);
  sorted.sort();
  return Math.round(
    interpolatePercentile(sorted.length, percent, (index) => [sorted[index], sorted[index + 1]]),
  );
}

export function copyAndSort(blocks, accounts, percent) {
  const ofAccounts = accounts.map((account) => blocks.map((block) => block.byAccount.get(account) ?? [0]));
  return Math.max(
    ...[blocks.map((block) => block.prices), ...ofAccounts].map((lists) => percentileOf(lists, percent)),
  );
}
