// Input past a limit is refused quickly, and the largest legal loads leave room for others.
import assert from 'node:assert/strict';
import { request } from 'node:http';
import { text } from 'node:stream/consumers';
import { addressFor } from '../dist/demo/seeded-random.js';
import { measureLongBatches, measurePushesAmongCalls } from './crowds.js';
import { measureEqualCosts, measureHeavyClients } from './fairness.js';
import { bodyOf } from './support/compare-load.js';
import { withLiveServer } from './support/live-server.js';
import { median, report, show } from './support/report.js';

const REPEATS = 100;
const estimateOf = (params, id = 1) => bodyOf('getPriorityFeeEstimate', [params], id);

const OVERSIZED = {
  body: ' '.repeat(3_000_000),
  nesting: '['.repeat(2_000_000),
  batch: `[${'0,'.repeat(1_000_000)}0]`,
  accountKeys: estimateOf({ accountKeys: Array(40_000).fill(addressFor('any')) }),
  transaction: estimateOf({ transaction: 'z'.repeat(2_000_000) }),
};

async function timedPost(url, body) {
  const startMs = performance.now();
  const response = await new Promise((resolve, reject) =>
    request(url, { method: 'POST' }, resolve).on('error', reject).end(body),
  );
  return { reply: JSON.parse(await text(response)), ms: performance.now() - startMs };
}

async function measureLimits(_feed, server) {
  const bodies = Object.values(OVERSIZED).map((body) => Buffer.from(body));
  const [timesMs, residentBytes] = [[], []];
  for (let round = 0; round < 2 * REPEATS; round++) {
    for (const body of bodies) {
      const { reply, ms } = await timedPost(server.url, body);
      assert.match(reply.error.message, /limit|at most|deeper/);
      timesMs.push(ms);
    }
    residentBytes.push((await server.memory()).bytes);
  }
  report(
    'Slowest refusal of input past a limit',
    Math.max(...timesMs),
    ' ms',
    { atMost: 100 },
    `median ${show(median(timesMs))} ms`,
  );
  const [early, late] = [residentBytes.slice(REPEATS / 2, REPEATS), residentBytes.slice(-REPEATS / 2)].map(
    median,
  );
  report(
    'Memory growth over 500 more refusals',
    100 * (late / early - 1),
    '%',
    { atMost: 5 },
    `${show(early / 1e6)} to ${show(late / 1e6)} MB`,
  );

  const coldKeys = (call) => Array.from({ length: 40 }, (_, i) => addressFor(`${call} ${i}`));
  const calls = Array.from({ length: 1000 }, (_, id) =>
    estimateOf({ accountKeys: coldKeys(id), options: { includeDetails: true } }, id),
  );
  let batch;
  void timedPost(server.url, `[${calls}]`).then((done) => (batch = done));
  const othersMs = [];
  while (!batch) othersMs.push((await timedPost(server.url, estimateOf({}))).ms);
  assert.equal(batch.reply.filter(({ result }) => result).length, 1000);
  report(
    "Others' median wait, of the largest batch's time",
    (100 * median(othersMs)) / batch.ms,
    '%',
    { atMost: 5 },
    `${show(median(othersMs))} ms during ${show(batch.ms)} ms`,
  );
}

export default async function limits(workload) {
  // A server each, since memory that one load leaves free would hide the next one's growth.
  await withLiveServer(workload, {}, measureLimits);
  await withLiveServer(workload, {}, (feed, server) => measureHeavyClients(workload, feed, server));
  await measureEqualCosts(workload);
  await measurePushesAmongCalls(workload);
  await measureLongBatches(workload);
}
