// The real server in its own process, with five blocks a second arriving.
//
// It and a baseline are loaded in turn for 15 rounds of 0.8 s, or 45 for p99, and the median round counts. The
// baseline is a bare Fastify route, or for forwarding the upstream itself. Requests come from 2,207 real sets of write
// locks. The tail is mostly the garbage collector, and the ingest thread's share of the cores.
import assert from 'node:assert/strict';
import { encodeBase58 } from '../dist/chain/base58.js';
import { bodyOf, compareLoad, reportThroughput } from './support/compare-load.js';
import { withLiveServer } from './support/live-server.js';
import { startBareRoute, startLoadGenerator } from './support/processes.js';
import { report, show } from './support/report.js';

const OPTIONS = [{ recommended: true }, { priorityLevel: 'High' }, { includeAllPriorityFeeLevels: true }];
const GOALS = [
  { withinSlots: 10 },
  { withinSlots: 5, confidencePercent: 99 },
  { confidencePercent: 75, computeUnitLimit: 600_000 },
];

/** A tail varies more than a rate does. The odd and the even rounds show whether this many are enough. */
const TAIL_ROUNDS = 45;

async function reportTail(name, atMost, generator, servers, set, mostPerSecond) {
  const [urls, perSecond] = [servers.map(({ url }) => url), mostPerSecond / 2];
  const load = { set, perSecond, figure: 'p99Ms', roundCount: TAIL_ROUNDS };
  const { ours, theirs, ratio, range, halves } = await compareLoad(generator, urls, load);
  const detail = `${show(ours)} ms against ${show(theirs)} ms; rounds ${range.map(show).join(' to ')}x`;
  report(`${name}: p99 at half that load, over the bare route's`, ratio, 'x', { atMost }, detail);
  const spread = 100 * (Math.max(...halves) / Math.min(...halves) - 1);
  report(`${name}: that figure's odd and even rounds differ by`, spread, '%', { atMost: 20 });
  const bytes = [];
  for (const { url, ask } of servers) {
    const before = await ask('allocated');
    const { count } = await generator.ask({ url, set, perSecond, durationMs: 3000 });
    bytes.push(((await ask('allocated')) - before) / count);
  }
  report(
    `${name}: bytes allocated a request, over the bare route's`,
    bytes[0] / bytes[1],
    'x',
    {},
    bytes.map(show).join(' against '),
  );
}

export async function measureHttp({ requests }, feed, server) {
  const [generator, bare] = [startLoadGenerator(), await startBareRoute()];
  const urls = [server.url, bare.url];
  const bodies = (paramsOf) =>
    requests.map((request, i) =>
      bodyOf('getPriorityFeeEstimate', [{ ...paramsOf(request), options: OPTIONS[i % 3] }], i),
    );

  const byKeys = 'Estimates by accountKeys, of a bare route';
  const perSecond = await reportThroughput(
    byKeys,
    60,
    generator,
    urls,
    bodies(({ accountKeys }) => ({ accountKeys })),
  );
  await reportTail('Estimates', 2.5, generator, [server, bare], byKeys, perSecond);
  const quoteBodies = requests.map(({ accountKeys }, i) =>
    bodyOf('getPriorityFeeEstimate', [{ accountKeys, options: GOALS[i % 3] }], i),
  );
  const byGoal = 'Quotes by accountKeys, of a bare route';
  await reportTail(
    'Quotes',
    2.5,
    generator,
    [server, bare],
    byGoal,
    await reportThroughput(byGoal, 50, generator, urls, quoteBodies),
  );
  const byTransaction = bodies(({ wire }) => ({ transaction: encodeBase58(wire) }));
  await reportThroughput(
    'Estimates by base58 transaction, of a bare route',
    35,
    generator,
    urls,
    byTransaction,
  );
  await reportThroughput(
    'Forwarded getSlot, of the upstream itself',
    35,
    generator,
    [server.url, feed.settings.RPC_URL],
    [bodyOf('getSlot', [], 1)],
  );
  assert.ok((await server.ready()).slot >= feed.slot - 2, 'ingest fell behind');
  report('Peak resident memory under this load', (await server.memory()).peakBytes / 1e6, ' MB', {
    atMost: 400,
  });
  await Promise.all([generator.stop(), bare.stop()]);
}

export default (workload) =>
  withLiveServer(workload, {}, (feed, server) => measureHttp(workload, feed, server));
