// Sums of verdicts. They are plain data, so they survive JSON.

export const ADVICE = ['Low', 'Medium', 'High', 'VeryHigh', 'recommended', 'quote90', 'quote99'] as const;
export type Advice = (typeof ADVICE)[number];

export interface Tally {
  coveredSlots: number;
  count: number;
  contestedCount: number;
  rows: Record<Advice, { landed: number; contestedLanded: number; feeLamports: number }>;
}

/** Ascending. Each tally holds the verdicts that fell due in `spanSlots` slots from its `slot`. */
export interface TallySeries {
  spanSlots: number;
  tallies: (Tally & { slot: number })[];
}

export function perAdvice<Value>(valueOf: (advice: Advice) => Value): Record<Advice, Value> {
  const values = {} as Record<Advice, Value>;
  for (const advice of ADVICE) values[advice] = valueOf(advice);
  return values;
}

export function emptyTally(): Tally {
  const rows = perAdvice(() => ({ landed: 0, contestedLanded: 0, feeLamports: 0 }));
  return { coveredSlots: 0, count: 0, contestedCount: 0, rows };
}

export function addTally(sum: Tally, part: Tally): void {
  sum.coveredSlots += part.coveredSlots;
  sum.count += part.count;
  sum.contestedCount += part.contestedCount;
  for (const advice of ADVICE) {
    const row = sum.rows[advice];
    const { landed, contestedLanded, feeLamports } = part.rows[advice];
    row.landed += landed;
    row.contestedLanded += contestedLanded;
    row.feeLamports += feeLamports;
  }
}

export function addToSeries({ spanSlots, tallies }: TallySeries, dueSlot: number, part: Tally): void {
  const slot = dueSlot - (dueSlot % spanSlots);
  let at = tallies.findLastIndex((tally) => tally.slot <= slot);
  if (tallies[at]?.slot !== slot) tallies.splice(++at, 0, { slot, ...emptyTally() });
  addTally(tallies[at]!, part);
}

export function forgetBefore({ tallies }: TallySeries, slot: number): void {
  while (tallies.length > 0 && tallies[0]!.slot < slot) tallies.shift();
}

/** A span that starts before `slot` is left out whole. */
export function sumFrom({ tallies }: TallySeries, slot: number): Tally {
  const sum = emptyTally();
  for (const tally of tallies) if (tally.slot >= slot) addTally(sum, tally);
  return sum;
}

export interface ScoreRow {
  advice: Advice;
  count: number;
  contestedCount: number;
  wouldLandPercent: number | null;
  contestedWouldLandPercent: number | null;
  meanPriorityFeeLamports: number | null;
}

const percentOrNull = (part: number, whole: number): number | null =>
  whole === 0 ? null : Math.round((10_000 * part) / whole) / 100;

export function rowsOf({ count, contestedCount, rows }: Tally): ScoreRow[] {
  return ADVICE.map((advice) => ({
    advice,
    count,
    contestedCount,
    wouldLandPercent: percentOrNull(rows[advice].landed, count),
    contestedWouldLandPercent: percentOrNull(rows[advice].contestedLanded, contestedCount),
    meanPriorityFeeLamports: count === 0 ? null : Math.round(rows[advice].feeLamports / count),
  }));
}
