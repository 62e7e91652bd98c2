import { join } from 'node:path';
import { RecordingWriter } from '../../src/commands/recording.js';
import { DEMO_RULES } from '../../src/demo/auction.js';
import type { LedgerBlock } from '../../src/demo/ledger.js';
import { feesOf } from './blocks.js';
import { temporaryFolder } from './test-server.js';

/** Gives the path of a new file. */
export function recordingOf(blocks: LedgerBlock[], limits = {}): string {
  const path = join(temporaryFolder(), 'blocks.fgr');
  const writer = new RecordingWriter(path, false);
  for (const block of blocks) writer.add(feesOf(block, { ...DEMO_RULES, ...limits }));
  writer.close();
  return path;
}
