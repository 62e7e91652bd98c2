// One page with no script, so that it can be mailed, and opened anywhere.
import type { Timeline, TimelinePoint } from '../../methods/timeline.js';
import type { PayerTally } from './payer-audit.js';
import { payerCells, payerNotes } from './payer-summary.js';
import { type Backtest, describeBacktest, duration, scoreCells, SIMULATED_NOTICE } from './summary.js';

type Line = Exclude<keyof TimelinePoint, 'slot'>;

export const PAGE_HEADING = '<h1>feegauge backtest</h1>';
/** The lines are stretched to the page's width. The labels are outside that, so they keep their size. */
const PLOT = { width: 1000, top: 12, bottom: 292 };
const TIME_TICKS = 4;
/** Later ones are drawn on top. */
const LINES: [Line, label: string, isArea?: true][] = [
  ['dearest', 'Clearing price, costliest block', true],
  ['cheapest', 'Clearing price, cheapest block', true],
  ['medium', 'Medium'],
  ['quote', 'Quote at 90%'],
];
const STYLE = `
:root { color-scheme: light dark; font: 15px/1.5 system-ui, sans-serif; font-variant-numeric: tabular-nums }
body { max-width: 1000px; margin: 24px auto; padding: 0 16px; overflow-wrap: anywhere }
h1 { font-size: 22px } h2 { font-size: 17px; margin-top: 28px } p { margin: 4px 0 }
.verdict { margin: 16px 0; padding-left: 12px; border-left: 3px solid #8888 } .verdict p, table + p { margin-top: 10px }
.simulated { padding: 6px 16px; text-align: center; font-weight: 700; color: #241a00; background: #ffd24d }
svg { overflow: visible } .chart { width: calc(100% - 64px); height: 320px; margin-left: 44px } text { fill: currentColor; font-size: 13px }
line { stroke: #8884 } path { stroke: currentColor; stroke-width: 2; stroke-linejoin: round; fill: none; vector-effect: non-scaling-stroke }
path.area { fill: currentColor; stroke-width: 0 }
.dearest { color: #8892a340 } .cheapest { color: #8892a3a0 } .medium { color: #d97f12 } .quote { color: #2f7bea }
.key { display: inline-block; margin-right: 18px; white-space: nowrap } .key i { display: inline-block; width: 12px; height: 12px; background: currentColor }
table { border-collapse: collapse; overflow-wrap: normal } th, td { padding: 4px 0 4px min(20px, 2vw); text-align: right; border-bottom: 1px solid #8884 }
tr > :first-child { text-align: left; padding-left: 0 }`;

const escaped = (text: string): string => text.replace(/[&<>"']/g, (mark) => `&#${mark.charCodeAt(0)};`);

/** Runs of points with none missing between them, so that a gap in the recording is a gap in the chart. */
function runsOf({ points, stepSlots }: Timeline, line: Line): TimelinePoint[][] {
  const runs: TimelinePoint[][] = [];
  let lastSlot = -Infinity;
  for (const point of points.filter((each) => each[line] !== undefined)) {
    if (point.slot - lastSlot > stepSlots) runs.push([]);
    runs.at(-1)!.push(point);
    lastSlot = point.slot;
  }
  return runs;
}

function chart(timeline: Timeline, slotMs: number): string {
  const { points, stepSlots } = timeline;
  const [firstSlot, endSlot] = [points[0]!.slot, points.at(-1)!.slot + stepSlots];
  const highest = Math.max(10, ...points.flatMap((point) => LINES.map(([line]) => point[line] ?? 0)));
  const decades = Math.ceil(Math.log10(highest));
  const x = (slot: number): string => ((PLOT.width * (slot - firstSlot)) / (endSlot - firstSlot)).toFixed(1);
  // A log scale has no zero, so zero is drawn a step below 1.
  const y = (price: number): string =>
    (
      PLOT.bottom -
      ((PLOT.bottom - PLOT.top) * (price < 1 ? 0 : Math.log10(price) + 1)) / (decades + 1)
    ).toFixed(1);
  const compact = new Intl.NumberFormat('en-US', { notation: 'compact' });
  const grid = [0, ...Array.from({ length: decades + 1 }, (_, power) => 10 ** power)].map(
    (price) =>
      `<line x2="100%" y1="${y(price)}" y2="${y(price)}"/><text x="-8" y="${y(price)}" dy="4" text-anchor="end">${compact.format(price)}</text>`,
  );
  const times = Array.from(
    { length: TIME_TICKS + 1 },
    (_, tick) => ((endSlot - firstSlot) * tick) / TIME_TICKS,
  ).map(
    (slots) =>
      `<text x="${(100 * slots) / (endSlot - firstSlot)}%" y="${PLOT.bottom + 20}" text-anchor="middle">${duration(slots * slotMs)}</text>`,
  );
  const paths = LINES.map(([line, , isArea]) => {
    const shapes = runsOf(timeline, line).map((run) => {
      const steps = run.map((point) => `V${y(point[line]!)}H${x(point.slot + stepSlots)}`).join('');
      return isArea
        ? `M${x(run[0]!.slot)} ${y(0)}${steps}V${y(0)}Z`
        : `M${x(run[0]!.slot)} ${y(run[0]![line]!)}${steps}`;
    });
    return `<path class="${line}${isArea ? ' area' : ''}" d="${shapes.join('')}"/>`;
  });
  const lines = `<svg viewBox="0 0 ${PLOT.width} 320" preserveAspectRatio="none">${paths.join('\n')}</svg>`;
  return `<svg class="chart" role="img" aria-label="The quote, Medium and the clearing price over time">${[...grid, ...times, lines].join('\n')}</svg>`;
}

const paragraphs = (lines: string[]): string => lines.map((line) => `<p>${escaped(line)}</p>`).join('\n');

/** The first row is the heading. */
function table(cells: string[][]): string {
  const rows = cells.map((row, i) => {
    const tag = i === 0 ? 'th' : 'td';
    return `<tr>${row.map((cell) => `<${tag}>${escaped(cell)}</${tag}>`).join('')}</tr>`;
  });
  return `<table>${rows.join('\n')}</table>`;
}

export function backtestPage(
  result: Backtest,
  timeline: Timeline,
  verdict: string[],
  payers?: PayerTally,
): string {
  return `<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>feegauge backtest: ${escaped(result.name)}${result.isSimulated ? ' (simulated)' : ''}</title>
<style>${STYLE}</style>
${result.isSimulated ? `<p class="simulated">${escaped(SIMULATED_NOTICE)}</p>` : ''}
${PAGE_HEADING}
${paragraphs(describeBacktest(result))}
<div class="verdict">${paragraphs(verdict)}</div>
${payers ? `<h2>Your fees</h2>\n${table(payerCells(payers))}\n${paragraphs(payerNotes(payers))}` : ''}
<h2>Advice against the clearing price</h2>
<p>For a transaction of 200,000 CU, in micro-lamports per CU, on a log scale. Each step is ${timeline.stepSlots} slots.</p>
${chart(timeline, result.slotMs)}
<p>${LINES.map(([line, label]) => `<span class="key"><i class="${line}"></i> ${label}</span>`)
    .toReversed()
    .join(' ')}</p>
<h2>Scoreboard</h2>
${table(scoreCells(result))}
</html>
`;
}
