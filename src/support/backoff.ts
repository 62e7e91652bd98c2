/** A number from 0 up to 1, like `Math.random`. */
export type Random = () => number;

export interface BackoffRange {
  firstMs: number;
  longestMs: number;
}

/** Doubles with each failure. The upper half is random, so that clients do not return in step. */
export function backoffMs(failures: number, range: BackoffRange, random: Random): number {
  const ceilingMs = Math.min(range.longestMs, range.firstMs * 2 ** Math.max(0, failures - 1));
  return Math.round((ceilingMs * (1 + random())) / 2);
}
