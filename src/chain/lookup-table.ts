import { KEY_BYTES } from './account-key.js';
import type { LookupView, TransactionView } from './transaction-view.js';
import { loadedKeyCount } from './wire-transaction.js';

const TABLE_HEADER_BYTES = 56;

/** The addresses in a lookup table's account data, back to back. Undefined if it is not a table's data. */
export function tableAddresses(accountData: Buffer): Buffer | undefined {
  const addressBytes = accountData.length - TABLE_HEADER_BYTES;
  const isTable = addressBytes >= 0 && addressBytes % KEY_BYTES === 0 && accountData.readUInt32LE(0) === 1;
  return isTable ? accountData.subarray(TABLE_HEADER_BYTES) : undefined;
}

/** How many addresses the table must hold for this lookup. */
export function addressesNeeded({ memory }: TransactionView, lookup: LookupView): number {
  let highest = -1;
  for (let i = 0; i < lookup.writableCount; i++)
    highest = Math.max(highest, memory[lookup.writableOffset + i]!);
  for (let i = 0; i < lookup.readonlyCount; i++)
    highest = Math.max(highest, memory[lookup.readonlyOffset + i]!);
  return highest + 1;
}

/** Adds the looked-up keys to the view. `tables` follows `view.lookups`; a missing one is passed over. */
export function loadLookedUpKeys(view: TransactionView, tables: readonly (Buffer | undefined)[]): void {
  let end = view.wireLength;
  const memory = Buffer.allocUnsafe(end + loadedKeyCount(view) * KEY_BYTES);
  memory.set(view.wire);
  view.pointAt(memory);
  const load = (table: Buffer | undefined, indexesOffset: number, count: number): void => {
    for (let i = 0; table && i < count; i++, end += KEY_BYTES) {
      const start = memory[indexesOffset + i]! * KEY_BYTES;
      for (let byte = 0; byte < KEY_BYTES; byte++) memory[end + byte] = table[start + byte]!;
      view.addKeys(end, 1, KEY_BYTES);
    }
  };
  view.lookups.forEach((lookup, i) => load(tables[i], lookup.writableOffset, lookup.writableCount));
  view.loadedWritableCount = view.keyCount - view.staticKeyCount;
  view.lookups.forEach((lookup, i) => load(tables[i], lookup.readonlyOffset, lookup.readonlyCount));
}
