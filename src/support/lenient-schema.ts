// Schemas for values as people type them, shared by settings and request parameters.
import { distance } from 'fastest-levenshtein';
import { z } from 'zod';
import { inQuotes } from './in-quotes.js';

/** `Very_High`, `very-high` and `veryHigh` all become `veryhigh`. */
export function foldName(name: string): string {
  return name.replace(/[\s_-]/g, '').toLowerCase();
}

export function isRecord(value: unknown): value is Record<string, unknown> {
  return typeof value === 'object' && value !== null && !Array.isArray(value);
}

/** The known name that `name` is probably a slip for. Short names are too alike to allow two edits. */
export function likelyMeant(
  name: string,
  known: readonly string[],
  mostEdits = name.length < 9 ? 1 : 2,
): string | undefined {
  if (name.length > 64) return undefined;
  const typed = foldName(name);
  const letters = (word: string): string => [...word].sort().join('');
  const editsTo = (word: string): number => {
    const edits = distance(typed, word);
    return edits === 2 && letters(word) === letters(typed) ? 1 : edits;
  };
  const edits = known.map((candidate) => editsTo(foldName(candidate)));
  const fewest = Math.min(...edits);
  return fewest <= mostEdits ? known[edits.indexOf(fewest)] : undefined;
}

export function reject(context: z.RefinementCtx, message: string, path: PropertyKey[] = []): never {
  context.addIssue({ code: 'custom', message, path });
  return z.NEVER;
}

/** A schema from a function that gives undefined for a bad value. `expected` completes "must be …". */
export function reading<T>(expected: string, read: (value: unknown) => T | undefined): z.ZodType<T> {
  return z.transform((value, context) => {
    if (value === undefined) return reject(context, 'is required');
    return read(value) ?? reject(context, `must be ${expected}, got ${inQuotes(value)}`);
  });
}

const DECIMAL = /^[+-]?(\d+(_\d{3})*(\.\d*)?|\.\d+)(e[+-]?\d+)?$/i;

function toNumber(value: unknown): number {
  if (typeof value === 'number') return value;
  const isDecimal = typeof value === 'string' && value.length < 40 && DECIMAL.test(value.trim());
  return isDecimal ? Number(value.replaceAll('_', '')) : NaN;
}

export function decimal(least: number, most: number): z.ZodType<number> {
  return reading(`between ${least} and ${most}`, (value) => {
    const number = toNumber(value);
    return number >= least && number <= most ? number : undefined;
  }).meta({ type: 'number', minimum: least, maximum: most });
}

export function integer(least: number, most = Number.MAX_SAFE_INTEGER): z.ZodType<number> {
  return z
    .transform((value, context) => {
      const number = toNumber(value);
      // 250.000 is a quarter of a million in much of the world.
      const isWhole = Number.isInteger(number) && !(typeof value === 'string' && /\.\d{3}\s*$/.test(value));
      const isInRange = number >= least && number <= most;
      if (isInRange && isWhole) return number;
      if (value === undefined) return reject(context, 'is required');
      return reject(
        context,
        `must be ${isInRange ? 'a whole number' : `between ${least} and ${most}`}, got ${inQuotes(value)}`,
      );
    })
    .meta({ type: 'integer', minimum: least, ...(most < Infinity && { maximum: most }) });
}

const BOOLEANS = new Map([
  ...['true', 'yes', 'on', '1'].map((word) => [word, true] as const),
  ...['false', 'no', 'off', '0'].map((word) => [word, false] as const),
]);

export const flag = reading('true or false', (value) => {
  if (typeof value === 'boolean') return value;
  const isWord = typeof value === 'string' || typeof value === 'number';
  return isWord ? BOOLEANS.get(String(value).trim().toLowerCase()) : undefined;
}).meta({ type: 'boolean' });

export const text = reading('text', (value) => (typeof value === 'string' ? value.trim() : undefined)).meta({
  type: 'string',
});

/** One of `names`, whatever its case and underscores. */
export function choice<const Name extends string>(
  names: readonly Name[],
  aliases: Record<string, NoInfer<Name>> = {},
): z.ZodType<Name> {
  const spellings = [...names.map((name) => [name, name] as const), ...Object.entries(aliases)];
  const byFolded = new Map(spellings.map(([spelling, name]) => [foldName(spelling), name]));
  return reading(`one of ${names.join(', ')}`, (value) =>
    typeof value === 'string' ? byFolded.get(foldName(value)) : undefined,
  ).meta({ type: 'string', enum: spellings.map(([spelling]) => spelling) });
}

/** A list whose length is checked before any item is read. */
export function list<T>(item: z.ZodType<T>, mostItems: number): z.ZodType<T[]> {
  return z.preprocess(
    (value, context) => {
      if (!Array.isArray(value)) return reject(context, `must be a list, got ${inQuotes(value)}`);
      if (value.length <= mostItems) return value as unknown[];
      return reject(context, `may hold at most ${mostItems} items, got ${value.length}`);
    },
    z.array(item).meta({ maxItems: mostItems }),
  );
}

/** It gives the plain spelling of each value. The schemas here accept more than it says. */
export function jsonSchemaOf(schema: z.core.$ZodType, io: 'input' | 'output'): z.core.JSONSchema.JSONSchema {
  const { $schema, ...described } = z.toJSONSchema(schema, {
    io,
    target: 'draft-7',
    unrepresentable: 'any',
    override({ zodSchema, jsonSchema }) {
      if (zodSchema instanceof z.ZodDefault) jsonSchema.default = zodSchema.def.defaultValue;
    },
  });
  return described;
}

/** For each field of a nested object, the field that holds it. */
function holdersIn(shape: z.ZodRawShape): Map<string, string> {
  return new Map(
    Object.entries(shape).flatMap(([holder, schema]) =>
      Object.keys(jsonSchemaOf(schema, 'input').properties ?? {}).map(
        (name) => [foldName(name), holder] as const,
      ),
    ),
  );
}

/** An object in which null means absent, names may be snake_case, and an unknown name is an error. */
export function fields<Shape extends z.ZodRawShape>(shape: Shape): z.ZodType<z.output<z.ZodObject<Shape>>> {
  const names = Object.keys(shape);
  const bySpelling = new Map(names.flatMap((name) => [name, foldName(name)].map((key) => [key, name])));
  let holders: Map<string, string> | undefined;
  return z.preprocess((value, context) => {
    if (!isRecord(value)) return reject(context, `must be an object, got ${inQuotes(value)}`);
    const known: Record<string, unknown> = {};
    for (const key in value) {
      const name = bySpelling.get(key) ?? bySpelling.get(foldName(key));
      if (name === undefined) {
        const [meant, holder] = [likelyMeant(key, names), (holders ??= holdersIn(shape)).get(foldName(key))];
        const hint = holder ? `; it belongs in ${holder}` : meant ? `; did you mean ${meant}?` : '';
        return reject(context, `has an unknown field ${inQuotes(key)}${hint}`);
      }
      if (value[key] === null || value[key] === undefined) continue;
      if (known[name] !== undefined) return reject(context, 'is given twice', [name]);
      known[name] = value[key];
    }
    return known;
  }, z.strictObject(shape));
}

/** The first problem, as one sentence that starts with the field's name. */
export function describeProblem(error: z.ZodError, root: string, showRoot = false): string {
  const { path, message } = error.issues[0] ?? { path: [], message: 'is not valid' };
  const steps = path.map((step) => (typeof step === 'number' ? `[${step}]` : `.${String(step)}`)).join('');
  const name = showRoot || !steps.startsWith('.') ? root + steps : steps.slice(1);
  return `${name} ${message}`;
}
