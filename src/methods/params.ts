import type { z } from 'zod';
import { parseAddress } from '../chain/account-key.js';
import { describeProblem, reading } from '../support/lenient-schema.js';
import { type Method, taking } from './method.js';
import { invalidParams } from './rpc-error.js';

export const address = reading('a base58 address of 32 bytes', (value) =>
  typeof value === 'string' ? parseAddress(value.trim()) : undefined,
).meta({ type: 'string', pattern: '^[1-9A-HJ-NP-Za-km-z]{32,44}$' });

/** Throws -32602, naming the field. `name` stands for the value as a whole. */
export function parseValue<T>(schema: z.ZodType<T>, value: unknown, name = 'params'): T {
  const parsed = schema.safeParse(value);
  if (parsed.success) return parsed.data;
  throw invalidParams(describeProblem(parsed.error, name));
}

/** The items of positional params. Nulls past the last expected item are harmless; anything else is not. */
export function positionalParams(params: unknown, mostItems: number): unknown[] {
  if (!Array.isArray(params)) return params === undefined || params === null ? [] : [params];
  if (params.length > mostItems && params.findLastIndex((item) => item !== null) >= mostItems) {
    throw invalidParams(
      `params may hold at most ${mostItems} ${mostItems === 1 ? 'item' : 'items'}, got ${params.length}`,
    );
  }
  return params as unknown[];
}

/** For a method that takes one object: in a list, by itself, or left out. */
export function parseObjectParams<T>(schema: z.ZodType<T>, params: unknown): T {
  return parseValue(schema, positionalParams(params, 1)[0] ?? {});
}

/** A method that takes one object, which `schema` both parses and describes. */
export function objectMethod<T>(schema: z.ZodType<T>, answer: (request: T) => unknown): Method {
  return taking({ request: schema }, (params) => answer(parseObjectParams(schema, params)));
}
