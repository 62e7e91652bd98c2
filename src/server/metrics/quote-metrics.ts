import type { MethodContext } from '../../methods/method.js';
import { ADVICE, type Tally } from '../../quotes/scoreboard-tally.js';
import type { Metrics, Reading } from './metrics.js';

function registerScores(metrics: Metrics, total: Tally): void {
  const counter = (name: string, help: string, labelNames: string[], read: () => Reading[]): void =>
    void metrics.counter(`scoreboard_${name}`, help, labelNames, read);
  const split = (all: number, contested: number, labels = {}): Reading[] => [
    [{ ...labels, contested: 'true' }, contested],
    [{ ...labels, contested: 'false' }, all - contested],
  ];
  counter('cases', 'Cases that were judged by replay', ['contested'], () =>
    split(total.count, total.contestedCount),
  );
  counter('landed', 'Cases that the advice would have landed in time', ['advice', 'contested'], () =>
    ADVICE.flatMap((advice) =>
      split(total.rows[advice].landed, total.rows[advice].contestedLanded, { advice }),
    ),
  );
  counter('fee_lamports', 'Priority fees that the advice bid on those cases', ['advice'], () =>
    ADVICE.map((advice) => [{ advice }, total.rows[advice].feeLamports]),
  );
  counter('covered_slots', 'Slots whose advice could be judged', [], () => [[{}, total.coveredSlots]]);
}

export function registerQuoteMetrics(metrics: Metrics, context: MethodContext): void {
  metrics.gauge(
    'early_lead_slots',
    'How far the early feed is ahead of the newest block',
    () => context.quotes.early.leadSlots,
  );
  metrics.counter(
    'ceiling_replies',
    'Replies whose price DEFAULT_MAX_LAMPORTS lowered',
    [],
    () => context.ceiling.boundReplies,
  );
  registerScores(metrics, context.scoreboard.total);
}
