// The contract's estimate, written the obvious way: copy every sample, sort, pick.
import { TransactionFlag } from '../../src/chain/block-fees.js';

export function plainPercentile(samples: number[], percent: number) {
  const x = [NaN, ...[...samples].sort((a, b) => a - b)];
  const n = samples.length;
  const h = (n + 1 / 3) * (percent / 100) + 1 / 3;
  const f = Math.floor(h);
  if (n === 0) return 0;
  if (f <= 0 || percent === 0) return x[1];
  if (f >= n || percent === 100) return x[n];
  return Math.round(x[f] + (h - f) * (x[f + 1] - x[f]));
}

/** A block's columns as one object per transaction. Accounts are `AccountKey`s. */
export function plainTransactions(fees) {
  const keys = Buffer.from(fees.buffer, fees.keyWords.byteOffset, fees.keyWords.byteLength);
  const keyOfReference = (reference) =>
    keys.toString('latin1', 32 * (reference >> 2), 32 * (reference >> 2) + 32);
  return Array.from(fees.flags, (flags: number, i) => {
    const references = [...fees.references.subarray(fees.referenceStarts[i], fees.referenceStarts[i + 1])];
    return {
      price: fees.prices[i],
      unitLimit: fees.unitLimits[i],
      costUnits: fees.costUnits[i],
      isVote: Boolean(flags & TransactionFlag.Vote),
      isSample: !(flags & (TransactionFlag.Failed | TransactionFlag.NoBid)),
      accounts: references.map(keyOfReference),
      writes: references.filter((reference) => reference & 3).map(keyOfReference),
    };
  });
}

/** `blocks` are lists of plain transactions. Gives the global set, then each account's or the pooled one. */
export function plainSets(blocks, accounts, { includeVote, evaluateEmptySlotAsZero, pooled }) {
  const pricesOf = (transactions) => transactions.filter((t) => includeVote || !t.isVote).map((t) => t.price);
  const successful = blocks.map((transactions) => transactions.filter((t) => t.isSample));
  const setOf = (group) =>
    successful.flatMap((transactions) => {
      const writers = group.flatMap((account) => transactions.filter((t) => t.writes.includes(account)));
      return writers.length === 0 && group.length > 0 && evaluateEmptySlotAsZero ? [0] : pricesOf(writers);
    });
  return [
    successful.flatMap(pricesOf),
    ...(pooled ? [accounts] : accounts.map((account) => [account])).map(setOf),
  ];
}
