// Opening LevelDB rewrites its files, and drops what it finds damaged. So it is first read through links to them.
import { copyFile, link, mkdtemp, readdir, rm } from 'node:fs/promises';
import { join } from 'node:path';
import { messageOf } from '../support/log.js';
import { type Contents, isDiskFull, isInUse, readContents } from './database.js';
import { openDatabase } from './level-disk.js';
import { findTornLogs } from './log-tail.js';
import { damaged, DATABASE_FOLDER, refusal } from './label.js';

export interface FolderContents extends Contents {
  /** Files that end in a write which was never finished. */
  tornLogs: string[];
}

export const SCRATCH_PREFIX = 'feegauge-check-';

export const inUse = (): Error =>
  refusal('is in use by another process', 'give each process a folder of its own');

async function readThrough(source: string, scratch: string): Promise<FolderContents> {
  // The lock is linked too, so a folder that is in use shows as that.
  for (const name of await readdir(source))
    if (!name.startsWith('LOG'))
      await link(join(source, name), join(scratch, name)).catch(async (error: NodeJS.ErrnoException) => {
        // A process that uses the folder may have removed the file since.
        if (error.code !== 'ENOENT') await copyFile(join(source, name), join(scratch, name));
      });
  const database = await openDatabase(scratch, false);
  const contents = await readContents(database).finally(() => database.close());
  return { ...contents, tornLogs: await findTornLogs(source, contents.seal.commits) };
}

/** Undefined if none of `scratchParents` has the room to do it. */
export async function readSaved(
  folder: string,
  leastCommits: number,
  scratchParents: string[],
): Promise<FolderContents | undefined> {
  for (const parent of scratchParents) {
    const scratch = await mkdtemp(join(parent, SCRATCH_PREFIX)).catch(() => undefined);
    if (scratch === undefined) continue;
    try {
      const contents = await readThrough(join(folder, DATABASE_FOLDER), scratch);
      if (contents.seal.commits < leastCommits) throw new Error('its newest records are missing');
      return contents;
    } catch (error) {
      if (isInUse(error)) throw inUse();
      if (!isDiskFull(error)) throw damaged(messageOf(error).replaceAll(scratch, DATABASE_FOLDER));
    } finally {
      await rm(scratch, { recursive: true, force: true });
    }
  }
  return undefined;
}
