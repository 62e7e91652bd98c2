// What a caller's transaction says before it is prepared.
import { KEY_BYTES } from '../../chain/account-key.js';
import { encodeBase58 } from '../../chain/base58.js';
import { NEWEST_RULES } from '../../chain/cluster-rules.js';
import {
  BudgetTag,
  type ComputeBudget,
  MOST_LOADED_BYTES,
  readComputeBudget,
} from '../../chain/compute-budget.js';
import { Trait } from '../../chain/reserved-accounts.js';
import type { TransactionView, V1Config } from '../../chain/transaction-view.js';

export interface Draft {
  view: TransactionView;
  /** Or the nonce. */
  blockhash: string;
  /** Undefined if the runtime would refuse it. */
  budget: ComputeBudget | undefined;
  /** Those of `SETTINGS` that it states, with any repeats. */
  stated: number[];
  /** Undefined unless it states one. Zero is a placeholder. */
  loadedBytesLimit: number | undefined;
}

/** What preparing sets, in the order in which it adds them. */
export const SETTINGS: readonly number[] = [
  BudgetTag.UnitLimit,
  BudgetTag.UnitPrice,
  BudgetTag.LoadedBytesLimit,
];

export function addressAt({ memory }: TransactionView, offset: number): string {
  return encodeBase58(memory.subarray(offset, offset + KEY_BYTES));
}

function statedInConfig({ unitLimit, priorityFeeLamports, loadedBytesLimit }: V1Config): number[] {
  const values = [unitLimit, priorityFeeLamports, loadedBytesLimit];
  return SETTINGS.filter((_, index) => values[index] !== undefined);
}

export function readDraft(view: TransactionView): Draft {
  const stated = view.config ? statedInConfig(view.config) : [];
  let loadedBytes = view.config?.loadedBytesLimit;
  // Read here, since a draft whose budget the runtime would refuse can still be mended.
  for (const { programIndex, dataOffset, dataLength } of view.config ? [] : view.instructions) {
    const tag = view.memory[dataOffset]!;
    if (!(view.keyTraits[programIndex]! & Trait.ComputeBudget) || dataLength === 0 || !SETTINGS.includes(tag))
      continue;
    stated.push(tag);
    if (tag === BudgetTag.LoadedBytesLimit && dataLength >= 5)
      loadedBytes ??= view.data.getUint32(dataOffset + 1, true);
  }
  return {
    view,
    blockhash: addressAt(view, view.blockhashOffset),
    budget: readComputeBudget(view, NEWEST_RULES),
    stated,
    loadedBytesLimit: loadedBytes ? Math.min(loadedBytes, MOST_LOADED_BYTES) : undefined,
  };
}
