// Numbers as operators write them: digits in groups, a decimal comma, a unit. Request parameters are stricter.
import { z } from 'zod';
import { decimal as decimalIn, integer as integerIn, reject } from '../support/lenient-schema.js';
import { inQuotes } from '../support/in-quotes.js';

interface Units {
  /** Completes "must be …". */
  expected: string;
  /** What each unit is worth in the setting's own, by its lower-case name. */
  worth: Map<string, number>;
}

function unitsOf(expected: string, worthByNames: Record<string, number>, ownWorth = 1): Units {
  const entries = Object.entries(worthByNames).flatMap(([names, worth]) =>
    names.split(' ').map((name) => [name, worth / ownWorth] as const),
  );
  return { expected, worth: new Map([['', 1], ...entries]) };
}

const MS_PER_UNIT = {
  'ms msec millisecond milliseconds': 1,
  's sec secs second seconds': 1000,
  'm min mins minute minutes': 60_000,
  'h hr hrs hour hours': 3_600_000,
};

const NO_UNIT = unitsOf('a number in digits, with no unit', {});
export const SECONDS = unitsOf('a duration such as 30s or 5min', MS_PER_UNIT, 1000);
export const MILLISECONDS = unitsOf('a duration such as 500ms or 2s', MS_PER_UNIT);
export const SLOTS = unitsOf('a number of slots', { 'slot slots': 1 });
export const PERCENT = unitsOf('a percentage such as 95 or 95%', { '%': 1 });
export const BYTES = unitsOf('a size such as 65536, 64KiB or 2MB', {
  'b byte bytes': 1,
  kb: 1e3,
  mb: 1e6,
  gb: 1e9,
  kib: 2 ** 10,
  mib: 2 ** 20,
  gib: 2 ** 30,
});

const LONGEST_NUMBER = 60;
const DIGITS_AND_UNIT = /^([+-]?[\d.,][\d.,_'’\s]*?(?:e[+-]?\d+)?)\s*([a-z%]*)$/i;
const PLAIN = /^[+-]?(\d+(_\d{3})*(\.\d*)?|\.\d+)(e[+-]?\d+)?$/i;
/** The whole part in groups of three, its separator, and a fraction after a different mark. */
const GROUPED = /^([+-]?[1-9]\d{0,2}([,.'’\s])\d{3}(?:\2\d{3})*)(?:(?!\2)[.,](\d+))?$/;
const ONE_COMMA_THEN_THREE = /^[+-]?[1-9]\d{0,2},\d{3}$/;

function withoutSeparators(digits: string): string | undefined {
  if (PLAIN.test(digits)) return digits.replaceAll('_', '');
  const [, whole, separator, fraction] = GROUPED.exec(digits) ?? [];
  if (whole) return whole.replaceAll(separator!, '') + (fraction ? `.${fraction}` : '');
  return /^[+-]?\d+,\d+$/.test(digits) ? digits.replace(',', '.') : undefined;
}

function written(inRange: z.ZodType<number>, units: Units, isWhole: boolean): z.ZodType<number> {
  return z.preprocess((value, context) => {
    if (typeof value === 'number' || value === undefined) return value;
    const text = typeof value === 'string' && value.length <= LONGEST_NUMBER ? value.trim() : '';
    const [, digits = '', unit = ''] = DIGITS_AND_UNIT.exec(text) ?? [];
    const plain = withoutSeparators(digits);
    const worth = units.worth.get(unit.toLowerCase());
    const got = `got ${inQuotes(value)}`;
    if (plain === undefined || worth === undefined)
      return reject(context, `must be ${units.expected}, ${got}`);
    if (ONE_COMMA_THEN_THREE.test(digits) && (!isWhole || worth !== 1)) {
      const readings = `${plain}${unit} or ${Number(digits.replace(',', '.'))}${unit}`;
      return reject(context, `has a comma that can be read two ways, ${got}; write ${readings}`);
    }
    if (worth !== 1) return Number((Number(plain) * worth).toPrecision(15));
    if (isWhole && /\.\d{3}$/.test(plain))
      return reject(context, `must be a whole number, ${got}; if the dot marks thousands, leave it out`);
    return plain;
  }, inRange);
}

export function integer(least: number, most?: number, units = NO_UNIT): z.ZodType<number> {
  return written(integerIn(least, most), units, true);
}

export function decimal(least: number, most: number, units = NO_UNIT): z.ZodType<number> {
  return written(decimalIn(least, most), units, false);
}

/** `none` lifts a limit. */
export function orNone(limit: z.ZodType<number>): z.ZodType<number> {
  return z.transform((value, context) => {
    if (typeof value === 'string' && value.toLowerCase() === 'none') return Infinity;
    const parsed = limit.safeParse(value);
    return parsed.success
      ? parsed.data
      : reject(context, `${parsed.error.issues[0]!.message}; or write none`);
  });
}
