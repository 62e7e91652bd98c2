import type { Snapshot } from '../server/dashboard/snapshot.js';
import { drawAdvice } from './advice.js';
import { drawChart, forgetChart } from './chart.js';
import { stayConnected } from './connection.js';
import { byId, fill } from './dom.js';
import { number } from './format.js';
import { drawPanels } from './panels.js';
import { startProbe } from './probe.js';

const STATE_NAMES = { ready: 'Live', starting: 'Starting', stale: 'Stale', lost: 'Disconnected' };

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
  });
}

void stayConnected({
  onOpen: forgetChart,
  onSnapshot: show,
  onTrouble: (trouble) => showState('lost', trouble),
});
startProbe();
startThemeSwitch();
