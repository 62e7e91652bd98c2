import type { Snapshot } from '../server/dashboard/snapshot.js';
import { drawAdvice } from './advice.js';
import { drawChart, forgetChart } from './chart.js';
import { byId, fill } from './dom.js';
import { number } from './format.js';
import { drawPanels } from './panels.js';
import { startProbe } from './probe.js';

/** The server speaks every second, so silence this long is a lost connection even if the socket looks open. */
const SILENCE_MS = 4_000;
const RECONNECT_MS = 1_500;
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

function connect(): void {
  const socket = new WebSocket(
    new URL(`dashboard/stream${location.search}`, location.href).href.replace(/^http/, 'ws'),
  );
  let silence = setTimeout(lose, SILENCE_MS);
  function lose(): void {
    clearTimeout(silence);
    socket.onmessage = socket.onclose = null;
    socket.close();
    showState('lost', 'CONNECTION LOST. These figures are frozen. Reconnecting…');
    setTimeout(connect, RECONNECT_MS);
  }
  socket.onopen = forgetChart;
  socket.onclose = lose;
  socket.onmessage = ({ data }: MessageEvent<string>) => {
    clearTimeout(silence);
    silence = setTimeout(lose, SILENCE_MS);
    show(JSON.parse(data) as Snapshot);
  };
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

connect();
startProbe();
startThemeSwitch();
