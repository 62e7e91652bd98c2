import { type AccountKey, keyAt } from './account-key.js';
import { Trait } from './reserved-accounts.js';
import type { TransactionView } from './transaction-view.js';

/** How a transaction uses an account, from the weakest claim to the strongest. */
export const Role = {
  ReadOnly: 0,
  /** A called program that was marked writable. The runtime demotes it, but Helius samples it as written. */
  DemotedProgram: 1,
  WriteLocked: 2,
} as const;
export type Role = (typeof Role)[keyof typeof Role];

const roles = new Uint8Array(256);

/** The role of each of the view's keys. The result is overwritten by the next call. */
export function rolesOf(view: TransactionView): Uint8Array {
  const { requiredSignatures, staticKeyCount, keyCount, keyTraits } = view;
  const signedEnd = requiredSignatures - view.readonlySigned;
  const unsignedEnd = staticKeyCount - view.readonlyUnsigned;
  const loadedEnd = staticKeyCount + view.loadedWritableCount;
  const { WriteLocked, ReadOnly, DemotedProgram } = Role;
  for (let index = 0; index < keyCount; index++) {
    const writableEnd =
      index < requiredSignatures ? signedEnd : index < staticKeyCount ? unsignedEnd : loadedEnd;
    roles[index] = index < writableEnd && keyTraits[index] === 0 ? WriteLocked : ReadOnly;
  }
  // A called program stays writable only where it could be being upgraded.
  if (view.allTraits & Trait.UpgradeableLoader) return roles;
  for (const { programIndex } of view.instructions)
    if (roles[programIndex] === WriteLocked) roles[programIndex] = DemotedProgram;
  return roles;
}

export function writeLockedKeys(view: TransactionView): AccountKey[] {
  const keyRoles = rolesOf(view);
  const keys: AccountKey[] = [];
  for (let index = 0; index < view.keyCount; index++) {
    if (keyRoles[index] === Role.WriteLocked) keys.push(keyAt(view.memory, view.keyOffsets[index]!));
  }
  return keys;
}

/** Locks before demotion, which is what the cost model charges for. */
export function requestedWriteLockCount(view: TransactionView): number {
  let count = view.staticKeyCount - view.readonlySigned - view.readonlyUnsigned;
  if (view.lookups.length === 0) return count + view.loadedWritableCount;
  for (const lookup of view.lookups) count += lookup.writableCount;
  return count;
}
