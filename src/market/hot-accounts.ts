// The accounts with the most cost written, found exactly without adding up every account of every block.
import type { AccountKey } from '../chain/account-key.js';
import { ROLE_BITS, ROLE_MASK } from '../chain/block-fees.js';
import { Role } from '../chain/write-locks.js';
import type { IndexedBlock } from './indexed-block.js';
import { accountSlice } from './slice.js';

const FIRST_DEPTH = 128;

interface Leaders {
  accounts: { key: AccountKey; costUnits: number }[];
  /** No account left off the list cost more than this in the block. */
  cutoff: number;
}

function findLeaders(block: IndexedBlock, depth: number): Leaders {
  const { keyCount, transactionCount, references, referenceStarts, costUnits } = block.fees;
  const costs = new Float64Array(keyCount);
  for (let transaction = 0; transaction < transactionCount; transaction++) {
    for (let i = referenceStarts[transaction]!; i < referenceStarts[transaction + 1]!; i++) {
      if ((references[i]! & ROLE_MASK) === Role.WriteLocked)
        costs[references[i]! >>> ROLE_BITS]! += costUnits[transaction]!;
    }
  }
  const cutoff = keyCount > depth ? costs.toSorted()[keyCount - depth - 1]! : 0;
  const accounts: Leaders['accounts'] = [];
  for (let key = 0; key < keyCount; key++) {
    if (costs[key]! > cutoff) accounts.push({ key: block.keyNumbered(key), costUnits: costs[key]! });
  }
  return { accounts, cutoff };
}

/** Highest cost first. Each block lists its leaders; the lists deepen until no unlisted account could rank. */
export function hottestAccounts(blocks: readonly IndexedBlock[], limit: number): AccountKey[] {
  for (let depth = FIRST_DEPTH; ; depth *= 4) {
    const lists = blocks.map((block) => block.remember(`leaders ${depth}`, () => findLeaders(block, depth)));
    const unlistedBound = lists.reduce((sum, { cutoff }) => sum + cutoff, 0);
    const bounds = new Map<AccountKey, number>();
    for (const { accounts, cutoff } of lists) {
      for (const { key, costUnits } of accounts)
        bounds.set(key, (bounds.get(key) ?? unlistedBound) + costUnits - cutoff);
    }
    const ranked: Leaders['accounts'] = [];
    const costToBeat = (): number => (ranked.length < limit ? 0 : ranked[limit - 1]!.costUnits);
    for (const [key, bound] of [...bounds].sort((a, b) => b[1] - a[1])) {
      if (bound < costToBeat()) break;
      ranked.push({
        key,
        costUnits: blocks.reduce((sum, block) => sum + (accountSlice(block, key)?.costUnits ?? 0), 0),
      });
      ranked.sort((a, b) => b.costUnits - a.costUnits || (a.key < b.key ? -1 : 1)).splice(limit);
    }
    if (unlistedBound === 0 || unlistedBound < costToBeat()) return ranked.map(({ key }) => key);
  }
}
