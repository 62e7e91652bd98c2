// What IDLE_AFTER_SECONDS saves on a simulated day, and how long a wake takes in real time.
import { setTimeout as sleep } from 'node:timers/promises';
import { serveBlocks } from './polling.js';
import { startFeegauge } from './support/processes.js';
import { median, printTable, report, show } from './support/report.js';
import { billOf } from './support/virtual-day.js';

const DAY_MS = 86_400_000;
const BURSTS = 10;
const BURST_MS = 300_000;
const IDLE_AFTER_SECONDS = 60;
/** What getBlock takes at the quicker providers. Here every call takes that long. */
const LATENCY_MS = 210;
const WAKES = 5;

/** One tenth of the day is run with idling. Without it every minute is alike, so one burst is enough. */
async function compareDays({ oneBlock }) {
  const blockBytes = { polled: oneBlock.rpcText.length, streamed: oneBlock.body.bytes.length };
  async function dayOf(values, spanMs) {
    const bill = await billOf(values, { latencyMs: LATENCY_MS, blockBytes }, { burstMs: BURST_MS, spanMs });
    return { calls: (bill.calls * DAY_MS) / spanMs, bytes: (bill.bytes * DAY_MS) / spanMs };
  }
  const rows = [['Source', 'Calls, all day', 'Calls, idling', 'GB, all day', 'GB, idling']];
  for (const [name, values] of Object.entries({ Polling: {}, Stream: { grpcUrl: 'http://node.invalid' } })) {
    const allDay = await dayOf(values, BURST_MS);
    const idling = await dayOf({ ...values, idleAfterSeconds: IDLE_AFTER_SECONDS }, DAY_MS / BURSTS);
    // A stream is billed by the byte, and makes about two calls a minute either way.
    const callsTarget = name === 'Polling' ? { atMost: 5 } : {};
    report(`${name}: calls, of running all day`, (100 * idling.calls) / allDay.calls, '%', callsTarget);
    report(`${name}: bytes, of running all day`, (100 * idling.bytes) / allDay.bytes, '%', { atMost: 5 });
    rows.push([name, ...[allDay.calls, idling.calls, allDay.bytes / 1e9, idling.bytes / 1e9].map(show)]);
  }
  printTable(rows);
}

async function timeWakes(workload) {
  const node = await serveBlocks(workload, LATENCY_MS);
  const server = await startFeegauge({ RPC_URL: node.url, IDLE_AFTER_SECONDS: '3' });
  const post = async (url, method, params) =>
    (
      await fetch(url, { method: 'POST', body: JSON.stringify({ jsonrpc: '2.0', id: 1, method, params }) })
    ).json();
  async function timed(...call) {
    const startedMs = performance.now();
    const { result, error } = await post(...call);
    if (error) throw new Error(error.message);
    return { result, ms: performance.now() - startedMs };
  }
  const wakes = [];
  for (let wake = 1; wake <= WAKES; wake++) {
    for (let tries = 0; !(await server.ready()).idle; tries++, await sleep(100))
      if (tries === 600) throw new Error('the server did not go idle');
    node.send(1000 * wake);
    const one = await timed(node.url, 'getBlock', [workload.firstSlot, { encoding: 'base64' }]);
    const { result, ms } = await timed(server.url, 'getPriorityFeeEstimate', [
      { options: { includeBlockFill: true } },
    ]);
    wakes.push({ ms, calls: ms / one.ms, blocks: result.blockFill.blocks });
  }
  await server.stop();
  node.close();
  const all = (name) => wakes.map((wake) => wake[name]);
  const detail = `${show(median(all('ms')))} ms; worst ${show(Math.max(...all('calls')))}x; on ${all('blocks').join(', ')} blocks`;
  report('Waking call, in getBlock calls', median(all('calls')), 'x', { atMost: 3 }, detail);
}

export default async function idle(workload) {
  await compareDays(workload);
  if (!workload.oneBlock.transactionsText)
    return console.log('  Waking is skipped: it needs the recorded blocks.');
  await timeWakes(workload);
}
