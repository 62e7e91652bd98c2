// The wallets' part of a backtest, in words, cells and JSON.
import { addressOf } from '../../chain/account-key.js';
import { SCORED_WITHIN_SLOTS } from '../../quotes/scoreboard.js';
import { counted } from '../command.js';
import { type Group, GROUPS, type PayerTally, sumOf } from './payer-audit.js';
import { percent } from './summary.js';
import { LEAST_CASES, LEAST_JUDGED_SHARE, PROMISED_PERCENT } from './verdict.js';

const LAMPORTS_PER_SOL = 1e9;
const MOST_NAMED_WALLETS = 5;
const GROUP_LABELS: Record<Group, string> = {
  compared: 'Compared with the quote',
  tooEarly: 'Not judged: too near the start',
  tooLate: 'Not judged: too near the end',
  nearGap: 'Not judged: blocks are missing',
  noBid: 'Not judged: it has no valid compute budget',
};

const inSol = (lamports: number, minimumFractionDigits = 0): string =>
  (lamports / LAMPORTS_PER_SOL).toLocaleString('en-US', { minimumFractionDigits, maximumFractionDigits: 9 });
const sol = (lamports: number): string => `${inSol(lamports)} SOL`;
const landedPercent = (count: number, missedCount: number): number => (100 * (count - missedCount)) / count;

export function payerJson({ groups, quotedLamports, missedCount }: PayerTally): object {
  const { count, paidLamports, tipLamports } = groups.compared;
  return {
    count,
    paidLamports,
    quotedLamports,
    wouldLandPercent: count === 0 ? null : Math.round(100 * landedPercent(count, missedCount)) / 100,
    tipLamports,
    notJudgedCount: sumOf(Object.values(groups)).count - count,
  };
}

/** The first row is the heading. */
export function payerCells({ groups }: PayerTally): string[][] {
  const shown = GROUPS.filter((group) => group === 'compared' || groups[group].count > 0);
  return [
    ['Your transactions', 'Count', 'Priority fees, SOL', 'Tips, SOL'],
    ...shown.map((group) => {
      const { count, paidLamports, tipLamports } = groups[group];
      return [
        GROUP_LABELS[group],
        count.toLocaleString('en-US'),
        inSol(paidLamports, 9),
        inSol(tipLamports, 9),
      ];
    }),
  ];
}

export function payerNotes({ groups, absent, contestedCount, missedCount }: PayerTally): string[] {
  const notes: string[] = [];
  if (absent.size > 0) {
    const named = [...absent].slice(0, MOST_NAMED_WALLETS).map(addressOf);
    const more = absent.size > named.length ? ` and ${absent.size - named.length} more` : '';
    notes.push(`No transaction here, votes aside, was paid for by ${named.join(', ')}${more}.`);
  }
  if (contestedCount > 0)
    notes.push(
      `Space was contested for ${counted(contestedCount, 'transaction')}, and the quote would have landed ${percent(landedPercent(contestedCount, missedCount))} of those.`,
    );
  if (groups.compared.count > 0)
    notes.push(
      'Blocks do not show your transactions that never landed. The others stay in the replay, so where they fill much of an account, the quote follows your own prices.',
    );
  return notes;
}

/** A lower fee that would have missed saves nothing. */
const savingOf = ({ groups, quotedLamports, falseSavingLamports }: PayerTally): number =>
  groups.compared.paidLamports - quotedLamports - falseSavingLamports;

function costSentence({ groups, quotedLamports }: PayerTally): string {
  const { count, paidLamports } = groups.compared;
  const difference = quotedLamports - paidLamports;
  const cost =
    difference === 0
      ? 'the same'
      : `${sol(quotedLamports)}, which is ${sol(Math.abs(difference))} ${difference > 0 ? 'more' : 'less'}`;
  return `You paid ${sol(paidLamports)} in priority fees for ${counted(count, 'transaction')}. The ${PROMISED_PERCENT}% quote would have cost ${cost}.`;
}

function landingSentence(tally: PayerTally): string {
  const { missedCount, groups } = tally;
  const saving = savingOf(tally);
  const outcome = saving > 0 ? `you would have saved ${sol(saving)}` : 'you would have saved nothing';
  if (missedCount === 0)
    return `It would have landed every one within ${SCORED_WITHIN_SLOTS} slots, so ${outcome}.`;
  const share = percent(landedPercent(groups.compared.count, missedCount));
  return `It would have landed ${share} within ${SCORED_WITHIN_SLOTS} slots, and missed ${missedCount.toLocaleString('en-US')} that you did land. Counting no saving on those, ${outcome}.`;
}

/** Undefined if the promise was kept. Calm transactions must not hide how enough contested ones fared. */
function missSentence({ groups, contestedCount, missedCount }: PayerTally): string | undefined {
  const [count, kind] =
    contestedCount >= LEAST_CASES
      ? [contestedCount, 'contested transaction']
      : [groups.compared.count, 'transaction'];
  if (count === 0 || landedPercent(count, missedCount) >= PROMISED_PERCENT) return undefined;
  return `The quote missed its promise, at ${percent(landedPercent(count, missedCount))} of your ${counted(count, kind)}.`;
}

/** It has no next step where the quote kept its promise and saved money, since the overall one then holds. */
export function payerVerdictOf(tally: PayerTally): { finding: string; next?: string } {
  const all = sumOf(Object.values(tally.groups));
  const { count } = tally.groups.compared;
  if (all.count === 0)
    return {
      finding: 'This recording holds no transaction of yours, so there is nothing to compare.',
      next: "check that --payer names the fee payer, which is a transaction's first signer, and record while it sends.",
    };
  const isThin = count < LEAST_JUDGED_SHARE * all.count || count < LEAST_CASES;
  const miss = missSentence(tally);
  const sentences = count > 0 ? [costSentence(tally), landingSentence(tally)] : [];
  if (miss) sentences.push(miss);
  if (count < all.count)
    sentences.push(
      `${(all.count - count).toLocaleString('en-US')} of your ${counted(all.count, 'transaction')} could not be judged.`,
    );
  if (isThin) sentences.push('Too little was compared to go on.');
  if (all.tipLamports > 0)
    sentences.push(`You also paid ${sol(all.tipLamports)} in tips, which are no part of this comparison.`);
  const finding = sentences.join(' ');
  if (isThin) return { finding, next: 'record for longer, with no gaps, while these wallets send.' };
  const saving = savingOf(tally);
  if (!miss && saving > 0) return { finding };
  if (!miss && saving + tally.groups.compared.tipLamports > 0)
    return {
      finding,
      next: 'with tips you paid more than the quote, so try it in their place, unless they buy you order or privacy.',
    };
  return { finding, next: 'keep your own prices in a market like this one.' };
}
