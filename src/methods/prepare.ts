import type { z } from 'zod';
import { NEWEST_RULES } from '../chain/cluster-rules.js';
import { MOST_LOADED_BYTES, readComputeBudget } from '../chain/compute-budget.js';
import { schedulerPriority } from '../chain/cost-model.js';
import type { TransactionView } from '../chain/transaction-view.js';
import { viewOf } from '../chain/wire-transaction.js';
import { writeLockedKeys } from '../chain/write-locks.js';
import { bidderOf } from '../quotes/bidder.js';
import {
  choice,
  decimal,
  fields,
  flag,
  integer,
  jsonSchemaOf,
  reading,
  text,
} from '../support/lenient-schema.js';
import { checkOneTarget, namesTarget, priceOptionFields, recommendedByDefault } from './estimate-options.js';
import { freshEstimate } from './estimate.js';
import { type MethodContext, type MethodTable, usingUpstream } from './method.js';
import { objectMethod } from './params.js';
import type { Job } from './preparing/choose-budget.js';
import { readDraft } from './preparing/draft.js';
import { levelWarnings } from './preparing/level-warnings.js';
import { prepareDraft } from './preparing/prepare-draft.js';
import { type LeastFee, leastPriceFor, type Tip, Tipping } from './preparing/tipping.js';
import { cosignerWarnings, signatureWarnings } from './preparing/warnings.js';
import { ErrorCode, invalidParams, RpcError } from './rpc-error.js';
import { readTransactionParam, withLookupsResolved } from './transaction-param.js';

const loadedBytes = integer(1, MOST_LOADED_BYTES);
const loadedBytesOrFalse = reading(`false or a whole number between 1 and ${MOST_LOADED_BYTES}`, (value) =>
  flag.safeParse(value).data === false ? false : loadedBytes.safeParse(value).data,
).meta({ anyOf: [jsonSchemaOf(loadedBytes, 'input'), { const: false }] });

function prepareOptions({ settings, market }: MethodContext) {
  return fields({
    ...priceOptionFields(settings),
    minContextSlot: integer(0).optional(),
    computeUnitMargin: decimal(0, 10).optional().describe('Default 0.1'),
    loadedAccountsDataSizeLimit: loadedBytesOrFalse.optional(),
    tip: fields({ relay: choice(market.relayNames), lamports: integer(1).optional() }).optional(),
  }).superRefine(checkOneTarget);
}

type Options = z.output<ReturnType<typeof prepareOptions>>;

function priorityOf(view: TransactionView): number | null {
  const budget = readComputeBudget(view, NEWEST_RULES);
  return budget ? schedulerPriority(view, budget) : null;
}

/** `view` has the looked-up keys. Each `shape` has the instructions that the result will have. */
function adviserFor(
  context: MethodContext,
  view: TransactionView,
  options: Options,
  leastFeeLamports: number,
): Job['advise'] {
  const accounts = writeLockedKeys(view);
  const isOurChoice = !namesTarget(options) && !options.recommended;
  return (shape, limits, highestPrice) => {
    const { unitLimit } = limits;
    const minPrice = Math.max(options.minPrice ?? 0, leastPriceFor(leastFeeLamports, unitLimit));
    const priceOptions = recommendedByDefault({ ...options, minPrice, computeUnitLimit: unitLimit });
    const bidder = { ...bidderOf(shape, limits), accounts };
    const question = { accounts, options: priceOptions, unitLimit, bidder, isOurChoice, highestPrice };
    const advice = freshEstimate(context, { ...question, warnsOfAccounts: true });
    if (advice.quote) return advice;
    const ofLevel = levelWarnings(context.quotes, bidder, advice.priorityFeeEstimate!);
    return { ...advice, warnings: [...(advice.warnings ?? []), ...ofLevel] };
  };
}

/** The draft may be sound without its tip, and the caller should know. */
function rethrowNamingTip(error: unknown, tip: Tip | undefined): never {
  if (!tip?.isAdded || !(error instanceof RpcError) || error.code !== ErrorCode.InvalidParams) throw error;
  const message = `${error.message}; that is with the tip of ${tip.lamports} lamports added`;
  throw new RpcError(error.code, message, error.data);
}

/** A tip of the draft's own is the caller's choice. One that we add is not added to be wasted. */
function checkLeastFee(least: LeastFee | undefined, feeLamports: number, tip: Tip | undefined): string[] {
  if (!least || feeLamports >= least.lamports) return [];
  const problem = `it tips ${least.relay}, which asks for a priority fee of at least ${least.lamports} lamports, but only ${feeLamports} could be set, so the tip would be wasted`;
  if (tip?.isAdded)
    throw invalidParams(`${problem}; raise maxPrice, maxLamports or MAX_PRICE, or leave more room`);
  return [problem];
}

export function prepareMethods(context: MethodContext): MethodTable {
  const tipping = new Tipping(context);
  const schema = fields({ transaction: text, options: prepareOptions(context).prefault({}) });
  const loadLookups = async (view: TransactionView): Promise<string[]> =>
    withLookupsResolved(context, view, (warnings) => warnings ?? []);

  const prepareTransaction = objectMethod(schema, async ({ transaction, options }) => {
    const given = readDraft(readTransactionParam(context, transaction, options.transactionEncoding));
    const ofLookups = await loadLookups(given.view);
    const tip = options.tip && tipping.tipFor(given.view, options.tip);
    const draft = tip?.wire ? readDraft(viewOf(tip.wire)) : given;
    if (draft !== given) await loadLookups(draft.view);
    const leastFee = tipping.leastFeeFor(draft.view);
    const advise = adviserFor(context, draft.view, options, leastFee?.lamports ?? 0);
    const prepared = await prepareDraft(context, { draft, options, advise }).catch((error: unknown) =>
      rethrowNamingTip(error, tip),
    );
    const { wire, budget, advice, lifetime } = prepared;
    const warnings = [
      ...signatureWarnings(given, lifetime?.blockhash),
      ...cosignerWarnings(given, wire, tip?.isAdded ? tip.lamports : 0),
      ...prepared.warnings,
      ...ofLookups,
      ...(advice?.warnings ?? []),
      ...(tip?.warnings ?? []),
      ...checkLeastFee(leastFee, budget.priorityFeeLamports, tip),
      ...context.ceiling.warningsAbove(budget.priorityFeeLamports, tip?.lamports ?? 0, options),
    ];
    context.ceiling.count(warnings);
    return {
      transaction: wire.toString('base64'),
      computeUnitLimit: budget.unitLimit,
      loadedAccountsDataSizeLimit: budget.loadedBytesLimit,
      priorityFeeEstimate: budget.price,
      priorityFeeLamports: budget.priorityFeeLamports,
      tipLamports: tip?.lamports,
      blockhash: lifetime?.blockhash ?? draft.blockhash,
      lastValidBlockHeight: lifetime?.lastValidBlockHeight ?? null,
      schedulerPriority: { before: priorityOf(given.view), after: priorityOf(viewOf(wire)) },
      quote: advice?.quote,
      warnings: warnings.length > 0 ? warnings : undefined,
    };
  });
  return { prepareTransaction: usingUpstream('simulateTransaction', prepareTransaction) };
}
