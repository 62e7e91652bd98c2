import { type AccountKey, keyAt } from './account-key.js';
import { Trait } from './reserved-accounts.js';
import type { TransactionView } from './transaction-view.js';

function asksToWrite(view: TransactionView, index: number): boolean {
  if (index < view.requiredSignatures) return index < view.requiredSignatures - view.readonlySigned;
  if (index < view.staticKeyCount) return index < view.staticKeyCount - view.readonlyUnsigned;
  return index < view.staticKeyCount + view.loadedWritableCount;
}

/** Whether the key really is write-locked: the runtime demotes reserved keys and called programs. */
export function isWriteLocked(view: TransactionView, index: number): boolean {
  if (!asksToWrite(view, index) || view.keyTraits[index] !== 0) return false;
  for (const instruction of view.instructions) {
    // A program stays writable only where it could be being upgraded.
    if (instruction.programIndex === index) return view.keyTraits.some((t) => t & Trait.UpgradeableLoader);
  }
  return true;
}

export function writeLockedKeys(view: TransactionView): AccountKey[] {
  const keys: AccountKey[] = [];
  view.keyOffsets.forEach((offset, index) => {
    if (isWriteLocked(view, index)) keys.push(keyAt(view.bytes, offset));
  });
  return keys;
}

/** Locks before demotion, which is what the cost model charges for. */
export function requestedWriteLockCount(view: TransactionView): number {
  let count = view.staticKeyCount - view.readonlySigned - view.readonlyUnsigned;
  if (view.lookups.length === 0) return count + view.loadedWritableCount;
  for (const lookup of view.lookups) count += lookup.writableCount;
  return count;
}
