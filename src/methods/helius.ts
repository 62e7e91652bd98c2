import type { z } from 'zod';
import { fields } from '../support/lenient-schema.js';
import { asksForQuote, estimateOptions, WITHOUT_OPTIONS } from './estimate-options.js';
import { type EstimateQuestion, estimateReply } from './estimate.js';
import { type MethodContext, type MethodTable, taking } from './method.js';
import { parseObjectParams } from './params.js';
import { subjectFields, withQuestion } from './transaction-param.js';
import { usualParamsReader } from './usual-params.js';

export type QuestionReader = <T>(
  params: unknown,
  next: (question: EstimateQuestion, warnings?: string[]) => T,
) => T | Promise<T>;

/** Reads getPriorityFeeEstimate's params. It waits only when a lookup table must be fetched. */
export function questionReader(context: MethodContext): QuestionReader & { schema: z.ZodType } {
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
  const answering = (next: typeof answer) =>
    taking({ request: readQuestion.schema }, (params) => readQuestion(params, next));
  return {
    getPriorityFeeEstimate: answering(answer),
    getPriorityFeeEstimateV2: answering(answer),
    getPriorityFeeEstimateV1: answering((question, warnings) =>
      answer({ ...question, pooled: true }, warnings),
    ),
  };
}
