import { type AccountKey, keyAt } from './account-key.js';
import { Trait } from './reserved-accounts.js';
import type { TransactionView } from './transaction-view.js';

function asksToWrite(view: TransactionView, index: number): boolean {
  if (index < view.requiredSignatures) return index < view.requiredSignatures - view.readonlySigned;
  if (index < view.staticKeyCount) return index < view.staticKeyCount - view.readonlyUnsigned;
  return index < view.staticKeyCount + view.loadedWritableCount;
}

/** How a transaction uses an account, from the weakest claim to the strongest. */
export const Role = {
  ReadOnly: 0,
  /** A called program that was marked writable. The runtime demotes it, but Helius samples it as written. */
  DemotedProgram: 1,
  WriteLocked: 2,
} as const;
export type Role = (typeof Role)[keyof typeof Role];

export function roleOf(view: TransactionView, index: number): Role {
  if (!asksToWrite(view, index) || view.keyTraits[index] !== 0) return Role.ReadOnly;
  for (const instruction of view.instructions) {
    if (instruction.programIndex !== index) continue;
    // A program stays writable only where it could be being upgraded.
    const mayUpgrade = view.keyTraits.some((traits) => traits & Trait.UpgradeableLoader);
    return mayUpgrade ? Role.WriteLocked : Role.DemotedProgram;
  }
  return Role.WriteLocked;
}

export function writeLockedKeys(view: TransactionView): AccountKey[] {
  const keys: AccountKey[] = [];
  view.keyOffsets.forEach((offset, index) => {
    if (roleOf(view, index) === Role.WriteLocked) keys.push(keyAt(view.bytes, offset));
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
