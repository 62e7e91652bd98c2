import type { z } from 'zod';
import { fields } from '../support/lenient-schema.js';
import { asksForQuote, estimateOptions, WITHOUT_OPTIONS } from './estimate-options.js';
import { type EstimateQuestion, estimateReply } from './estimate.js';
import { type Method, type MethodContext, type MethodTable, taking } from './method.js';
import { parseObjectParams } from './params.js';
import { ProviderEstimates } from './provider-estimate.js';
import { ErrorCode, RpcError } from './rpc-error.js';
import { readSubject, subjectFields, withQuestion } from './transaction-param.js';
import { type EstimateParams, usualParamsReader } from './usual-params.js';

export type QuestionReader = <T>(
  params: unknown,
  next: (question: EstimateQuestion, warnings?: string[]) => T,
) => T | Promise<T>;

/** Reads getPriorityFeeEstimate's params. It waits only when a lookup table must be fetched. */
export function questionReader(
  context: MethodContext,
): QuestionReader & { schema: z.ZodType<EstimateParams> } {
  const optionsSchema = estimateOptions(context.settings);
  const readUsual = usualParamsReader(optionsSchema, context.settings.maxAccountKeys);
  const schema = fields({ ...subjectFields(context.settings), options: optionsSchema.optional() });
  const readQuestion: QuestionReader = (params, next) => {
    const read = readUsual(params) ?? parseObjectParams(schema, params);
    const { options = WITHOUT_OPTIONS } = read;
    return withQuestion(context, read, options, asksForQuote(context.settings, options), next);
  };
  return Object.assign(readQuestion, { schema });
}

export function heliusMethods(context: MethodContext): MethodTable {
  const readQuestion = questionReader(context);
  const answer = (question: EstimateQuestion, warnings?: string[]): object =>
    estimateReply(context, question, warnings);
  const provider = new ProviderEstimates(context);

  async function withoutBlocks(params: unknown, why: string, callerName?: string): Promise<object> {
    const read = parseObjectParams(readQuestion.schema, params);
    if (!provider.mayAsk(read)) return readQuestion(params, answer);
    // Bad params are our own error, whoever would answer.
    readSubject(context, read, read.options ?? {});
    const reply = await provider.ask(read, why, callerName);
    if (reply) return reply;
    // Blocks may have come in the meantime.
    const { refusal } = context.health;
    if (refusal !== undefined) throw new RpcError(ErrorCode.Unavailable, refusal);
    return readQuestion(params, answer);
  }
  const oursOrProviders: Method = taking({ request: readQuestion.schema }, (params, _query, callerName) => {
    const { refusal } = context.health;
    return refusal === undefined ? readQuestion(params, answer) : withoutBlocks(params, refusal, callerName);
  });
  return {
    getPriorityFeeEstimate: oursOrProviders,
    getPriorityFeeEstimateV2: oursOrProviders,
    getPriorityFeeEstimateV1: taking({ request: readQuestion.schema }, (params) =>
      readQuestion(params, (question, warnings) => answer({ ...question, pooled: true }, warnings)),
    ),
  };
}
