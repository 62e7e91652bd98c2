// What a block costs on the broker, and how soon a new replica is ready.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { encodeMessages } from '../dist/ingest/worker/nats/message.js';
import { decodeUpdate, updateOf } from './support/blocks.js';
import { withLiveServer } from './support/live-server.js';
import { startFeegauge } from './support/processes.js';
import { report, show } from './support/report.js';

const FIVE_MINUTES_OF_BLOCKS = 1500;

async function startBroker() {
  const folder = mkdtempSync(join(tmpdir(), 'feegauge-'));
  const env = { PATH: `${process.env.PATH}:/usr/sbin` };
  const child = spawn('nats-server', ['-js', '-sd', folder, '-a', '127.0.0.1', '-p', '-1'], { env });
  if (!(await once(child, 'spawn').catch(() => false))) return undefined;
  process.on('exit', () => (child.kill('SIGKILL'), rmSync(folder, { recursive: true, force: true })));
  for await (const line of createInterface(child.stderr)) {
    const [, address] = /client connections on (\S+)/.exec(line) ?? [];
    if (address) return `nats://${address}`;
  }
}

export default async function nats(workload) {
  const update = updateOf(workload.oneBlock.body, workload.firstSlot);
  const bytes = encodeMessages({ block: decodeUpdate(update), receivedUnixMs: 0 }).reduce(
    (sum, { data }) => sum + data.length,
    0,
  );
  report(
    'Bytes per block, of the protobuf block',
    (100 * bytes) / update.length,
    '%',
    { atMost: 10 },
    `${show(bytes / 1e3)} kB against ${show(update.length / 1e3)} kB`,
  );

  const NATS_URL = await startBroker();
  if (!NATS_URL) return console.log('  Time to ready is not measured: nats-server is not installed.');
  await withLiveServer(workload, { ROLE: 'ingest', NATS_URL }, async (feed, ingester) => {
    while (feed.slot < workload.firstSlot + FIVE_MINUTES_OF_BLOCKS) await feed.send();
    await ingester.reach(feed.slot);
    const startedMs = performance.now();
    const replica = await startFeegauge({ ROLE: 'serve', NATS_URL });
    await replica.reach(feed.slot);
    const seconds = (performance.now() - startedMs) / 1000;
    report(
      'A new replica is ready, in this share of the span',
      (100 * seconds) / 300,
      '%',
      {},
      `${show(seconds)} s for five minutes of blocks, start-up included`,
    );
    await replica.stop();
  });
}
