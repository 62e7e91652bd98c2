// What the form shows for a reply.
import type { Estimate } from '../methods/estimate.js';
import { basisOf, cautions, levelTerms, promiseOf } from './advice.js';
import { type Content, element } from './dom.js';
import { number, sol } from './format.js';

export interface Reply<Result> {
  result?: Result;
  error?: { code: number; message: string };
}

const INVALID_PARAMS = -32602;

export const problem = (text: string): HTMLElement => element('p', text, 'problem');

/** The server names its own fields, which the form does not show. */
function failureOf({ code, message }: NonNullable<Reply<unknown>['error']>): string {
  if (code !== INVALID_PARAMS) return `There is no quote just now: ${message}.`;
  if (message.includes('at most')) return 'That is more than this server takes in one request.';
  if (message.includes('accountKeys'))
    return 'One of those is not an address. Check that all of it was copied.';
  if (message.includes('lookup table'))
    return 'That transaction uses a lookup table that this cluster lacks.';
  if (message.includes('compute-budget'))
    return 'That transaction has a faulty or repeated compute-budget instruction.';
  return 'That could not be read as a transaction. Paste all of it, in base64 or base58.';
}

export function describeAnswer({ result, error }: Reply<Estimate & { warnings?: string[] }>): Content[] {
  if (!result) return [problem(error ? failureOf(error) : 'The server did not answer.')];
  const quote = { ...result.quote!, price: result.priorityFeeEstimate! };
  const { price, computeUnitLimit, priorityFeeLamports } = quote;
  const time = new Date().toLocaleTimeString('en-GB');
  return [
    element('p', [element('strong', `${number(price)} µlamports / CU`), ` at ${time}. `, promiseOf(quote)]),
    element('p', [
      `At ${number(computeUnitLimit)} CU the priority fee is ${sol(priorityFeeLamports)} (${number(priorityFeeLamports)} lamports). `,
      ...basisOf(quote),
    ]),
    ...(result.warnings ? [problem(cautions(result.warnings))] : []),
    element(
      'p',
      "What others paid for these accounts, by Helius's levels over all the blocks held:",
      'quiet',
    ),
    element('dl', levelTerms(result.priorityFeeLevels), 'tiles'),
  ];
}
