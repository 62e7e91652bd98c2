// API_KEYS: bare keys, and keys with a caller's name and limits. No error here quotes an entry, since any part may be a key.
import { isDeepStrictEqual } from 'node:util';
import { z } from 'zod';
import { fields, isRecord, jsonSchemaOf, likelyMeant, reject } from '../support/lenient-schema.js';
import { decimal } from './numbers.js';
import { commaList, headerSecret, labelName, secret } from './value-schemas.js';
import { recordsIn } from './yaml-text.js';

/** The caller of every key that has no name, and of everyone if there are no keys. */
export const DEFAULT_CALLER = 'default';
/** Our own calls to the upstream are counted under this name. */
export const OWN_CALLER = 'feegauge';
/** Split at its commas, such text would give keys that anyone can guess. */
const SPELLS_ENTRIES = /\{\s*\\?["']?(name|key)\\?["']?\s*:/i;

export const callsPerSecond = decimal(0.01, 1e9);

const bareKey = headerSecret.refine((value) => !value.includes(' '), {
  error: 'may not hold a space; separate keys with commas',
});

const ENTRY_FIELDS = {
  name: secret
    .refine((name) => labelName.safeParse(name).success, {
      error: 'must be up to 40 letters, digits and dashes',
    })
    .transform((name) => name.toLowerCase())
    .refine((name) => name !== OWN_CALLER, { error: `may not be ${OWN_CALLER}, which is reserved` }),
  key: headerSecret.refine((key) => /^\S+$/.test(key), { error: 'must be one key, without spaces' }),
  rateLimitPerSecond: callsPerSecond.optional(),
  allowMethods: commaList(secret.refine((name) => /^[\w.]+$/.test(name), { error: 'must be a method name' }))
    .transform((names) => [...new Set(names)].sort())
    .optional(),
};
const FIELD_NAMES = Object.keys(ENTRY_FIELDS);
const LIMITS = ['rateLimitPerSecond', 'allowMethods'] as const;

const namedKey = z.preprocess((entry: Record<string, unknown>, context) => {
  for (const [spelling, value] of Object.entries(entry)) {
    const field = likelyMeant(spelling, FIELD_NAMES, 0);
    if (!field) {
      const meant = likelyMeant(spelling, FIELD_NAMES);
      const advice = meant ? `did you mean ${meant}?` : `it may have ${FIELD_NAMES.join(', ')}`;
      return reject(context, `has an unknown field; ${advice}`);
    }
    // Read as "not set", a list whose last item was deleted would allow everything.
    if (field === 'allowMethods' && commaList(z.unknown()).parse(value ?? '').length === 0)
      return reject(context, 'is empty; name a method, or leave it out to allow all', [field]);
  }
  return entry;
}, fields(ENTRY_FIELDS));

export type NamedKey = z.output<typeof namedKey>;
export type ApiKey = string | NamedKey;

export const keyOf = (entry: ApiKey): string => (typeof entry === 'string' ? entry : entry.key);

export const withName = (entry: ApiKey): NamedKey =>
  typeof entry === 'string' ? { name: DEFAULT_CALLER, key: entry } : entry;

/** A limit that one entry of the name gives holds for all of them. */
export function limitsOfCaller(
  entries: readonly NamedKey[],
  name: string,
): Pick<NamedKey, (typeof LIMITS)[number]> {
  const own = entries.filter((entry) => entry.name === name);
  return {
    rateLimitPerSecond: own.find((entry) => entry.rateLimitPerSecond)?.rateLimitPerSecond,
    allowMethods: own.find((entry) => entry.allowMethods)?.allowMethods,
  };
}

const apiKey = z
  .transform((value, context): ApiKey => {
    const parsed = (isRecord(value) ? namedKey : bareKey).safeParse(value);
    if (parsed.success) return parsed.data;
    const { message, path } = parsed.error.issues[0]!;
    return reject(context, message, path);
  })
  .meta({ anyOf: [{ type: 'string' }, jsonSchemaOf(namedKey, 'input')] });

function entriesIn(value: unknown, context: z.RefinementCtx): unknown {
  if (typeof value !== 'string' || !SPELLS_ENTRIES.test(value)) return value;
  return (
    recordsIn(value.startsWith('[') ? value : `[${value}]`) ??
    reject(context, 'must be a list in JSON or YAML, since it has named keys')
  );
}

function checkAgreement(given: ApiKey[], context: z.RefinementCtx): void {
  const entries = given.map(withName);
  entries.forEach((entry, at) => {
    const twinAt = entries.findIndex(({ name, key }) => key === entry.key && name !== entry.name);
    if (twinAt >= 0 && twinAt < at)
      reject(context, `gives the key of entry ${twinAt + 1} to another caller`, [at]);
    for (const limit of LIMITS.filter((each) => entry[each] !== undefined)) {
      const firstAt = entries.findIndex((other) => other.name === entry.name && other[limit] !== undefined);
      if (!isDeepStrictEqual(entries[firstAt]![limit], entry[limit]))
        reject(context, `differs from that of entry ${firstAt + 1}, which is the same caller`, [at, limit]);
    }
  });
}

export const apiKeys = z.preprocess(entriesIn, commaList(apiKey)).superRefine(checkAgreement);
