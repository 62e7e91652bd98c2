// Part of the `limits` section: what one client's legal but heavy load does to another client.
import assert from 'node:assert/strict';
import { once } from 'node:events';
import { Agent, request } from 'node:http';
import { json } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';
import { WebSocket } from 'ws';
import { makeTransaction } from '../dist/demo/make-transaction.js';
import { addressFor, bytesFor, SeededRandom } from '../dist/demo/seeded-random.js';
import { bodyOf } from './support/compare-load.js';
import { withLiveServer } from './support/live-server.js';
import { startHeavyClient } from './support/processes.js';
import { median, report, show } from './support/report.js';
import { bodyOfLedgerBlock } from './support/workload.js';

const PROBE_EVERY_MS = 5;
const PROBE_COUNT = 800;
const ESTIMATE = bodyOf('getPriorityFeeEstimate', [{}], 1);

/** Requests leave on schedule whether or not the last was answered, so that a stall counts in full. */
async function probe(server, count = PROBE_COUNT) {
  const agent = new Agent({ keepAlive: true, maxSockets: 4 });
  async function timeOne() {
    const startMs = performance.now();
    const [response] = await once(request(server.url, { method: 'POST', agent }).end(ESTIMATE), 'response');
    assert.ok((await json(response)).result);
    return performance.now() - startMs;
  }
  const waits = [];
  let mostBytes = 0;
  for (let sent = 0; sent < count; sent++, await sleep(PROBE_EVERY_MS)) {
    waits.push(timeOne());
    if (sent % 50 === 49) void server.memory().then(({ bytes }) => (mostBytes = Math.max(mostBytes, bytes)));
  }
  const waitsMs = (await Promise.all(waits)).sort((a, b) => a - b);
  mostBytes = Math.max(mostBytes, (await server.memory()).bytes);
  agent.destroy();
  return { p99Ms: waitsMs[Math.floor(0.99 * count)], medianMs: median(waitsMs), mostBytes };
}

async function probeIdle(server) {
  await probe(server, 100);
  return probe(server);
}

async function compare(name, server, idle, order) {
  const heavy = startHeavyClient();
  await heavy.ask({});
  const { bytes } = await server.memory();
  const started = heavy.ask({ url: server.url, ...order });
  // Unread calls do their work as they arrive. The other loads go on for as long as they are left.
  if (order.load !== 'unread') await started;
  const loaded = await probe(server);
  await started;
  await heavy.stop();
  const detail = `${show(loaded.p99Ms)} ms against ${show(idle.p99Ms)}; median ${show(loaded.medianMs)} against ${show(idle.medianMs)}`;
  report(`${name}: another client's p99, of idle`, loaded.p99Ms / idle.p99Ms, 'x', { atMost: 5 }, detail);
  report(`${name}: memory growth`, (loaded.mostBytes - bytes) / 1e6, ' MB', { atMost: 200 });
}

export async function subscribePlainly(server) {
  const socket = new WebSocket(server.url.replace('http', 'ws'));
  await once(socket, 'open');
  socket.send(bodyOf('priorityFeeSubscribe', [{}], 1));
  await once(socket, 'message');
  const slots = [];
  socket.on('message', (message) => slots.push(JSON.parse(message).params.result.context.slot));
  return { socket, slots };
}

function equalCostBodies(firstSlot) {
  const random = new SeededRandom('equal costs');
  const alike = {
    writes: [],
    program: bytesFor('program'),
    version: 'legacy',
    price: 1000,
    unitLimit: 200_000,
    unitsConsumed: 50_000,
    failed: false,
  };
  const transaction = () =>
    makeTransaction({ ...alike, signature: random.bytes(64), payer: random.bytes(32) });
  const header = { slot: firstSlot, parentSlot: firstSlot - 1, blockHeight: 1, unixSeconds: 1 };
  return Array.from({ length: 150 }, () =>
    bodyOfLedgerBlock({ ...header, transactions: Array.from({ length: 200 }, transaction) }),
  );
}

export async function measureHeavyClients({ requests }, feed, server) {
  const written = new Set(requests.flatMap(({ accountKeys }) => accountKeys));
  const spare = Array.from({ length: 1000 }, (_, i) => addressFor(`spare ${i}`));
  const accounts = [...written, ...spare].slice(0, 1000);
  const idle = await probeIdle(server);
  const { socket, slots } = await subscribePlainly(server);
  const fromSlot = feed.slot + 1;
  await compare('500 subscriptions', server, idle, { load: 'subscriptions', accounts });
  const toSlot = feed.slot;
  await server.reach(toSlot + 1);
  socket.terminate();
  const [got, due] = [
    slots.filter((slot) => slot >= fromSlot && slot <= toSlot).length,
    toSlot - fromSlot + 1,
  ];
  report(
    "500 subscriptions: another client's values",
    (100 * got) / due,
    '%',
    { atLeast: 100 },
    `${got} of ${due}`,
  );
  await compare('Unread replies', server, idle, { load: 'unread' });
}

export const measureEqualCosts = (workload) =>
  withLiveServer({ ...workload, bodies: equalCostBodies(workload.firstSlot) }, {}, async (_feed, server) =>
    compare('Equal costs', server, await probeIdle(server), { load: 'ranking' }),
  );
