import { keyOf } from '../chain/account-key.js';
import { NEWEST_RULES } from '../chain/cluster-rules.js';
import { MOST_LOADED_BYTES, readComputeBudget } from '../chain/compute-budget.js';
import { schedulerPriority } from '../chain/cost-model.js';
import type { TransactionView } from '../chain/transaction-view.js';
import { BUILT_IN_TIP_ACCOUNTS } from '../chain/tip-accounts.js';
import { viewOf } from '../chain/wire-transaction.js';
import { writeLockedKeys } from '../chain/write-locks.js';
import { bidderOf } from '../quotes/bidder.js';
import type { Job } from './preparing/choose-budget.js';
import { readDraft } from './preparing/draft.js';
import { prepareDraft } from './preparing/prepare-draft.js';
import { decimal, fields, flag, integer, jsonSchemaOf, reading, text } from '../support/lenient-schema.js';
import { checkOneTarget, namesTarget, priceOptionFields, recommendedByDefault } from './estimate-options.js';
import { freshEstimate } from './estimate.js';
import { type MethodContext, type MethodTable, usingUpstream } from './method.js';
import { objectMethod } from './params.js';
import { readTransactionParam, withLookupsResolved } from './transaction-param.js';

const loadedBytes = integer(1, MOST_LOADED_BYTES);
const loadedBytesOrFalse = reading(`false or a whole number between 1 and ${MOST_LOADED_BYTES}`, (value) =>
  flag.safeParse(value).data === false ? false : loadedBytes.safeParse(value).data,
).meta({ anyOf: [jsonSchemaOf(loadedBytes, 'input'), { const: false }] });

/** Helius Sender asks for a priority fee as well as its tip. */
const WANT_A_FEE_TOO = new Set(BUILT_IN_TIP_ACCOUNTS['helius-sender'].map(keyOf));

function priorityOf(view: TransactionView): number | null {
  const budget = readComputeBudget(view, NEWEST_RULES);
  return budget ? schedulerPriority(view, budget) : null;
}

export function prepareMethods(context: MethodContext): MethodTable {
  const optionsSchema = fields({
    ...priceOptionFields(context.settings),
    minContextSlot: integer(0).optional(),
    computeUnitMargin: decimal(0, 10).default(0.1),
    loadedAccountsDataSizeLimit: loadedBytesOrFalse.optional(),
  }).superRefine(checkOneTarget);
  const schema = fields({ transaction: text, options: optionsSchema.prefault({}) });

  const prepareTransaction = objectMethod(schema, async ({ transaction, options }) => {
    const view = readTransactionParam(context, transaction, options.transactionEncoding);
    const ofLookups = await withLookupsResolved(context, view, (found) => found ?? []);
    const accounts = writeLockedKeys(view);
    const needsFee = accounts.some((account) => WANT_A_FEE_TOO.has(account));
    const minPrice = Math.max(options.minPrice ?? 0, Number(needsFee));
    // `shape` has the instructions that the result will have, and `view` has the looked-up keys.
    const advise: Job['advise'] = (shape, limits, highestPrice) => {
      const { unitLimit } = limits;
      const priceOptions = recommendedByDefault({ ...options, minPrice, computeUnitLimit: unitLimit });
      const bidder = { ...bidderOf(shape, limits), accounts };
      const isOurChoice = !namesTarget(options) && !options.recommended;
      const question = { accounts, options: priceOptions, unitLimit, bidder, isOurChoice, highestPrice };
      return freshEstimate(context, question, ofLookups);
    };
    const draft = readDraft(view);
    const { wire, budget, advice, lifetime, ...prepared } = await prepareDraft(context, {
      draft,
      options,
      advise,
    });
    const warnings = [...prepared.warnings, ...(advice?.warnings ?? [])];
    if (needsFee && budget.priorityFeeLamports === 0)
      warnings.push('it tips Helius Sender, which asks for a priority fee too, but none could be added');
    context.ceiling.count(warnings);
    if (context.ceiling.isPassedBy(budget.priorityFeeLamports, options))
      warnings.push(
        `the priority fee is ${budget.priorityFeeLamports} lamports, which is over DEFAULT_MAX_LAMPORTS; give maxLamports to cap it`,
      );
    return {
      transaction: wire.toString('base64'),
      computeUnitLimit: budget.unitLimit,
      loadedAccountsDataSizeLimit: budget.loadedBytesLimit,
      priorityFeeEstimate: budget.price,
      priorityFeeLamports: budget.priorityFeeLamports,
      blockhash: lifetime?.blockhash ?? draft.blockhash,
      lastValidBlockHeight: lifetime?.lastValidBlockHeight ?? null,
      schedulerPriority: { before: priorityOf(view), after: priorityOf(viewOf(wire)) },
      quote: advice?.quote,
      warnings: warnings.length > 0 ? warnings : undefined,
    };
  });
  return { prepareTransaction: usingUpstream('simulateTransaction', prepareTransaction) };
}
