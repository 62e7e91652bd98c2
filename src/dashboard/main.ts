import type { Snapshot } from '../methods/dashboard-snapshot.js';
import { drawAdvice } from './advice.js';
import { drawChart, forgetChart, recolourChart } from './chart.js';
import { stayConnected } from './connection.js';
import { byId, fill } from './dom.js';
import { duration, number } from './format.js';
import { drawPanels } from './panels.js';
import { startProbe } from './probe.js';
import { drawUnlessPressed } from './while-pressed.js';

const STATE_NAMES = { ready: 'Live', starting: 'Starting', stale: 'Stale', lost: 'Disconnected' };

const AGE_EVERY_MS = 1_000;

/** When the newest block that we know of came, by the page's clock. */
let newest: { slot: number; atMs: number } | undefined;

/** It runs on a timer too, so that the age goes on growing while the server is out of reach. */
function showAge(): void {
  fill('position', newest ? `slot ${number(newest.slot)}, ${duration(Date.now() - newest.atMs)} ago` : '');
}

function showState(
  state: keyof typeof STATE_NAMES,
  trouble: string | undefined,
  title = STATE_NAMES[state],
): void {
  document.body.dataset.state = state;
  document.title = `${title} · feegauge`;
  fill('state', STATE_NAMES[state]);
  fill('trouble', trouble ?? '');
  byId('trouble').hidden = trouble === undefined;
}

function show(snapshot: Snapshot): void {
  const { ready, warning, market } = snapshot;
  const title =
    ready.status === 'ready'
      ? `${ready.simulated ? 'Simulated ' : ''}${number(market?.quote.price)}`
      : undefined;
  showState(
    ready.status,
    warning &&
      `${ready.status === 'ready' ? 'CAUTION' : STATE_NAMES[ready.status].toUpperCase()}: ${warning}`,
    title,
  );
  newest =
    ready.slot === null ? undefined : { slot: ready.slot, atMs: Date.now() - 1000 * (ready.ageSeconds ?? 0) };
  showAge();
  drawAdvice(snapshot);
  drawPanels(snapshot);
  drawChart(snapshot);
}

function startThemeSwitch(): void {
  const { dataset } = document.documentElement;
  dataset.theme = localStorage.getItem('theme') ?? '';
  byId('theme').addEventListener('click', () => {
    const isDark = dataset.theme
      ? dataset.theme === 'dark'
      : matchMedia('(prefers-color-scheme: dark)').matches;
    localStorage.setItem('theme', (dataset.theme = isDark ? 'light' : 'dark'));
    recolourChart();
  });
  matchMedia('(prefers-color-scheme: dark)').addEventListener('change', recolourChart);
}

void stayConnected({
  onOpen: forgetChart,
  onSnapshot: (snapshot) => drawUnlessPressed('state', () => show(snapshot)),
  onTrouble: (trouble) => drawUnlessPressed('state', () => showState('lost', trouble)),
});
setInterval(() => document.body.dataset.state === 'lost' && showAge(), AGE_EVERY_MS);
// The key page adds a fragment, to know when a key was refused.
if (location.hash) history.replaceState(null, '', location.pathname + location.search);
startProbe();
startThemeSwitch();
