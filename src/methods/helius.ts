import { fields } from '../support/lenient-schema.js';
import { asksForQuote, estimateOptions, WITHOUT_OPTIONS } from './estimate-options.js';
import { type EstimateQuestion, estimateReply } from './estimate.js';
import type { MethodContext, MethodTable } from './method.js';
import { parseObjectParams } from './params.js';
import { subjectFields, withQuestion } from './transaction-param.js';
import { usualParamsReader } from './usual-params.js';

export type QuestionReader = <T>(
  params: unknown,
  next: (question: EstimateQuestion, warnings?: string[]) => T,
) => T | Promise<T>;

/** Reads getPriorityFeeEstimate's params. It waits only when a lookup table must be fetched. */
export function questionReader(context: MethodContext): QuestionReader {
  const optionsSchema = estimateOptions(context.settings);
  const readUsual = usualParamsReader(optionsSchema, context.settings.maxAccountKeys);
  const schema = fields({ ...subjectFields(context.settings), options: optionsSchema.optional() });
  return (params, next) => {
    const read = readUsual(params) ?? parseObjectParams(schema, params);
    const { options = WITHOUT_OPTIONS } = read;
    return withQuestion(context, read, options, asksForQuote(context.settings, options), next);
  };
}

export function heliusMethods(context: MethodContext): MethodTable {
  const readQuestion = questionReader(context);
  const answer = (question: EstimateQuestion, warnings?: string[]): object =>
    estimateReply(context, question, warnings);
  return {
    getPriorityFeeEstimate: (params) => readQuestion(params, answer),
    getPriorityFeeEstimateV2: (params) => readQuestion(params, answer),
    getPriorityFeeEstimateV1: (params) =>
      readQuestion(params, (question, warnings) => answer({ ...question, pooled: true }, warnings)),
  };
}
