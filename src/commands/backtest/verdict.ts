// What a backtest shows, how far to trust it, and what to do next.
import { ADVICE_OPTIONS } from '../../methods/scoreboard.js';
import type { ScoreRow } from '../../quotes/scoreboard-tally.js';
import { counted } from '../command.js';
import { type Backtest, percent } from './summary.js';

export interface Verdict {
  finding: string;
  next: string;
}

export const PROMISED_PERCENT = ADVICE_OPTIONS.quote90.confidencePercent!;
/** Fewer than this are a few seconds of one surge. */
export const LEAST_CASES = 30;
/** Blocks go missing most when they are large, so what was not judged may be the very surge. */
export const LEAST_JUDGED_SHARE = 0.8;

const MODEL_CAVEAT =
  'The judge is a model: the same replay of each block that quotes are made from. Nothing was sent, so real landing rates may be lower.';

const feeOf = (row: ScoreRow): number => row.meanPriorityFeeLamports!;
const isQuote = ({ advice }: ScoreRow): boolean => advice.startsWith('quote');

function cheapestFirst(rows: ScoreRow[], leastPercent: number): ScoreRow[] {
  return rows
    .filter((row) => row.contestedWouldLandPercent! >= leastPercent)
    .sort((a, b) => feeOf(a) - feeOf(b));
}

const serveWith = ({ advice }: ScoreRow): string =>
  `run "feegauge serve", and give getPriorityFeeEstimate the options ${JSON.stringify(ADVICE_OPTIONS[advice])}.`;

/** Undefined if there is enough to go on. */
function lackOfEvidence(result: Backtest, { contestedCount }: ScoreRow): Verdict | undefined {
  const { firstSlot, lastSlot, coveredSlots, missingSlots } = result;
  const slotCount = lastSlot - firstSlot + 1;
  if (coveredSlots < LEAST_JUDGED_SHARE * slotCount) {
    const share = `Much of this recording could not be judged: the scores cover ${coveredSlots.toLocaleString('en-US')} of its ${counted(slotCount, 'slot')} (${percent((100 * coveredSlots) / slotCount)})`;
    if (missingSlots === 0)
      return { finding: `${share}, because it is too short.`, next: 'record for longer.' };
    return {
      finding: `${share}, because gaps or sampling left out ${counted(missingSlots, 'slot')}.`,
      next: 'record again with SAMPLE_EVERY_SLOTS at 1, from a source that keeps up; "feegauge doctor" tries yours.',
    };
  }
  if (contestedCount >= LEAST_CASES) return undefined;
  return {
    finding: `This recording cannot tell how advice fares when space is contested: the replay found ${counted(contestedCount, 'contested case')}, and a comparison needs ${LEAST_CASES}.`,
    next: 'record for longer, or in a busier hour.',
  };
}

function afterMiss(rows: ScoreRow[], miss: string): Verdict {
  const [best] = cheapestFirst(rows, PROMISED_PERCENT);
  if (!best)
    return {
      finding: `${miss} No other advice reached ${PROMISED_PERCENT}% either.`,
      next: 'do not rely on the quote in a market like this one. A cap may have held it down, so backtest again with a higher --default-max-lamports, and no --max-price.',
    };
  return {
    finding: `${miss} The cheapest advice that reached ${PROMISED_PERCENT}% was ${best.advice}, at a mean of ${counted(feeOf(best), 'lamport')}.`,
    next: serveWith(best),
  };
}

/** Sets the cheapest quote beside the cheapest level, among advice that lands at least this often. */
function comparison(rows: ScoreRow[], leastPercent: number): Verdict {
  const ranked = cheapestFirst(rows, leastPercent);
  const best = ranked[0]!;
  const rival = ranked.find((row) => isQuote(row) !== isQuote(best));
  const margin = rival
    ? `That is ${Math.round(100 * (1 - feeOf(best) / (feeOf(rival) || 1)))}% less than ${rival.advice}, the cheapest ${isQuote(rival) ? 'quote' : 'level'} that did as well, at ${feeOf(rival).toLocaleString('en-US')}.`
    : 'No level landed as often.';
  return {
    finding: `Of the advice that would have landed at least ${percent(leastPercent)} of contested cases, ${best.advice} was cheapest, at a mean of ${counted(feeOf(best), 'lamport')}. ${margin}`,
    next: serveWith(best),
  };
}

export function verdictOf(result: Backtest): Verdict {
  const quote = result.rows.find(({ advice }) => advice === 'quote90')!;
  const landedPercent = quote.contestedWouldLandPercent;
  const lack = lackOfEvidence(result, quote);
  if (landedPercent === null || landedPercent >= PROMISED_PERCENT)
    return lack ?? comparison(result.rows, landedPercent!);
  const miss = `The ${PROMISED_PERCENT}% quote missed its promise: it would have landed ${percent(landedPercent)} of ${counted(quote.contestedCount, 'contested case')}.`;
  return lack ? { finding: `${miss} ${lack.finding}`, next: lack.next } : afterMiss(result.rows, miss);
}

/** There is one next step. That of the wallets comes first, if they have one. */
export function verdictLines(overall: Verdict, ofPayers?: { finding: string; next?: string }): string[] {
  return [
    MODEL_CAVEAT,
    `Verdict: ${overall.finding}`,
    ...(ofPayers ? [`Verdict on your fees: ${ofPayers.finding}`] : []),
    `Next: ${ofPayers?.next ?? overall.next}`,
  ];
}
