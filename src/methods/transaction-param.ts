// A caller's transaction, from its text to the accounts it competes for.
import { NEWEST_RULES } from '../chain/cluster-rules.js';
import { BudgetTag, BUILTIN_DEFAULT_UNITS, readComputeBudget } from '../chain/compute-budget.js';
import { MalformedError } from '../chain/malformed-error.js';
import { readTransactionText, type TextEncoding } from '../chain/transaction-text.js';
import type { TransactionView } from '../chain/transaction-view.js';
import { writeLockedKeys } from '../chain/write-locks.js';
import type { EstimateOptions } from './estimate-options.js';
import type { EstimateQuestion } from './estimate.js';
import type { MethodContext } from './method.js';
import { invalidParams } from './rpc-error.js';

function rethrowAsInvalidTransaction(error: unknown): never {
  throw error instanceof MalformedError ? invalidParams(`transaction is not valid: ${error.message}`) : error;
}

export function readTransactionParam(
  { settings }: MethodContext,
  text: string,
  encoding: TextEncoding = 'base58',
): TransactionView {
  try {
    return readTransactionText(text, encoding, settings.maxTransactionBytes);
  } catch (error) {
    return rethrowAsInvalidTransaction(error);
  }
}

/** The limit that the transaction will be billed for once it carries a price. */
function billedUnitLimit(view: TransactionView): number | undefined {
  const budget = readComputeBudget(view, NEWEST_RULES);
  if (!budget) throw invalidParams('transaction has a malformed or repeated compute-budget instruction');
  const statesEither = budget.statedTags & ((1 << BudgetTag.UnitLimit) | (1 << BudgetTag.UnitPrice));
  // The price instruction that is still to be added raises a default limit by its own share.
  return budget.unitLimit + (view.version === 1 || statesEither ? 0 : BUILTIN_DEFAULT_UNITS) || undefined;
}

/** `view` must have its looked-up keys loaded. */
export function questionAbout(view: TransactionView, options: EstimateOptions): EstimateQuestion {
  const needsLimit = options.maxLamports !== undefined && options.computeUnitLimit === undefined;
  return {
    accounts: writeLockedKeys(view),
    options,
    unitLimit: needsLimit ? billedUnitLimit(view) : undefined,
  };
}

/** Loads the view's looked-up keys and goes on: at once if every table is cached. */
export function withLookupsResolved<T>(
  { lookupTables }: MethodContext,
  view: TransactionView,
  next: (warnings?: string[]) => T,
): T | Promise<T> {
  try {
    if (!lookupTables.resolveFromCache(view))
      return lookupTables.resolve(view).then(next, rethrowAsInvalidTransaction);
  } catch (error) {
    rethrowAsInvalidTransaction(error);
  }
  return next();
}
