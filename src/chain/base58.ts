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

const LIMB_BASE = 2 ** 32;
const limbs = new Uint32Array(8);

/** Writes the 32 bytes of an address at `offset`. False if `text` is not exactly that long in base58. */
export function decodeAddressInto(text: string, target: Buffer, offset: number): boolean {
  if (text.length < 32 || text.length > 44) return false;
  limbs.fill(0);
  let usedLimbs = 0;
  // Three digits a step keep each product below 2^53.
  for (let start = 0, end = text.length % 3 || 3; start < text.length; start = end, end += 3) {
    let carry = digitsValue(text, start, end);
    if (carry < 0) return false;
    for (let limb = 0; limb < usedLimbs; limb++) {
      const product = limbs[limb]! * 58 ** 3 + carry;
      carry = Math.floor(product / LIMB_BASE);
      limbs[limb] = product - carry * LIMB_BASE;
    }
    if (carry === 0) continue;
    if (usedLimbs === 8) return false;
    limbs[usedLimbs++] = carry;
  }
  for (let byte = 0; byte < 32; byte++) target[offset + 31 - byte] = limbs[byte >> 2]! >>> (8 * (byte & 3));
  let zeros = 0;
  while (zeros < 32 && target[offset + zeros] === 0) zeros++;
  return zeros === leadingOnes(text);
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
