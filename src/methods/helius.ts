import { fields, list, text } from '../support/lenient-schema.js';
import { estimateOptions, WITHOUT_OPTIONS } from './estimate-options.js';
import { estimate, type EstimateQuestion } from './estimate.js';
import { freshReply, type MethodContext, type MethodTable } from './method.js';
import { address, parseObjectParams } from './params.js';
import { invalidParams } from './rpc-error.js';
import { questionAbout, readTransactionParam, withLookupsResolved } from './transaction-param.js';
import { usualParamsReader } from './usual-params.js';

export type QuestionReader = <T>(
  params: unknown,
  next: (question: EstimateQuestion, warnings?: string[]) => T,
) => T | Promise<T>;

/** Reads getPriorityFeeEstimate's params. It waits only when a lookup table must be fetched. */
export function questionReader(context: MethodContext): QuestionReader {
  const optionsSchema = estimateOptions(context.settings);
  const readUsual = usualParamsReader(optionsSchema, context.settings.maxAccountKeys);
  const schema = fields({
    transaction: text.optional(),
    accountKeys: list(address, context.settings.maxAccountKeys).optional(),
    options: optionsSchema.optional(),
  });
  return (params, next) => {
    const {
      transaction,
      accountKeys,
      options = WITHOUT_OPTIONS,
    } = readUsual(params) ?? parseObjectParams(schema, params);
    if (transaction === undefined) return next({ accounts: accountKeys ?? [], options });
    if (accountKeys !== undefined) throw invalidParams('transaction and accountKeys cannot both be given');
    const view = readTransactionParam(context, transaction, options.transactionEncoding);
    return withLookupsResolved(context, view, (warnings) => next(questionAbout(view, options), warnings));
  };
}

export function heliusMethods(context: MethodContext): MethodTable {
  const readQuestion = questionReader(context);
  const answer = (question: EstimateQuestion, warnings?: string[]): object =>
    freshReply(context, () => estimate(context, question), warnings);
  return {
    getPriorityFeeEstimate: (params) => readQuestion(params, answer),
    getPriorityFeeEstimateV2: (params) => readQuestion(params, answer),
    getPriorityFeeEstimateV1: (params) =>
      readQuestion(params, (question, warnings) => answer({ ...question, pooled: true }, warnings)),
  };
}
