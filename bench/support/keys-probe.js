// Opens a folder that holds some keys, adds more, reads a sample back, and prints what that took.
import assert from 'node:assert/strict';
import { randomBytes } from 'node:crypto';
import { readKeySummary } from '../../dist/state/key-records.js';
import { LocalKeyStore } from '../../dist/state/local-key-store.js';
import { findState, openStore } from '../../dist/state/open-state.js';
import { systemClock } from '../../dist/support/clock.js';
import { liveBytes } from './report.js';

const WRITER_COUNT = 500;
const SAMPLE_COUNT = 1000;
const folder = process.argv[2];
const [firstRow, endRow] = process.argv.slice(3).map(Number);
const deps = { clock: systemClock, log: console };
/** About 600 bytes that do not compress. */
const valueOf = (row) => JSON.stringify({ row, filler: randomBytes(430).toString('base64') });

// The system's own figure for the peak includes the parent process.
let peakBytes = 0;
setInterval(() => (peakBytes = Math.max(peakBytes, process.memoryUsage.rss())), 20).unref();

const startMs = performance.now();
const found = await findState(folder, undefined, console);
const store = await openStore(folder, found, deps);
store.startWriting(null);
const keys = new LocalKeyStore(store, found.records, deps);
const openMs = performance.now() - startMs;

let nextRow = firstRow;
async function writeRows() {
  while (nextRow < endRow) {
    const row = nextRow++;
    assert.ok(await keys.write(`payout ${row}`, valueOf(row), undefined));
  }
}
await Promise.all(Array.from({ length: WRITER_COUNT }, writeRows));
const writeMs = performance.now() - startMs - openMs;

for (let row = 0; row < endRow; row += endRow / SAMPLE_COUNT)
  assert.equal(JSON.parse((await keys.read(`payout ${row}`)).value).row, row);
const figures = {
  heldCount: readKeySummary(found.records).count,
  openMs,
  writeMs,
  liveBytes: await liveBytes(),
  residentBytes: process.memoryUsage.rss(),
  peakBytes,
};
await Promise.all([keys.close(), store.close()]);
console.log(JSON.stringify(figures));
