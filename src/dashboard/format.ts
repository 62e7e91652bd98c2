import type { LevelName } from '../market/levels.js';

export const TYPICAL_UNITS = 200_000;
const BASE_FEE_LAMPORTS = 5_000;
const NOTHING = '–';

export const LEVEL_LABELS: [LevelName, string][] = [
  ['min', 'Min'],
  ['low', 'Low'],
  ['medium', 'Medium'],
  ['high', 'High'],
  ['veryHigh', 'Very high'],
  ['unsafeMax', 'Unsafe max'],
];

export function number(value: number | null | undefined, decimals = 0): string {
  return value?.toLocaleString('en-US', { maximumFractionDigits: decimals }) ?? NOTHING;
}

export function percent(value: number | null): string {
  return value === null ? NOTHING : `${value.toFixed(1)}%`;
}

/** The whole fee of a transaction with one signature and the usual limit. */
export function typicalCost(price: number): string {
  const lamports = BASE_FEE_LAMPORTS + Math.ceil((price * TYPICAL_UNITS) / 1e6);
  return `${(lamports / 1e9).toLocaleString('en-US', { maximumSignificantDigits: 3 })} SOL`;
}

export function shortAddress(address: string): string {
  return `${address.slice(0, 6)}…${address.slice(-4)}`;
}
