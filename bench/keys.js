// A million idempotency keys in STATE_DIR. Each phase has a process of its own, so that its memory is its own.
//
// Keys of 600 bytes that do not compress are written 500 at a time. A new process then opens the folder and reads a
// sample back. Live memory is the heap and its buffers after a collection. Resident memory also counts garbage, and
// the files that LevelDB maps.
import assert from 'node:assert/strict';
import { execFile } from 'node:child_process';
import { mkdtempSync, readdirSync, rmSync, statSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { report, show } from './support/report.js';

const FEW_KEYS = 100_000;
const MANY_KEYS = 1_000_000;
const PROBE = fileURLToPath(new URL('support/keys-probe.js', import.meta.url));

async function probe(folder, heldCount, wantedCount) {
  const args = ['--expose-gc', PROBE, folder, heldCount, wantedCount].map(String);
  return JSON.parse((await promisify(execFile)(process.execPath, args)).stdout);
}

function reportGrowth(name, few, many) {
  const megabytes = (field) => `${show(few[field] / 1e6)} MB to ${show(many[field] / 1e6)}`;
  const detail = `${megabytes('liveBytes')}; resident ${megabytes('residentBytes')}, at most ${megabytes('peakBytes')}`;
  report(name, many.liveBytes / few.liveBytes, 'x', { atMost: 1.1 }, detail);
}

export default async function keys() {
  const folder = mkdtempSync(join(tmpdir(), 'feegauge-'));
  try {
    const fewWritten = await probe(folder, 0, FEW_KEYS);
    const fewOpened = await probe(folder, FEW_KEYS, FEW_KEYS);
    const manyWritten = await probe(folder, FEW_KEYS, MANY_KEYS);
    const manyOpened = await probe(folder, MANY_KEYS, MANY_KEYS);
    assert.equal(manyOpened.heldCount, MANY_KEYS);
    reportGrowth('Live memory after writing, 1,000,000 keys of 100,000', fewWritten, manyWritten);
    reportGrowth('Live memory after a start, 1,000,000 keys of 100,000', fewOpened, manyOpened);
    report(
      'Start with 1,000,000 keys',
      manyOpened.openMs / 1000,
      ' s',
      {},
      `${show(fewOpened.openMs / 1000)} s with 100,000`,
    );
    report('New keys a second, 500 at a time', (1000 * (MANY_KEYS - FEW_KEYS)) / manyWritten.writeMs, '', {});
    const sizes = readdirSync(folder, { recursive: true }).map((name) => statSync(join(folder, name)).size);
    report('On disk', sizes.reduce((sum, size) => sum + size) / 1e6, ' MB', {});
  } finally {
    rmSync(folder, { recursive: true, force: true });
  }
}
