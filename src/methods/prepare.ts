import { z } from 'zod';
import { KEY_BYTES } from '../chain/account-key.js';
import { encodeBase58 } from '../chain/base58.js';
import { NEWEST_RULES } from '../chain/cluster-rules.js';
import { MOST_UNITS, priorityFeeLamports, readComputeBudget } from '../chain/compute-budget.js';
import { schedulerPriority } from '../chain/cost-model.js';
import { usesDurableNonce } from '../chain/system-instructions.js';
import { TransactionView } from '../chain/transaction-view.js';
import { MOST_TRANSACTION_BYTES, readWireTransaction } from '../chain/wire-transaction.js';
import { writeLockedKeys } from '../chain/write-locks.js';
import { bidderOf } from '../quotes/bidder.js';
import { loadedBytesLimitFor, MEASURING_BUDGET, simulate, unitLimitFor } from '../sending/measure-needs.js';
import { type NewBudget, rewriteBudget } from '../sending/rewrite-budget.js';
import { decimal, fields, integer, text } from '../support/lenient-schema.js';
import { checkOneTarget, priceOptionFields, recommendedByDefault } from './estimate-options.js';
import { freshEstimate } from './estimate.js';
import { type MethodContext, type MethodTable, usingUpstream } from './method.js';
import { parseObjectParams } from './params.js';
import { ErrorCode, invalidParams, RpcError } from './rpc-error.js';
import { readTransactionParam, withLookupsResolved } from './transaction-param.js';

const blockhashReply = z.object({
  value: z.object({ blockhash: z.string(), lastValidBlockHeight: z.int() }),
});

function rewritten(view: TransactionView, budget: NewBudget, blockhash?: string): Buffer {
  const wire = rewriteBudget(view, budget, blockhash);
  const mostBytes = MOST_TRANSACTION_BYTES[view.version];
  if (wire.length <= mostBytes) return wire;
  throw invalidParams(
    `transaction would be ${wire.length} bytes with its compute budget, over the limit of ${mostBytes}`,
  );
}

function priorityOf(view: TransactionView): number | null {
  const budget = readComputeBudget(view, NEWEST_RULES);
  return budget ? schedulerPriority(view, budget) : null;
}

export function prepareMethods(context: MethodContext): MethodTable {
  const { upstream, settings } = context;
  const optionsSchema = fields({
    ...priceOptionFields(settings),
    computeUnitMargin: decimal(0, 10).default(0.1),
    minPrice: integer(0).default(0),
    maxPrice: integer(0).optional(),
  }).superRefine(checkOneTarget);
  const schema = fields({ transaction: text, options: optionsSchema.prefault({}) });

  async function prepareTransaction(params: unknown): Promise<object> {
    const { transaction, options } = parseObjectParams(schema, params);
    const view = readTransactionParam(context, transaction, options.transactionEncoding);
    const usesNonce = usesDurableNonce(view);
    const nonce = encodeBase58(view.bytes.subarray(view.blockhashOffset, view.blockhashOffset + KEY_BYTES));
    const draft = rewritten(view, MEASURING_BUDGET);
    const warnings = await withLookupsResolved(context, view, (found) => found);
    const [simulation, latest] = await Promise.all([
      simulate(upstream, draft, usesNonce),
      usesNonce
        ? undefined
        : upstream.callFor(blockhashReply, 'getLatestBlockhash', [{ commitment: 'confirmed' }]),
    ]);
    const { err, logs, unitsConsumed } = simulation;
    if (err !== null) {
      throw new RpcError(
        ErrorCode.InvalidParams,
        `transaction failed in simulation: ${JSON.stringify(err)}`,
        { err, logs, unitsConsumed },
      );
    }
    const unitLimit = Math.min(
      MOST_UNITS,
      options.computeUnitLimit ?? unitLimitFor(unitsConsumed!, options.computeUnitMargin),
    );
    if (unitLimit < unitsConsumed!)
      throw invalidParams(`options.computeUnitLimit is below the ${unitsConsumed} units it needs`);
    const loadedBytesLimit = loadedBytesLimitFor(simulation.loadedAccountsDataSize);

    // The draft has the instructions that the result will have, and `view` has the looked-up keys.
    const accounts = writeLockedKeys(view);
    const bidder = {
      ...bidderOf(readWireTransaction(new TransactionView(), draft), { unitLimit, loadedBytesLimit }),
      accounts,
    };
    const question = { accounts, options: recommendedByDefault(options), unitLimit, bidder };
    const bounds = { lowest: options.minPrice, highest: options.maxPrice ?? Infinity };
    const advice = freshEstimate(context, question, warnings, bounds);
    const price = advice.priorityFeeEstimate!;
    const wire = rewritten(view, { price, unitLimit, loadedBytesLimit }, latest?.value.blockhash);
    return {
      transaction: wire.toString('base64'),
      computeUnitLimit: unitLimit,
      loadedAccountsDataSizeLimit: loadedBytesLimit,
      priorityFeeEstimate: price,
      priorityFeeLamports: priorityFeeLamports(price, unitLimit),
      blockhash: latest?.value.blockhash ?? nonce,
      lastValidBlockHeight: latest?.value.lastValidBlockHeight ?? null,
      schedulerPriority: {
        before: priorityOf(view),
        after: priorityOf(readWireTransaction(new TransactionView(), wire)),
      },
      quote: advice.quote,
      warnings: advice.warnings,
    };
  }
  return { prepareTransaction: usingUpstream('simulateTransaction', prepareTransaction) };
}
