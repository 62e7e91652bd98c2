// An hour of history, every view on a warm server, and a thousand subscribers.
import assert from 'node:assert/strict';
import { once } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import { WebSocket } from 'ws';
import { Market } from '../dist/market/market.js';
import { WINDOW_NAMES } from '../dist/market/views/windows.js';
import { decodeUpdate, movedTo, updateOf } from './support/blocks.js';
import { bodyOf, reportThroughput } from './support/compare-load.js';
import { withLiveServer } from './support/live-server.js';
import { startBareRoute, startLoadGenerator } from './support/processes.js';
import { liveBytes, report, show, timeMs } from './support/report.js';

const HOUR_BLOCKS = 18_000;
const SUBSCRIBERS = 1000;
const WATCHED_BLOCKS = 50;

async function measureHour({ oneBlock, firstSlot }) {
  const block = decodeUpdate(updateOf(oneBlock.body, firstSlot));
  // The header's fifth number is the slot time.
  new Float64Array(block.buffer, 0, 5)[4] = 200;
  const market = new Market(150);
  const add = (count) =>
    Array.from({ length: count }, () => market.add(movedTo(block, (market.slot || firstSlot) + 1)));
  add(150);
  const before = await liveBytes();
  add(HOUR_BLOCKS);
  const addedBytes = (await liveBytes()) - before;
  const [busiest] = market.hottest(1);
  const readMs = timeMs(() => assert.equal(market.window('1hr').coveredSlots, HOUR_BLOCKS));
  assert.equal(market.window('1hr', busiest).coveredSlots, HOUR_BLOCKS);
  report(
    'An hour of history adds',
    addedBytes / 1e6,
    ' MB',
    { atMost: 150 },
    `reading it once takes ${show(readMs)} ms`,
  );
}

async function measureViews(server) {
  const [generator, bare] = [startLoadGenerator(), await startBareRoute()];
  const hot = await (
    await fetch(server.url, { method: 'POST', body: bodyOf('getHotAccounts', [{ limit: 10 }], 1) })
  ).json();
  const accounts = [undefined, ...hot.result.map(({ account }) => account)];
  const windows = accounts.flatMap((account) => WINDOW_NAMES.map((window) => [{ window, account }]));
  const views = {
    getPriorityFeeRecommendation: windows,
    getPriorityFeeStats: windows,
    getBlockFillMetrics: accounts.map((account) => [{ account }]),
    getHotAccounts: [[]],
    getRecentPrioritizationFees: accounts.map((account) => [account ? [account] : [], { percentile: 5000 }]),
    qn_estimatePriorityFees: accounts.map((account) => ({ account, api_version: 2 })),
    getTipEstimate: [[]],
  };
  for (const [method, paramSets] of Object.entries(views)) {
    const bodies = paramSets.map((params, id) => bodyOf(method, params, id));
    await reportThroughput(`${method}, of a bare route`, 40, generator, [server.url, bare.url], bodies, 5);
  }
  await Promise.all([generator.stop(), bare.stop()]);
}

async function measureSubscribers({ requests }, feed, server) {
  const subscribers = [];
  for (const { accountKeys } of requests.slice(0, SUBSCRIBERS)) {
    const socket = new WebSocket(server.url.replace('http', 'ws'));
    await once(socket, 'open');
    socket.send(bodyOf('priorityFeeSubscribe', [{ accountKeys, options: { recommended: true } }], 1));
    await once(socket, 'message');
    const slots = new Set();
    socket.on('message', (message) => slots.add(JSON.parse(message).params.result.context.slot));
    subscribers.push({ socket, slots });
  }
  const watched = Array.from({ length: WATCHED_BLOCKS }, (_, i) => feed.slot + 2 + i);
  await server.reach(watched.at(-1));
  await sleep(1000);
  const complete = subscribers.filter(({ slots }) => watched.every((slot) => slots.has(slot))).length;
  report(
    `Subscribers that got each of ${WATCHED_BLOCKS} blocks`,
    complete,
    '',
    { atLeast: SUBSCRIBERS },
    'each on its own socket, with its own accounts',
  );
  for (const { socket } of subscribers) socket.terminate();
}

export default async function views(workload) {
  await measureHour(workload);
  await withLiveServer(workload, {}, async (feed, server) => {
    // Long enough for the minute and longer windows to reach into the history.
    for (let sent = 0; sent < 300; sent++) await feed.send();
    await server.reach(feed.slot);
    await measureViews(server);
    await measureSubscribers(workload, feed, server);
  });
}
