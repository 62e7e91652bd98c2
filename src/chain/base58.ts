// Hand-written because library decoders take over a millisecond for one transaction.
const ALPHABET = '123456789ABCDEFGHJKLMNPQRSTUVWXYZabcdefghijkmnopqrstuvwxyz';
const DIGITS = new Int8Array(128).fill(-1);
for (let digit = 0; digit < 58; digit++) DIGITS[ALPHABET.charCodeAt(digit)] = digit;

/** 58^9 is the largest power of 58 that a double holds exactly. */
const GROUP_DIGITS = 9;
const GROUP_BASE = 58n ** BigInt(GROUP_DIGITS);
/** GROUP_BASE squared again and again: enough for 36,000 digits. */
const MERGE_FACTORS = [GROUP_BASE];
while (MERGE_FACTORS.length < 12) MERGE_FACTORS.push(MERGE_FACTORS.at(-1)! ** 2n);

/** The value of the digits from `start` up to `end`, or -1 if one is not base58. */
function digitsValue(text: string, start: number, end: number): number {
  let value = 0;
  for (let at = start; at < end; at++) {
    const code = text.charCodeAt(at);
    const digit = code < 128 ? DIGITS[code]! : -1;
    if (digit < 0) return -1;
    value = value * 58 + digit;
  }
  return value;
}

function leadingOnes(text: string): number {
  let count = 0;
  while (text.charCodeAt(count) === 49) count++;
  return count;
}

/** Undefined if `text` is not base58. Merging groups in pairs keeps the multiplications few and balanced. */
export function decodeBase58(text: string): Buffer | undefined {
  if (text.length > GROUP_DIGITS * 2 ** MERGE_FACTORS.length) return undefined;
  const groups: bigint[] = [];
  for (let end = text.length; end > 0; end -= GROUP_DIGITS) {
    const value = digitsValue(text, Math.max(0, end - GROUP_DIGITS), end);
    if (value < 0) return undefined;
    groups.push(BigInt(value));
  }
  for (let count = groups.length, round = 0; count > 1; count = (count + 1) >> 1, round++) {
    for (let low = 0; low < count; low += 2) {
      groups[low >> 1] =
        low + 1 < count ? groups[low]! + groups[low + 1]! * MERGE_FACTORS[round]! : groups[low]!;
    }
  }
  const hex = groups[0] ? groups[0].toString(16) : '';
  return Buffer.from('0'.repeat(2 * leadingOnes(text) + (hex.length % 2)) + hex, 'hex');
}

const WORD_BASE = 2 ** 32;
const ADDRESS_WORDS = 8;
const ADDRESS_GROUPS = 15;
/**
 * What each group of three digits in an address is worth, in 32-bit words from the lowest. Even with every
 * digit at its highest, a word's sum stays below 2^53, so it is exact.
 */
const PLACE_VALUES = Float64Array.from({ length: ADDRESS_WORDS * ADDRESS_GROUPS }, (_, at) => {
  const [word, group] = [Math.floor(at / ADDRESS_GROUPS), at % ADDRESS_GROUPS];
  return Number(BigInt.asUintN(32, (58n ** BigInt(3 * group)) >> BigInt(32 * word)));
});
const triples = new Float64Array(ADDRESS_GROUPS);

/** Writes the 32 bytes of an address at `offset`. False if `text` is not exactly that long in base58. */
export function decodeAddressInto(text: string, target: Buffer, offset: number): boolean {
  if (text.length < 32 || text.length > 44) return false;
  for (let group = 0, end = text.length; group < ADDRESS_GROUPS; group++, end -= 3) {
    if ((triples[group] = digitsValue(text, Math.max(0, end - 3), end)) < 0) return false;
  }
  let carry = 0;
  for (let word = 0, at = offset + 28; word < ADDRESS_WORDS; word++, at -= 4) {
    let sum = 0;
    // The groups before these are too small to reach the word.
    for (let group = (7 * word + 3) >> 2; group < ADDRESS_GROUPS; group++)
      sum += triples[group]! * PLACE_VALUES[word * ADDRESS_GROUPS + group]!;
    sum += carry;
    carry = Math.floor(sum / WORD_BASE);
    const bits = (sum - carry * WORD_BASE) | 0;
    target[at] = bits >> 24;
    target[at + 1] = bits >> 16;
    target[at + 2] = bits >> 8;
    target[at + 3] = bits;
  }
  let zeros = 0;
  while (zeros < 32 && target[offset + zeros] === 0) zeros++;
  return carry === 0 && zeros === leadingOnes(text);
}

export function encodeBase58(bytes: Buffer): string {
  let text = '';
  for (let rest = BigInt(`0x0${bytes.toString('hex')}`); rest > 0n; rest /= GROUP_BASE) {
    let group = Number(rest % GROUP_BASE);
    for (let place = 0; place < GROUP_DIGITS; place++) {
      const digit = group % 58;
      text = ALPHABET[digit] + text;
      group = (group - digit) / 58;
    }
  }
  let zeros = 0;
  while (bytes[zeros] === 0) zeros++;
  return '1'.repeat(zeros) + text.slice(leadingOnes(text));
}
