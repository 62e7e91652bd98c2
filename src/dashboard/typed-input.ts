// Reads the form's fields as people type and paste them. It touches no page, so it can be tested alone.
export class InputError extends Error {}

export type Subject = { accountKeys: string[] } | { transaction: string } | { signature: string };

const ADDRESS = /^[1-9A-HJ-NP-Za-km-z]{32,44}$/;
const SIGNATURE = /^[1-9A-HJ-NP-Za-km-z]{86,88}$/;
/** In base58 or base64. No transaction is shorter. */
const TRANSACTION = /^[A-Za-z0-9+/]{89,}={0,2}$/;
const LONGEST_QUOTED = 40;
const SUFFIXES: Record<string, number> = { k: 1e3, m: 1e6 };

export const FIELDS = {
  withinSlots: { label: 'The deadline', least: 3, most: 150, isWhole: true, example: '10' },
  confidencePercent: { label: 'The confidence', least: 50, most: 99.9, isWhole: false, example: '99.5' },
  computeUnitLimit: { label: 'Compute units', least: 1, most: 1_400_000, isWhole: true, example: '200k' },
};

/** NaN if it is no number, or could be either of two. */
function numberIn(typed: string, isWhole: boolean): number {
  const text = typed.toLowerCase().replace(/\s*(%|slots?|cus?|units?)$/, '');
  if (isWhole && /^[1-9]\d{0,2}([.,'’_\s])\d{3}(\1\d{3})*$/.test(text))
    return Number(text.replace(/\D/g, ''));
  const [, whole, fraction = '', suffix = ''] = /^(\d+)(?:[.,](\d*))?\s*([km]?)$/.exec(text) ?? [];
  // "1,400k" is 1,400 to some and 1,400,000 to others.
  if (whole === undefined || (suffix && fraction.length === 3)) return NaN;
  return (Number(whole + fraction) * (SUFFIXES[suffix] ?? 1)) / 10 ** fraction.length;
}

/** Undefined if the field is empty. */
export function readField(name: keyof typeof FIELDS, typed: string): number | undefined {
  if (typed.trim() === '') return undefined;
  const { label, least, most, isWhole, example } = FIELDS[name];
  const value = numberIn(typed.trim(), isWhole);
  if (value >= least && value <= most && (!isWhole || Number.isInteger(value))) return value;
  const range = `from ${least} to ${most.toLocaleString('en-US')}`;
  throw new InputError(`${label} must be a ${isWhole ? 'whole ' : ''}number ${range}, such as ${example}.`);
}

/** Explorers put an address or a signature in the path, and a transaction to inspect in the query. */
function unlinked(word: string): string {
  const link = /^[\w-]+(\.[\w-]+)+\//.test(word) ? `https://${word}` : word;
  if (!/^https?:/i.test(link) || !URL.canParse(link)) return word;
  const url = new URL(link);
  const inPath = url.pathname.split('/').find((part) => ADDRESS.test(part) || SIGNATURE.test(part));
  const inQuery = url.searchParams.get('message')?.replace(/%(2B|2F|3D)/gi, decodeURIComponent);
  const found = inPath ?? inQuery?.replaceAll(' ', '+');
  if (!found) throw new InputError('That link names no address or transaction.');
  return found;
}

export function readSubject(typed: string): Subject {
  const words = typed
    .split(/[\s,;"'“”[\]]+/)
    .filter(Boolean)
    .map(unlinked);
  if (words.every((word) => ADDRESS.test(word))) return { accountKeys: words };
  if (words.length === 1 && SIGNATURE.test(words[0]!)) return { signature: words[0]! };
  if (words.some((word) => SIGNATURE.test(word)))
    throw new InputError('Paste a signature by itself, one at a time.');
  // A terminal may have wrapped a transaction into lines.
  if (words[0]!.length > 44 && TRANSACTION.test(words.join(''))) return { transaction: words.join('') };
  const bad = words.find((word) => !ADDRESS.test(word))!;
  const shown = bad.length > LONGEST_QUOTED ? `${bad.slice(0, LONGEST_QUOTED)}…` : bad;
  throw new InputError(`“${shown}” is not an address, a signature, a transaction or an explorer's link.`);
}
