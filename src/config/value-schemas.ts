// Kinds of setting that need more than a number or a word. Those that may be secret never echo their value.
import { readFileSync } from 'node:fs';
import { parse as parseYaml } from 'yaml';
import { z } from 'zod';
import { parseAddress } from '../chain/account-key.js';
import { list, reading, reject } from '../support/lenient-schema.js';

export function unquote(text: string): string {
  return text
    .trim()
    .replace(/^["'“‘](.*)["'”’]$/s, (whole, inner: string) => (/["'“”‘’]/.test(inner) ? whole : inner))
    .trim();
}

export const secret: z.ZodType<string> = z.transform((value, context) =>
  typeof value === 'string'
    ? unquote(value)
    : reject(context, value === undefined ? 'is required' : 'must be text'),
);

export const headerSecret = secret.refine((value) => /^[\x20-\x7e]*$/.test(value), {
  error: 'may hold only printable ASCII characters',
});

/** A YAML list, or text with commas between the items, in brackets or not. */
export function commaList<T>(item: z.ZodType<T>, { keepBlanks = false } = {}): z.ZodType<T[]> {
  return z.preprocess((value) => {
    const items: unknown =
      typeof value === 'string'
        ? value
            .replace(/^\[(.*)\]$/s, '$1')
            .split(',')
            .map(unquote)
        : value;
    if (!Array.isArray(items)) return [items];
    const filled = items.map((entry: unknown) => entry ?? '');
    return keepBlanks ? filled : filled.filter((entry) => entry !== '');
  }, z.array(item));
}

function parseUrl(text: string): URL | undefined {
  const url = !/\s/.test(text) && URL.canParse(text) ? new URL(text) : undefined;
  return url?.hostname ? url : undefined;
}

export function url(...schemes: string[]): z.ZodType<string> {
  const expected = `must be a URL that starts with ${schemes.map((scheme) => `${scheme}://`).join(' or ')}`;
  return secret.transform((text, context) =>
    schemes.includes(parseUrl(text)?.protocol.slice(0, -1) ?? '')
      ? text.replace(/#.*/, '')
      : reject(context, expected),
  );
}

const LOCAL_HOST =
  /^(127\.[\d.]+|10\.[\d.]+|192\.168\.[\d.]+|172\.(1[6-9]|2\d|3[01])\.[\d.]+|\[::1\]|[\w-]+)$/;

/** Without a scheme, only a local host is taken to be plain text: a guess must not expose the token. */
export const grpcEndpoint = secret.transform((text, context) => {
  const spelt = text.replace(/^grpc(s?):\/\//i, 'http$1://');
  const hasScheme = spelt.includes('://');
  const parsed = parseUrl(hasScheme ? spelt : `http://${spelt}`);
  if (!parsed || !/^https?:$/.test(parsed.protocol))
    return reject(context, 'must be host:port or an http(s) URL');
  if (hasScheme) return spelt;
  return `${LOCAL_HOST.test(parsed.hostname) && parsed.port !== '443' ? 'http' : 'https'}://${spelt}`;
});

export const hostName = reading('an IP address or a host name', (value) =>
  typeof value === 'string' && /^\[?[\w.:%-]+\]?$/.test(value) ? value.replace(/[[\]]/g, '') : undefined,
);

export const methodName = reading('a method name', (value) =>
  typeof value === 'string' && /^\w+$/.test(value) ? value : undefined,
);

/** In the form that browsers send, so a trailing slash or capitals do not matter. */
export const origin = reading('an origin such as https://app.example.com, or *', (value) => {
  if (value === '*') return value;
  const parsed = typeof value === 'string' && !value.includes('*') ? parseUrl(value) : undefined;
  return parsed && parsed.pathname.length <= 1 ? `${parsed.protocol}//${parsed.host}` : undefined;
});

export const addressText = reading('a base58 address of 32 bytes', (value) =>
  typeof value === 'string' && parseAddress(value) !== undefined ? value : undefined,
);

export const labelName = reading('up to 40 letters, digits and dashes', (value) =>
  typeof value === 'string' && /^[a-z\d][a-z\d-]{0,39}$/i.test(value) ? value : undefined,
);

export function listFromText(value: unknown): unknown[] | undefined {
  try {
    const items: unknown = typeof value === 'string' ? parseYaml(value, { logLevel: 'error' }) : value;
    return Array.isArray(items) ? items : undefined;
  } catch {
    // The parser's message quotes the text, which may hold a secret.
    return undefined;
  }
}

/** A YAML list of objects with distinct names. A flag or a variable gives it as JSON. */
export function namedList<T extends { name: string }>(item: z.ZodType<T>, mostItems: number): z.ZodType<T[]> {
  const fromText = (value: unknown, context: z.RefinementCtx): unknown =>
    listFromText(value) ?? reject(context, 'must be a list, in YAML or JSON');
  return z.preprocess(fromText, list(item, mostItems)).superRefine((items, context) => {
    const repeat = items.findIndex(
      ({ name }, index) => items.findIndex((other) => other.name === name) < index,
    );
    if (repeat >= 0) reject(context, 'is already taken', [repeat, 'name']);
  });
}

export const readableFile = secret.transform((path, context) => {
  try {
    readFileSync(path);
    return path;
  } catch (error) {
    return reject(context, `must be a file that can be read (${(error as NodeJS.ErrnoException).code})`);
  }
});
