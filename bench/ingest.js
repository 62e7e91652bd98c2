// What a full block costs to receive, beside Triton's client with its stock decoder, and how soon it is in an answer.
import assert from 'node:assert/strict';
import { once } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import { WebSocket } from 'ws';
import { decodeUpdate, updateOf } from './support/blocks.js';
import { bodyOf } from './support/compare-load.js';
import { cpuMsPerBlock, MEASURED_BLOCKS, SLOT_MS } from './support/cpu-per-block.js';
import { startFeed } from './support/feed.js';
import { startFeegauge, startStockClient } from './support/processes.js';
import { median, report, show, timeMs } from './support/report.js';
import { serveYellowstone, streamOf } from './support/yellowstone.js';

/** The warm-up fills the ring. Compressing as many blocks would take minutes, so runs with gzip have a shorter one. */
const [WARM_UP_BLOCKS, GZIP_WARM_UP_BLOCKS] = [170, 30];

async function measureCpu({ bodies, firstSlot }, mode) {
  for (const isCompressed of [false, true]) {
    const length = (isCompressed ? GZIP_WARM_UP_BLOCKS : WARM_UP_BLOCKS) + MEASURED_BLOCKS;
    const slots = Array.from({ length }, (_, i) => streamOf(bodies[i % bodies.length], firstSlot + i, mode));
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
      isCompressed ? {} : { atMost: 30 },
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
  const [delaysMs, decodesMs, scansMs] = [[], [], []];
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
    scansMs.push(timeMs(() => decodeUpdate(update)));
    decodesMs.push(timeMs(() => SubscribeUpdate.decode(update)));
  }
  const [ours, theirs] = [median(delaysMs), median(decodesMs)];
  const detail = `${show(ours)} ms against ${show(theirs)} ms; slowest ${show(Math.max(...delaysMs))} ms`;
  report(
    "Last byte to first answer, of Triton's decoding",
    (100 * ours) / theirs,
    '%',
    { atMost: 40 },
    detail,
  );
  const scanMs = median(scansMs);
  report(
    "gRPC bytes to BlockFees, against Triton's decoding",
    theirs / scanMs,
    'x',
    { atLeast: 8 },
    `${show(scanMs)} ms against the same`,
  );
  socket.terminate();
  await server.stop();
  feed.close();
}

export default async function ingest(workload) {
  for (const mode of ['blocks', 'transactions']) await measureCpu(workload, mode);
  await measureDelay(workload);
}
