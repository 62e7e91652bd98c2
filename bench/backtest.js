// `feegauge backtest` as its own process, on full-size blocks.
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { RecordingWriter } from '../dist/commands/recording.js';
import { decodeUpdate, movedTo, updateOf } from './support/blocks.js';
import { runCommand } from './support/processes.js';
import { report, show } from './support/report.js';

const BLOCK_COUNTS = [1000, 3000];
const SLOT_MS = 200;

export default async function backtest({ bodies, firstSlot }) {
  const folder = mkdtempSync(join(tmpdir(), 'feegauge-'));
  const blocks = bodies.map((body) => decodeUpdate(updateOf(body, firstSlot)));
  const runs = [];
  for (const count of BLOCK_COUNTS) {
    const path = join(folder, `${count}.fgr`);
    const writer = new RecordingWriter(path, false);
    for (let i = 0; i < count; i++) writer.add(movedTo(blocks[i % blocks.length], firstSlot + i));
    writer.close();
    const startMs = performance.now();
    const { peakBytes } = await runCommand(['backtest', path]);
    runs.push({
      peakBytes,
      msPerBlock: (performance.now() - startMs) / count,
      bytesPerBlock: writer.bytes / count,
    });
  }
  rmSync(folder, { recursive: true });
  const [short, long] = runs;
  const detail = `${show(long.msPerBlock)} ms and ${show(long.bytesPerBlock / 1000)} kB a block`;
  report('Speed, over real time', SLOT_MS / long.msPerBlock, 'x', { atLeast: 10 }, detail);
  const sizes = runs.map(({ peakBytes }) => show(peakBytes / 1e6)).join(' and ');
  report(
    'Peak memory with three times the blocks',
    long.peakBytes / short.peakBytes,
    'x',
    { atMost: 1.15 },
    `${sizes} MB`,
  );
}
