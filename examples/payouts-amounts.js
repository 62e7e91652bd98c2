// Amounts of SOL as people write them, to and from lamports, with no floating point.
const DECIMALS = 9;
const MOST_LAMPORTS = 2n ** 64n - 1n;
/** The mark in 1,250 or 1.250 may be a decimal mark or a thousands separator. */
const AMBIGUOUS = /^[1-9]\d{0,2}[.,]\d{3}$/;
const PLAIN = /^(?<whole>\d*)(?:(?<mark>[.,])(?<fraction>\d+))?$/;
const GROUPED =
  /^(?<whole>[1-9]\d{0,2}(?<separator>[.,'’\s])\d{3}(?:\k<separator>\d{3})*)(?:(?!\k<separator>)(?<mark>[.,])(?<fraction>\d+))?$/;

const partsOf = (text) => (PLAIN.exec(text) ?? GROUPED.exec(text))?.groups;

/** The decimal mark of a file's amounts, if those that leave no doubt agree on one. */
export function decimalMarkOf(texts) {
  const marks = new Set(texts.filter((text) => !AMBIGUOUS.test(text)).map((text) => partsOf(text)?.mark));
  marks.delete(undefined);
  return marks.size === 1 ? [...marks][0] : undefined;
}

export function lamportsOf(text, decimalMark) {
  const parts = partsOf(text);
  if (!parts) throw new Error(`the amount "${text}" is not a plain number of SOL, such as 0.25`);
  const { whole, mark, fraction = '' } = parts;
  if (AMBIGUOUS.test(text) && mark !== decimalMark)
    throw new Error(`the amount "${text}" is ambiguous; write ${whole}${fraction} or ${text}0`);
  if (/[1-9]/.test(fraction.slice(DECIMALS))) throw new Error(`the amount "${text}" is finer than a lamport`);
  const lamports = BigInt(whole.replace(/\D/g, '') + fraction.slice(0, DECIMALS).padEnd(DECIMALS, '0'));
  if (lamports === 0n) throw new Error('the amount is empty or zero');
  if (lamports > MOST_LAMPORTS) throw new Error(`the amount "${text}" is more than a transfer can carry`);
  return lamports;
}

/** It always gives nine decimals, which nobody can take for thousands. */
export function solOf(lamports) {
  const digits = String(lamports).padStart(DECIMALS + 1, '0');
  return `${digits.slice(0, -DECIMALS)}.${digits.slice(-DECIMALS)}`;
}
