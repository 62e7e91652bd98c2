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
  });
}

export function integer(least: number, most = Number.MAX_SAFE_INTEGER): z.ZodType<number> {
  return z.transform((value, context) => {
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
  });
}

const BOOLEANS = new Map([
  ...['true', 'yes', 'on', '1'].map((word) => [word, true] as const),
  ...['false', 'no', 'off', '0'].map((word) => [word, false] as const),
]);

export const flag = reading('true or false', (value) => {
  if (typeof value === 'boolean') return value;
  const isWord = typeof value === 'string' || typeof value === 'number';
  return isWord ? BOOLEANS.get(String(value).trim().toLowerCase()) : undefined;
});

export const text = reading('text', (value) => (typeof value === 'string' ? value.trim() : undefined));

/** One of `names`, whatever its case and underscores. */
export function choice<const Name extends string>(
  names: readonly Name[],
  aliases: Record<string, NoInfer<Name>> = {},
): z.ZodType<Name> {
  const spellings = [...names.map((name) => [name, name] as const), ...Object.entries(aliases)];
  const byFolded = new Map(spellings.map(([spelling, name]) => [foldName(spelling), name]));
  return reading(`one of ${names.join(', ')}`, (value) =>
    typeof value === 'string' ? byFolded.get(foldName(value)) : undefined,
  );
}

/** A list whose length is checked before any item is read. */
export function list<T>(item: z.ZodType<T>, mostItems: number): z.ZodType<T[]> {
  return z.preprocess((value, context) => {
    if (!Array.isArray(value)) return reject(context, `must be a list, got ${inQuotes(value)}`);
    if (value.length <= mostItems) return value as unknown[];
    return reject(context, `may hold at most ${mostItems} items, got ${value.length}`);
  }, z.array(item));
}

/** An object in which null means absent, names may be snake_case, and an unknown name is an error. */
export function fields<Shape extends z.ZodRawShape>(shape: Shape): z.ZodType<z.output<z.ZodObject<Shape>>> {
  const names = Object.keys(shape);
  const bySpelling = new Map(names.flatMap((name) => [name, foldName(name)].map((key) => [key, name])));
  return z.preprocess((value, context) => {
    if (!isRecord(value)) return reject(context, `must be an object, got ${inQuotes(value)}`);
    const known: Record<string, unknown> = {};
    for (const key in value) {
      const name = bySpelling.get(key) ?? bySpelling.get(foldName(key));
      if (name === undefined) {
        const meant = likelyMeant(key, names);
        return reject(
          context,
          `has an unknown field ${inQuotes(key)}${meant ? `; did you mean ${meant}?` : ''}`,
        );
      }
      if (value[key] === null || value[key] === undefined) continue;
      if (known[name] !== undefined) return reject(context, 'is given twice', [name]);
      known[name] = value[key];
    }
    return known;
  }, z.object(shape));
}

/** The first problem, as one sentence that starts with the field's name. */
export function describeProblem(error: z.ZodError, root: string, showRoot = false): string {
  const { path, message } = error.issues[0] ?? { path: [], message: 'is not valid' };
  const steps = path.map((step) => (typeof step === 'number' ? `[${step}]` : `.${String(step)}`)).join('');
  const name = showRoot || !steps.startsWith('.') ? root + steps : steps.slice(1);
  return `${name} ${message}`;
}
