import type { Settings } from '../../config/settings.js';
import { counted, textTable } from '../command.js';
import type { Comparison } from './compare.js';
import type { Facts, Finding, Problem } from './finding.js';
import { bytesText, callsText, monthlyText, type MonthlyUse, monthlyUseOf } from './monthly.js';

export interface Report {
  /** Whether `serve` could give estimates with these settings. */
  canServe: boolean;
  /** What `serve` would do, and the next step. */
  verdict: string;
  checks: ({ name: string; status: 'ok' | 'warn' | 'fail'; problems: Problem[] } & Facts)[];
  monthly: MonthlyUse[];
  against?: Comparison;
}

const WAYS_TO_SAVE = {
  streaming:
    'Many providers bill a stream by the byte, so on a metered plan polling can be far cheaper. IDLE_AFTER_SECONDS lowers either.',
  polling:
    'IDLE_AFTER_SECONDS and SAMPLE_EVERY_SLOTS lower that. A stream is fresher, but is often billed by the byte, and is 13 to 19 TB a month on mainnet.',
};

function verdictOf(
  findings: Finding[],
  canServe: boolean,
  monthly: MonthlyUse[],
  { grpcUrl, role }: Settings,
): string {
  if (!canServe)
    return '"feegauge serve" cannot give estimates until this is fixed. Next: make the changes above, and run "feegauge doctor" again.';
  const [streams, polled] = [false, true].map((isRpc) =>
    findings.find(
      ({ name, givesBlocks }) =>
        givesBlocks && name.startsWith('RPC_URL') === isRpc && (name !== 'NATS_URL' || role === 'serve'),
    ),
  );
  const next =
    'run "feegauge serve", or "feegauge record now.fgr --blocks 2000" to test quotes on your cluster first.';
  const used = (streams ?? polled)?.name;
  const use = monthly.find(({ source, idling }) => source === used && !idling);
  const cost = use
    ? [
        `Running all day, that is about ${callsText(use.calls)} calls and ${bytesText(use.bytes)} a month. ${WAYS_TO_SAVE[use.way]}`,
      ]
    : [];
  if (streams || !polled)
    return [
      `"feegauge serve" can give estimates, from ${used ?? 'NATS_URL'}.`,
      ...cost,
      `Next: ${next}`,
    ].join('\n');
  return [
    `"feegauge serve" can give estimates, but ${grpcUrl.length > 0 ? 'no stream works' : 'no GRPC_URL is set'}, so it will poll ${polled.name}.`,
    ...cost,
    `Next: ${grpcUrl.length > 0 ? 'fix GRPC_URL, or ' : ''}if your plan allows that, ${next}`,
  ].join('\n');
}

export function reportOf(findings: Finding[], settings: Settings): Report {
  const has = ({ problems }: Finding, ...severities: string[]): boolean =>
    problems.some(({ severity }) => severities.includes(severity));
  const canServe =
    findings.some(({ givesBlocks }) => givesBlocks) && !findings.some((finding) => has(finding, 'fatal'));
  const monthly = monthlyUseOf(findings, settings);
  return {
    canServe,
    verdict: verdictOf(findings, canServe, monthly, settings),
    checks: findings.map((finding) => ({
      name: finding.name,
      status: has(finding, 'failure', 'fatal') ? 'fail' : has(finding, 'warning') ? 'warn' : 'ok',
      ...finding.facts,
      problems: finding.problems,
    })),
    monthly,
  };
}

function wordsFor(facts: Facts): string[] {
  const either = (value: boolean | undefined, yes: string, no: string): string | false =>
    value !== undefined && (value ? yes : no);
  const { cluster, genesisHash, slot, behindSlots, behindSeconds, aheadSlots, mode } = facts;
  return [
    either(facts.reachable, 'reachable', 'unreachable'),
    either(facts.authorised, 'authorised', 'not authorised'),
    cluster?.includes(' ') && genesisHash ? `cluster ${genesisHash}` : cluster,
    slot !== undefined && `slot ${slot}`,
    behindSeconds !== undefined && `${behindSeconds} s behind`,
    behindSlots !== undefined && `${counted(behindSlots, 'slot')} behind`,
    aheadSlots !== undefined && `${counted(aheadSlots, 'slot')} ahead`,
    mode && `streams ${mode}`,
    either(facts.replay, 'resumes', 'cannot resume'),
    either(facts.history, 'history', 'no history'),
    either(facts.rateLimited, 'rate limited', 'no rate limit met'),
    either(
      facts.feeRulesMatch,
      `fee rules match ${counted(facts.checkedTransactions ?? 0, 'transaction')}`,
      'fee rules do not match',
    ),
    facts.bytesPerSlot !== undefined && `${bytesText(facts.bytesPerSlot)} a slot`,
    facts.note,
  ].filter((words) => typeof words === 'string');
}

function comparisonText(comparison: Comparison): string {
  if ('problem' in comparison) return `No comparison: ${comparison.problem}.`;
  const shown = (price: number): string => price.toLocaleString('en-US');
  const rows = comparison.levels.map(({ level, ours, theirs, difference }) => {
    const sign = difference > 0 ? '+' : '';
    const share =
      difference !== 0 && theirs > 0 ? ` (${sign}${((100 * difference) / theirs).toFixed(1)}%)` : '';
    return [level, shown(ours), shown(theirs), sign + shown(difference) + share];
  });
  const heading = `Levels over ${counted(comparison.blocks, 'block')} up to slot ${comparison.slot}. A provider that is a block away differs a little.`;
  return `${heading}\n${textTable([['Level', 'feegauge', 'Provider', 'Difference'], ...rows])}`;
}

export function reportText({ verdict, checks, monthly, against }: Report, settings: Settings): string {
  const width = Math.max(...checks.map(({ name }) => name.length));
  const lines = checks.map(({ name, status, problems, ...facts }) => {
    const sentences = [
      wordsFor(facts).join(', '),
      ...problems.map(({ problem, fix }) => `Problem: ${problem}. Fix: ${fix}`),
    ];
    // An upstream's words must not start a line of their own, or steer the terminal.
    return `${status.padEnd(4)}  ${name.padEnd(width)}  ${sentences.filter(Boolean).join('. ')}.`.replace(
      /\p{Cc}+/gu,
      ' ',
    );
  });
  const tables = [monthly.length > 0 && monthlyText(monthly, settings), against && comparisonText(against)];
  return `${[lines.join('\n'), ...tables.filter(Boolean), verdict].join('\n\n')}\n`;
}
