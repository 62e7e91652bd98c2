// A backtest in words and cells, for the terminal and the page alike.
import { ADVICE_OPTIONS } from '../methods/scoreboard.js';
import type { ScoreRow } from '../quotes/scoreboard-tally.js';
import { SCORED_WITHIN_SLOTS } from '../quotes/scoreboard.js';
import { counted } from './command.js';

export interface Backtest {
  name: string;
  blockCount: number;
  firstSlot: number;
  lastSlot: number;
  slotMs: number;
  coveredSlots: number;
  /** Over the whole recording. */
  rows: ScoreRow[];
}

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
          ? 'None was contested: a price of 0 would have landed them all.'
          : `${contestedCount.toLocaleString('en-US')} contested: a price of 0 would have missed.`);
  return [
    `${name}: ${counted(blockCount, 'block')}, slots ${firstSlot} to ${lastSlot} (${duration((lastSlot - firstSlot + 1) * slotMs)}).`,
    evidence,
    "The score comes from feegauge's own replay of each block, the same model that quotes are made from. Nothing was sent.",
  ];
}

/** Fewer than this are a few seconds of one surge. */
const LEAST_CONTESTED_CASES = 30;

/** Sets the cheapest quote beside the cheapest level, among advice that lands as often as the 90% quote. */
export function verdictOf({ rows }: Backtest): string[] {
  const { contestedCount, contestedWouldLandPercent } = rows.find(({ advice }) => advice === 'quote90')!;
  if (contestedCount < LEAST_CONTESTED_CASES)
    return [
      `Verdict: this recording is too calm, or too short, to tell. It has ${counted(contestedCount, 'contested case')}, and a comparison needs ${LEAST_CONTESTED_CASES}.`,
      'Next: record for longer, or in a busier hour.',
    ];
  const feeOf = (row: ScoreRow): number => row.meanPriorityFeeLamports!;
  const isQuote = ({ advice }: ScoreRow): boolean => advice.startsWith('quote');
  const [best, ...others] = rows
    .filter((row) => row.contestedWouldLandPercent! >= contestedWouldLandPercent!)
    .sort((a, b) => feeOf(a) - feeOf(b));
  const rival = others.find((row) => isQuote(row) !== isQuote(best!));
  const margin = rival
    ? `That is ${Math.round(100 * (1 - feeOf(best!) / (feeOf(rival) || 1)))}% less than ${rival.advice}, the cheapest ${isQuote(rival) ? 'quote' : 'level'} that did as well, at ${feeOf(rival).toLocaleString('en-US')}.`
    : 'No level landed as often.';
  return [
    `Verdict: of the advice that would have landed at least ${contestedWouldLandPercent!.toFixed(1)}% of contested cases, ${best!.advice} was cheapest, at a mean of ${counted(feeOf(best!), 'lamport')}. ${margin}`,
    `Next: run "feegauge serve", and give getPriorityFeeEstimate the options ${JSON.stringify(ADVICE_OPTIONS[best!.advice])}.`,
  ];
}

/** The first row is the heading. */
export function scoreCells({ rows }: Backtest): string[][] {
  const percent = (value: number | null): string => (value === null ? '-' : `${value.toFixed(1)}%`);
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
