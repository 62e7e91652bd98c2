// Full-size blocks on both feeds at once: each slot's transactions come early, and again two slots later as a block.
import assert from 'node:assert/strict';
import { setTimeout as sleep } from 'node:timers/promises';
import { bodyOf } from './support/compare-load.js';
import { startEarlyFeed } from './support/early-feed.js';
import { startFeed } from './support/feed.js';
import { startFeegauge } from './support/processes.js';
import { report, show } from './support/report.js';

const [SLOT_COUNT, SLOT_MS, LEAD_SLOTS] = [300, 200, 2];
const QUESTION = bodyOf('getPriorityFeeEstimate', [{ options: { withinSlots: 10 } }], 1);

async function measure(workload, kind) {
  const [feed, early] = [await startFeed(workload), await startEarlyFeed(workload, kind)];
  const server = await startFeegauge({ ...feed.settings, EARLY_URL: early.url, EARLY_KIND: kind });
  for (let sent = 0; sent < workload.bodies.length; sent++) await feed.send();
  await server.reach(feed.slot);
  const [{ cpuMs: cpuBeforeMs }, startMs] = [await server.memory(), performance.now()];
  let keptUpCount = 0;
  for (let slot = 1; slot <= SLOT_COUNT; slot++) {
    await feed.send();
    early.send(feed.slot + LEAD_SLOTS);
    await sleep(startMs + slot * SLOT_MS - performance.now());
    const { quote } = (await (await fetch(server.url, { method: 'POST', body: QUESTION })).json()).result;
    if (quote.slot === feed.slot && quote.earlySlot === feed.slot + LEAD_SLOTS) keptUpCount++;
  }
  const { peakBytes, cpuMs } = await server.memory();
  assert.equal((await server.ready()).sources.find(({ name }) => name === 'EARLY_URL').state, 'live');
  const detail = `${show((cpuMs - cpuBeforeMs) / SLOT_COUNT)} ms of CPU a slot`;
  report(
    `${kind}: slots in which it kept up with both`,
    (100 * keptUpCount) / SLOT_COUNT,
    '%',
    { atLeast: 95 },
    detail,
  );
  report(`${kind}: peak resident memory`, peakBytes / 1e6, ' MB', { atMost: 350 });
  await server.stop();
  feed.close();
  early.close();
}

export default async function early(workload) {
  for (const kind of ['deshred', 'entries']) await measure(workload, kind);
}
