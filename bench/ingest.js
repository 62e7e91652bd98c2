// What a full block costs to receive, beside Triton's client with its stock decoder, and how soon it is in an answer.
import assert from 'node:assert/strict';
import { once } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import { WebSocket } from 'ws';
import { updateOf } from './support/blocks.js';
import { bodyOf } from './support/compare-load.js';
import { startFeed } from './support/feed.js';
import { startFeegauge, startStockClient } from './support/processes.js';
import { median, report, show, timeMs } from './support/report.js';
import { serveYellowstone, streamOf } from './support/yellowstone.js';

const [WARM_UP_BLOCKS, MEASURED_BLOCKS, SLOT_MS] = [40, 50, 200];

/** `client` has `reach(slot)`, and `memory()` with the CPU time of its whole process. */
async function cpuMsPerBlock(server, slots, client) {
  let before;
  for (const [i, { slot }] of slots.entries()) {
    await Promise.all([server.send(i), sleep(i < WARM_UP_BLOCKS ? SLOT_MS / 4 : SLOT_MS)]);
    if (i !== WARM_UP_BLOCKS - 1) continue;
    await client.reach(slot);
    before = await client.memory();
  }
  await client.reach(slots.at(-1).slot);
  const { cpuMs } = await client.memory();
  await client.stop();
  server.close();
  return (cpuMs - before.cpuMs) / MEASURED_BLOCKS;
}

async function measureCpu({ bodies, firstSlot }, mode) {
  const slots = bodies
    .slice(0, WARM_UP_BLOCKS + MEASURED_BLOCKS)
    .map((body, i) => streamOf(body, firstSlot + i, mode));
  for (const isCompressed of [false, true]) {
    const [ourServer, theirServer] = [
      await serveYellowstone(slots, mode),
      await serveYellowstone(slots, mode),
    ];
    const settings = { GRPC_URL: ourServer.url, ...(isCompressed && { GRPC_COMPRESSION: 'gzip' }) };
    if (isCompressed) for (const slot of slots) slot.compress();
    const ours = await cpuMsPerBlock(ourServer, slots, await startFeegauge(settings));
    const theirs = await cpuMsPerBlock(
      theirServer,
      slots,
      await startStockClient({ url: theirServer.url, mode, isCompressed }),
    );
    assert.deepEqual([ourServer.isCompressing(), theirServer.isCompressing()], [isCompressed, isCompressed]);
    const name = `CPU a block, of Triton's: ${mode}${isCompressed ? ', gzip' : ''}`;
    report(
      name,
      (100 * ours) / theirs,
      '%',
      isCompressed ? {} : { atMost: 25 },
      `${show(ours)} ms against ${show(theirs)} ms`,
    );
  }
}

async function measureDelay(workload) {
  const { SubscribeUpdate } = await import('@triton-one/yellowstone-grpc');
  const feed = await startFeed(workload);
  const server = await startFeegauge(feed.settings);
  for (let sent = 0; sent < workload.bodies.length; sent++) await feed.send();
  await server.reach(feed.slot);
  const socket = new WebSocket(server.url.replace('http', 'ws'));
  await once(socket, 'open');
  socket.send(bodyOf('priorityFeeSubscribe', [{}], 1));
  await sleep(SLOT_MS);
  const [delaysMs, decodesMs] = [[], []];
  for (const body of workload.bodies.slice(0, 2 * MEASURED_BLOCKS)) {
    const sendLastByte = await feed.sendAllButLastByte(body);
    await sleep(SLOT_MS / 4);
    const startMs = performance.now();
    sendLastByte();
    const [message] = await once(socket, 'message');
    delaysMs.push(performance.now() - startMs);
    assert.equal(JSON.parse(message).params.result.context.slot, feed.slot);
    await sleep(SLOT_MS / 4);
    const update = updateOf(body, feed.slot);
    decodesMs.push(timeMs(() => SubscribeUpdate.decode(update)));
  }
  const [ours, theirs] = [median(delaysMs), median(decodesMs)];
  const detail = `${show(ours)} ms against ${show(theirs)} ms; slowest ${show(Math.max(...delaysMs))} ms`;
  report(
    "Last byte to first answer, of Triton's decoding",
    (100 * ours) / theirs,
    '%',
    { atMost: 20 },
    detail,
  );
  socket.terminate();
  await server.stop();
  feed.close();
}

export default async function ingest(workload) {
  const only = process.env.ONLY;
  for (const mode of ['blocks', 'transactions']) if (!only || only === mode) await measureCpu(workload, mode);
  if (!only || only === 'delay') await measureDelay(workload);
}
