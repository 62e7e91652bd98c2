import uPlot from 'uplot';
import type { LevelName } from '../market/levels.js';
import type { TimelinePoint } from '../market/timeline.js';
import type { Snapshot } from '../server/dashboard/snapshot.js';
import { byId, element } from './dom.js';
import { number } from './format.js';

const HEIGHT_PX = 250;
const MOST_POINTS = 900;
const LINES: [LevelName, label: string, colour: string][] = [
  ['veryHigh', 'Very high', '--peak'],
  ['high', 'High', '--warn'],
  ['medium', 'Medium', '--accent'],
  ['low', 'Low', '--good'],
];

/** A canvas cannot read CSS variables, so the browser resolves one on an element. */
function colour(variable: string): () => string {
  const swatch = document.body.appendChild(element('i'));
  swatch.style.color = `var(${variable})`;
  return () => getComputedStyle(swatch).color;
}

const compact = new Intl.NumberFormat('en-US', { notation: 'compact' });
const axis = {
  stroke: colour('--quiet'),
  grid: { stroke: colour('--line'), width: 1 },
  ticks: { show: false },
};
const host = byId('chart');
const points = new Map<number, TimelinePoint>();

// A log scale has no zero, so zero is drawn on the bottom line.
const chart = new uPlot(
  {
    width: host.clientWidth,
    height: HEIGHT_PX,
    padding: [12, 28, 0, 0],
    cursor: { drag: { x: false } },
    scales: {
      y: { distr: 3, range: (_chart, _least, most) => [1, 10 ** Math.ceil(Math.log10(Math.max(10, most)))] },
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
          Array.from({ length: Math.round(Math.log10(most)) + 1 }, (_, power) => 10 ** power),
        filter: (_chart, splits) => splits,
        values: (_chart, prices) => prices.map((price) => (price === 1 ? '≤1' : compact.format(price))),
      },
    ],
    series: [
      { label: 'Time', value: '{HH}:{mm}:{ss}' },
      ...LINES.map(([, label, variable]) => ({
        label,
        stroke: colour(variable),
        width: label === 'Medium' ? 2.5 : 1.5,
        points: { show: false },
        value: (_chart: uPlot, price: number | null) => (price === 1 ? '≤1' : number(price)),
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

export function forgetChart(): void {
  points.clear();
}

export function drawChart({ timeline, ready, slotMs, stepSlots }: Snapshot): void {
  for (const point of timeline) points.set(point.slot, point);
  const newestSlot = timeline.at(-1)?.slot;
  if (newestSlot === undefined) return;
  const firstSlot = Math.max(Math.min(...points.keys()), newestSlot - MOST_POINTS * stepSlots);
  for (const slot of points.keys()) if (slot < firstSlot) points.delete(slot);
  // Every step, so that missing ones break the lines.
  const slots = Array.from(
    { length: (newestSlot - firstSlot) / stepSlots + 1 },
    (_, step) => firstSlot + step * stepSlots,
  );
  const newestSeconds = Date.now() / 1000 - (ready.ageSeconds ?? 0);
  const times = slots.map((slot) => newestSeconds - (((ready.slot ?? slot) - slot) * slotMs) / 1000);
  const line = (level: LevelName): (number | null)[] =>
    slots.map((slot) => (points.has(slot) ? Math.max(1, points.get(slot)![level]) : null));
  chart.batch(() => chart.setData([times, ...LINES.map(([level]) => line(level))]));
  showNewest();
}
