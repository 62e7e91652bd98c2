// A caller's transaction, from its text to the accounts it competes for.
import type { AccountKey } from '../chain/account-key.js';
import { decodeBase58 } from '../chain/base58.js';
import { NEWEST_RULES } from '../chain/cluster-rules.js';
import {
  BudgetTag,
  BUILTIN_DEFAULT_UNITS,
  type ComputeBudget,
  MOST_UNITS,
  PROGRAM_DEFAULT_UNITS,
  readComputeBudget,
} from '../chain/compute-budget.js';
import { MalformedError } from '../chain/malformed-error.js';
import { readTransactionText, type TextEncoding } from '../chain/transaction-text.js';
import { SIGNATURE_BYTES, type TransactionView } from '../chain/transaction-view.js';
import { writeLockedKeys } from '../chain/write-locks.js';
import type { Settings } from '../config/settings.js';
import { bidderOf } from '../quotes/bidder.js';
import { list, text } from '../support/lenient-schema.js';
import type { EstimateOptions } from './estimate-options.js';
import type { EstimateQuestion } from './estimate.js';
import type { MethodContext } from './method.js';
import { address } from './params.js';
import { invalidParams } from './rpc-error.js';

const LONGEST_SIGNATURE = 88;

function rethrowAsInvalidTransaction(error: unknown): never {
  throw error instanceof MalformedError ? invalidParams(`transaction is not valid: ${error.message}`) : error;
}

export function readTransactionParam(
  { settings }: MethodContext,
  encoded: string,
  encoding: TextEncoding = 'base58',
): TransactionView {
  try {
    return readTransactionText(encoded, encoding, settings.maxTransactionBytes);
  } catch (error) {
    if (encoded.length <= LONGEST_SIGNATURE && decodeBase58(encoded)?.length === SIGNATURE_BYTES)
      throw invalidParams(
        'transaction is a signature; give the transaction itself, or the accounts that it writes',
      );
    return rethrowAsInvalidTransaction(error);
  }
}

/** The budget that the transaction will have once it carries a price. Undefined if the runtime would refuse it. */
function pricedBudget(view: TransactionView): ComputeBudget | undefined {
  const budget = readComputeBudget(view, NEWEST_RULES);
  if (!budget) return undefined;
  const statesEither = budget.statedTags & ((1 << BudgetTag.UnitLimit) | (1 << BudgetTag.UnitPrice));
  // The price instruction that is still to be added raises a default limit by its own share.
  const unitLimit = budget.unitLimit + (view.version === 1 || statesEither ? 0 : BUILTIN_DEFAULT_UNITS);
  return { ...budget, unitLimit: unitLimit || PROGRAM_DEFAULT_UNITS };
}

/** `view` must have its looked-up keys loaded. Its size is read only if `needsBidder` or a cap depends on it. */
export function questionAbout(
  view: TransactionView,
  options: EstimateOptions,
  needsBidder: boolean,
): EstimateQuestion {
  const needsLimit = options.maxLamports !== undefined && options.computeUnitLimit === undefined;
  const budget = needsLimit || needsBidder ? pricedBudget(view) : undefined;
  // Adaptive and recommended answer for any transaction, as Helius does, and so quote a typical one here.
  const mustBeValid =
    needsLimit || (needsBidder && options.priorityLevel === undefined && !options.recommended);
  if (!budget && mustBeValid)
    throw invalidParams('transaction has a malformed or repeated compute-budget instruction');
  if (!budget) return { accounts: writeLockedKeys(view), options };
  const unitLimit = Math.min(MOST_UNITS, options.computeUnitLimit ?? budget.unitLimit);
  const bidder = bidderOf(view, { ...budget, unitLimit });
  return { accounts: bidder.accounts, options, unitLimit, bidder };
}

/** What a question is about: a transaction, some accounts, or neither. */
export function subjectFields({ maxAccountKeys }: Settings) {
  return { transaction: text.optional(), accountKeys: list(address, maxAccountKeys).optional() };
}

type Subject = { transaction?: string; accountKeys?: AccountKey[] };

/** The subject's transaction, if it is one. */
export function readSubject(
  context: MethodContext,
  { transaction, accountKeys }: Subject,
  options: EstimateOptions,
): TransactionView | undefined {
  if (transaction === undefined) return undefined;
  if (accountKeys !== undefined) throw invalidParams('transaction and accountKeys cannot both be given');
  return readTransactionParam(context, transaction, options.transactionEncoding);
}

/** Goes on with the question about a subject. It waits only when a lookup table must be fetched. */
export function withQuestion<T>(
  context: MethodContext,
  subject: Subject,
  options: EstimateOptions,
  needsBidder: boolean,
  next: (question: EstimateQuestion, warnings?: string[]) => T,
): T | Promise<T> {
  const view = readSubject(context, subject, options);
  if (!view) return next({ accounts: subject.accountKeys ?? [], options });
  return withLookupsResolved(context, view, (warnings) =>
    next(questionAbout(view, options, needsBidder), warnings),
  );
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
