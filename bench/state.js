// What STATE_DIR costs: two servers that differ only in that, on one feed.
import assert from 'node:assert/strict';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { makeTransaction } from '../dist/demo/make-transaction.js';
import { bytesFor, SeededRandom } from '../dist/demo/seeded-random.js';
import { bodyOf, reportThroughput } from './support/compare-load.js';
import { withLiveServer } from './support/live-server.js';
import { startLoadGenerator } from './support/processes.js';
import { median, report, show } from './support/report.js';

const SEND_COUNT = 300;
const SETTINGS = { RESEND_INTERVAL_MS: '60000' };
const random = new SeededRandom('sends');

async function timeSendMs({ url }, idempotencyKey) {
  const { wire } = makeTransaction({
    signature: random.bytes(64),
    payer: random.bytes(32),
    writes: [],
    program: bytesFor('program'),
    version: 'legacy',
    price: 1000,
    unitLimit: 200_000,
    unitsConsumed: 50_000,
    failed: false,
  });
  const body = bodyOf(
    'sendManagedTransaction',
    [wire.toString('base64'), { encoding: 'base64', idempotencyKey }],
    1,
  );
  const startMs = performance.now();
  assert.ok((await (await fetch(url, { method: 'POST', body })).json()).result);
  return performance.now() - startMs;
}

async function compare({ requests }, servers) {
  const generator = startLoadGenerator();
  const bodies = requests.map(({ accountKeys }, i) => bodyOf('getPriorityFeeEstimate', [{ accountKeys }], i));
  const urls = servers.map(({ url }) => url);
  // Two servers that are alike differ by about this much.
  await reportThroughput('Estimates with STATE_DIR, of those without', 95, generator, urls, bodies, 25);
  await generator.stop();
  const timesMs = [[], [], []];
  for (let sent = 0; sent < SEND_COUNT; sent++) {
    for (const [i, server] of servers.entries()) timesMs[i].push(await timeSendMs(server));
    timesMs[2].push(await timeSendMs(servers[0], `payment ${sent}`));
  }
  const [kept, plain, keyed] = timesMs.map((each) => ({
    medianMs: median(each),
    slowestMs: Math.max(...each.slice(10)),
  }));
  function reportAdded(name, slower, faster) {
    const detail = `${show(slower.medianMs)} ms against ${show(faster.medianMs)}; slowest ${show(slower.slowestMs)} against ${show(faster.slowestMs)}`;
    report(name, slower.medianMs - faster.medianMs, ' ms', {}, detail);
  }
  reportAdded('Time that it adds to a managed send', kept, plain);
  reportAdded('Time that an idempotency key adds to that', keyed, kept);
}

export default async function state(workload) {
  const folder = mkdtempSync(join(tmpdir(), 'feegauge-'));
  await withLiveServer(workload, { ...SETTINGS, STATE_DIR: folder }, (_, kept) =>
    withLiveServer(workload, SETTINGS, (__, plain) => compare(workload, [kept, plain])),
  ).finally(() => rmSync(folder, { recursive: true, force: true }));
}
