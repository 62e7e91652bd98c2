import type { LevelName } from '../market/levels/levels.js';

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

export function duration(ms: number): string {
  return ms < 120_000 ? `${number(ms / 1000, ms < 10_000 ? 1 : 0)} s` : `${number(ms / 60_000)} min`;
}

export function sol(lamports: number): string {
  return `${(lamports / 1e9).toLocaleString('en-US', { maximumSignificantDigits: 3 })} SOL`;
}

/** With the base fee of one signature. */
export const wholeFee = (priorityFeeLamports: number): string => sol(BASE_FEE_LAMPORTS + priorityFeeLamports);

export function shortAddress(address: string): string {
  return `${address.slice(0, 6)}…${address.slice(-4)}`;
}
