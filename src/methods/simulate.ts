// simulateTransaction with includePriorityFeeEstimate. Without it, the call is simply forwarded.
import { parseJsonWithBigInts, stringifyJsonWithBigInts } from '@solana/rpc-spec-types';
import { z } from 'zod';
import { DEFAULT_CALLER } from '../config/api-keys.js';
import { isRecord, text } from '../support/lenient-schema.js';
import {
  asksForQuote,
  estimateOptions,
  recommendedByDefault,
  transactionEncoding,
} from './estimate-options.js';
import { estimateReply } from './estimate.js';
import { JsonText, type MethodContext, type MethodTable, usingUpstream } from './method.js';
import { parseValue } from './params.js';
import { questionAbout, readTransactionParam, withLookupsResolved } from './transaction-param.js';

const OPTION = 'includePriorityFeeEstimate';

function hasOption(params: unknown): params is [unknown, Record<string, unknown>] {
  return Array.isArray(params) && isRecord(params[1]) && OPTION in params[1];
}

export function simulateMethods(context: MethodContext): MethodTable {
  const optionsSchema = estimateOptions(context.settings);

  async function estimateFor(transaction: unknown, encoding: unknown, asked: unknown): Promise<object> {
    if (asked === false || asked === null) return {};
    const options = asked === true ? recommendedByDefault({}) : parseValue(optionsSchema, asked, OPTION);
    const likely = parseValue(transactionEncoding, encoding ?? 'base58', 'encoding');
    const view = readTransactionParam(context, parseValue(text, transaction, 'transaction'), likely);
    return withLookupsResolved(context, view, (warnings) =>
      estimateReply(context, questionAbout(view, options, asksForQuote(context.settings, options)), warnings),
    );
  }

  async function simulateTransaction(
    params: unknown,
    _query?: string[],
    caller = DEFAULT_CALLER,
  ): Promise<JsonText> {
    const [transaction, { [OPTION]: asked, ...config }] = params as [unknown, Record<string, unknown>];
    const added = await estimateFor(transaction, config.encoding, asked);
    const replyText = await context.upstream.callForText('simulateTransaction', [transaction, config], {
      priority: 'forwarded',
      caller,
    });
    // Balances in the reply can be past what a double holds.
    const { result } = parseJsonWithBigInts(replyText) as { result: { context?: object } };
    return new JsonText(stringifyJsonWithBigInts({ ...result, context: { ...result.context, ...added } }));
  }
  return {
    simulateTransaction: Object.assign(usingUpstream('simulateTransaction', simulateTransaction), {
      isFor: hasOption,
      params: {
        transaction: text,
        config: z.looseObject({
          encoding: transactionEncoding.optional(),
          [OPTION]: z.boolean().or(optionsSchema).optional(),
        }),
      },
    }),
  };
}
