// A backtest in words and cells, for the terminal and the page alike.
import type { ScoreRow } from '../../quotes/scoreboard-tally.js';
import { SCORED_WITHIN_SLOTS } from '../../quotes/scoreboard.js';
import { counted } from '../command.js';

export interface Backtest {
  name: string;
  blockCount: number;
  firstSlot: number;
  lastSlot: number;
  slotMs: number;
  coveredSlots: number;
  /** Neither recorded nor shown to have been skipped. */
  missingSlots: number;
  isSimulated: boolean;
  /** Over the whole recording. */
  rows: ScoreRow[];
}

export const SIMULATED_NOTICE = "SIMULATED DATA. These are the demo's blocks, and not real prices.";

/** Rounded down, so that a near miss does not read as a promise kept. */
export const percent = (value: number | null): string =>
  value === null ? '-' : `${(Math.floor(10 * value) / 10).toFixed(1)}%`;

export function duration(ms: number): string {
  if (ms < 120_000) return `${Math.round(ms / 1000)} s`;
  return ms < 7_200_000 ? `${Math.round(ms / 60_000)} min` : `${(ms / 3_600_000).toFixed(1)} h`;
}

export function describeBacktest({
  name,
  blockCount,
  firstSlot,
  lastSlot,
  slotMs,
  coveredSlots,
  rows,
}: Backtest): string[] {
  const { count, contestedCount } = rows[0]!;
  const evidence =
    count === 0
      ? `Nothing could be judged: that takes more than ${SCORED_WITHIN_SLOTS} blocks in a row, with none left out.`
      : `${counted(count, 'case')} in ${counted(coveredSlots, 'slot')}, with ${SCORED_WITHIN_SLOTS} slots to land. ` +
        (contestedCount === 0
          ? 'The replay found none of them contested.'
          : `${contestedCount.toLocaleString('en-US')} contested: a price of 0 would have missed.`);
  return [
    `${name}: ${counted(blockCount, 'block')}, slots ${firstSlot} to ${lastSlot} (${duration((lastSlot - firstSlot + 1) * slotMs)}).`,
    evidence,
  ];
}

/** The first row is the heading. */
export function scoreCells({ rows }: Backtest): string[][] {
  return [
    ['Advice', 'Would land', 'When contested', 'Mean fee, lamports'],
    ...rows.map((row) => [
      row.advice,
      percent(row.wouldLandPercent),
      percent(row.contestedWouldLandPercent),
      row.meanPriorityFeeLamports?.toLocaleString('en-US') ?? '-',
    ]),
  ];
}
