import uPlot from 'uplot';
import type { Snapshot } from '../methods/dashboard-snapshot.js';
import type { TimelinePoint } from '../methods/timeline.js';
import { byId, element } from './dom.js';
import { number } from './format.js';

const HEIGHT_PX = 250;
const MOST_POINTS = 900;
/** A log scale has no zero, so zero is drawn a step below 1. */
const ZERO_AT = 0.1;
type Line = Exclude<keyof TimelinePoint, 'slot'>;
/** Later ones are drawn on top. */
const LINES: [Line, label: string, colour: string, isArea?: true][] = [
  ['dearest', 'Costliest block', '--dearest', true],
  ['cheapest', 'Cheapest block', '--cheapest', true],
  ['medium', 'Medium', '--warn'],
  ['quote', 'Quote', '--accent'],
];

/** A canvas cannot read CSS variables, so the browser resolves one on an element. */
function colour(variable: string): () => string {
  const swatch = document.body.appendChild(element('i'));
  swatch.style.color = `var(${variable})`;
  return () => getComputedStyle(swatch).color;
}

const markerColour = (_chart: uPlot, series: number): string => `var(${LINES[series - 1]![2]})`;
const compact = new Intl.NumberFormat('en-US', { notation: 'compact' });
const axis = {
  stroke: colour('--quiet'),
  grid: { stroke: colour('--line'), width: 1 },
  ticks: { show: false },
};
const host = byId('chart');
const points = new Map<number, TimelinePoint>();

const chart = new uPlot(
  {
    width: host.clientWidth,
    height: HEIGHT_PX,
    padding: [12, 28, 0, 0],
    cursor: { drag: { x: false } },
    // The markers are elements that are styled once, so they take the variable and not its present colour.
    legend: {
      markers: {
        stroke: markerColour,
        fill: (chart, at) => (LINES[at - 1]![3] ? markerColour(chart, at) : ''),
      },
    },
    scales: {
      y: {
        distr: 3,
        range: (_chart, _least, most) => [ZERO_AT, 10 ** Math.ceil(Math.log10(Math.max(10, most)))],
      },
    },
    axes: [
      {
        ...axis,
        space: 90,
        size: 30,
        values: (_chart, times) => times.map((time) => new Date(1000 * time).toLocaleTimeString('en-GB')),
      },
      {
        ...axis,
        size: 44,
        splits: (_chart, _axis, _least, most) =>
          Array.from({ length: Math.round(Math.log10(most)) + 2 }, (_, power) =>
            power === 0 ? ZERO_AT : 10 ** (power - 1),
          ),
        filter: (_chart, splits) => splits,
        values: (_chart, prices) => prices.map((price) => compact.format(price === ZERO_AT ? 0 : price)),
      },
    ],
    series: [
      { label: 'Time', value: '{HH}:{mm}:{ss}' },
      ...LINES.map(([, label, variable, isArea]) => ({
        label,
        stroke: colour(variable),
        fill: isArea && colour(variable),
        width: isArea ? 1 : 2.5,
        points: { show: false },
        value: (_chart: uPlot, price: number | null) => number(price === ZERO_AT ? 0 : price),
      })),
    ],
  },
  [[], ...LINES.map(() => [])],
  host,
);
new ResizeObserver(() => chart.setSize({ width: host.clientWidth, height: HEIGHT_PX })).observe(host);
// With no pointer over it, the legend shows the newest values.
const showNewest = (): void => chart.setLegend({ idx: chart.cursor.idx ?? chart.data[0].length - 1 });
host.addEventListener('mouseleave', showNewest);

export const recolourChart = (): void => chart.redraw(false);

export function forgetChart(): void {
  points.clear();
}

export function drawChart({ timeline, market, ready, slotMs, stepSlots }: Snapshot): void {
  for (const point of timeline) points.set(point.slot, point);
  const newestSlot = timeline.at(-1)?.slot;
  if (newestSlot === undefined) return;
  // The early feed moves the quote between blocks, and the line must end where "Pay now" is.
  if (market) points.get(newestSlot)!.quote = market.quote.price;
  const firstSlot = Math.max(Math.min(...points.keys()), newestSlot - MOST_POINTS * stepSlots);
  for (const slot of points.keys()) if (slot < firstSlot) points.delete(slot);
  // Every step, so that missing ones break the lines.
  const slots = Array.from(
    { length: (newestSlot - firstSlot) / stepSlots + 1 },
    (_, step) => firstSlot + step * stepSlots,
  );
  const newestSeconds = Date.now() / 1000 - (ready.ageSeconds ?? 0);
  const times = slots.map((slot) => newestSeconds - (((ready.slot ?? slot) - slot) * slotMs) / 1000);
  const line = (name: Line): (number | null)[] =>
    slots.map((slot) => {
      const price = points.get(slot)?.[name];
      return price === undefined ? null : Math.max(ZERO_AT, price);
    });
  chart.batch(() => chart.setData([times, ...LINES.map(([name]) => line(name))]));
  showNewest();
}
