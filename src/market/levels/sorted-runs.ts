// Order statistics over many sorted arrays. Each block is sorted once; no request copies or sorts a window.

/** Numbers in ascending order. */
export type Run = ArrayLike<number>;

/** The first position from `low` up to `high` whose value is above `value`. */
export function countAtOrBelow(run: Run, value: number, low: number, high: number): number {
  while (low < high) {
    const middle = (low + high) >>> 1;
    if (run[middle]! <= value) low = middle + 1;
    else high = middle;
  }
  return low;
}

/** The first position from `low` up to `high` whose value is not below `value`. */
export function countBelow(run: Run, value: number, low: number, high: number): number {
  while (low < high) {
    const middle = (low + high) >>> 1;
    if (run[middle]! < value) low = middle + 1;
    else high = middle;
  }
  return low;
}

/** The middle candidate of the run that lies halfway through all the candidates. */
function choosePivot(runs: readonly Run[], lows: number[], highs: number[], candidates: number): number {
  for (let i = 0, passed = 0; ; i++) {
    passed += highs[i]! - lows[i]!;
    if (passed > candidates >>> 1) return runs[i]![(lows[i]! + highs[i]!) >>> 1]!;
  }
}

function smallestFrom(runs: readonly Run[], positions: number[], fallback: number): number {
  let smallest = Infinity;
  runs.forEach((run, i) => {
    if (positions[i]! < run.length) smallest = Math.min(smallest, run[positions[i]!]!);
  });
  return smallest === Infinity ? fallback : smallest;
}

/**
 * The values that merging the runs would put at `index` and after it (the last value twice, at the end).
 * This is quickselect in which partitioning a run is a binary search.
 */
export function selectPair(runs: readonly Run[], index: number): [number, number] {
  if (runs.length === 1) {
    const run = runs[0]!;
    return [run[index]!, run[Math.min(index + 1, run.length - 1)]!];
  }
  let lows = runs.map(() => 0);
  let highs = runs.map((run) => run.length);
  let tieStarts = [...lows];
  let tieEnds = [...lows];
  for (let lowTotal = 0, highTotal = highs.reduce((sum, length) => sum + length, 0); ;) {
    const pivot = choosePivot(runs, lows, highs, highTotal - lowTotal);
    let below = 0;
    let atOrBelow = 0;
    for (let i = 0; i < runs.length; i++) {
      const run = runs[i]!;
      const high = highs[i]!;
      const start = countBelow(run, pivot, lows[i]!, high);
      const end = start < high && run[start] === pivot ? countAtOrBelow(run, pivot, start, high) : start;
      below += tieStarts[i] = start;
      atOrBelow += tieEnds[i] = end;
    }
    if (index < below) [highs, tieStarts, highTotal] = [tieStarts, highs, below];
    else if (index >= atOrBelow) [lows, tieEnds, lowTotal] = [tieEnds, lows, atOrBelow];
    else return [pivot, index + 1 < atOrBelow ? pivot : smallestFrom(runs, tieEnds, pivot)];
  }
}
