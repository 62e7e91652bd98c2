// Resident memory over a long run in which most accounts are never seen again.
import assert from 'node:assert/strict';
import { addressOf } from '../dist/chain/account-key.js';
import { renewable } from './support/blocks.js';
import { bodyOf } from './support/compare-load.js';
import { startFeed } from './support/feed.js';
import { startFeegauge } from './support/processes.js';
import { median, report, show } from './support/report.js';

const BLOCKS = Number(process.env.BENCH_BLOCKS ?? 20_000);
const CLIENTS = process.env.GRPC_CLIENT ? [process.env.GRPC_CLIENT] : ['grpc-js', 'triton'];
/** Blocks go out in bursts, as fast as the server takes them. */
const BURST_BLOCKS = 5;

export default async function memory(workload) {
  const bodies = workload.bodies.slice(0, 30).map(renewable);
  for (const client of CLIENTS) {
    const feed = await startFeed(workload);
    const server = await startFeegauge({ ...feed.settings, GRPC_CLIENT: client });
    const samples = [];
    for (let sent = 0, body; sent < BLOCKS;) {
      do await feed.send((body = bodies[sent % bodies.length].renew(sent)));
      while (++sent % BURST_BLOCKS);
      assert.equal((await server.reach(feed.slot)).missingSlots, 0);
      const question = bodyOf(
        'getPriorityFeeEstimate',
        [{ accountKeys: body.someKeys(100).map(addressOf) }],
        1,
      );
      assert.ok((await (await fetch(server.url, { method: 'POST', body: question })).json()).result);
      samples.push(await server.memory());
    }
    const tenth = (index) =>
      median(
        samples
          .slice((index * samples.length) / 10, ((index + 1) * samples.length) / 10)
          .map(({ bytes }) => bytes),
      );
    const course = Array.from({ length: 10 }, (_, index) => show(tenth(index) / 1e6)).join(' ');
    report(`${client}: peak over ${show(BLOCKS)} blocks`, samples.at(-1).peakBytes / 1e6, ' MB', {
      atMost: 400,
    });
    report(
      `${client}: growth from the third tenth to the last`,
      100 * (tenth(9) / tenth(2) - 1),
      '%',
      { atMost: 5 },
      `MB by tenth: ${course}`,
    );
    await server.stop();
    feed.close();
  }
}
