// Opening LevelDB rewrites its files, and drops what it finds damaged. So it is first read through links to them.
import { copyFile, link, mkdtemp, readdir, readFile, rm } from 'node:fs/promises';
import { join } from 'node:path';
import { messageOf } from '../support/log.js';
import { checksumOf, isDiskFull, isInUse, openDatabase, readSeal, type Seal, SEAL_KEY } from './database.js';
import { damaged, DATABASE_FOLDER, refusal } from './label.js';

export interface Contents {
  records: Map<string, Buffer>;
  checksums: Map<string, number>;
  seal: Seal;
}

export const SCRATCH_PREFIX = 'feegauge-check-';

export const inUse = (): Error =>
  refusal('is in use by another process', 'give each process a folder of its own');

async function readThrough(source: string, scratch: string): Promise<Contents> {
  // The lock is linked too, so a folder that is in use shows as that.
  for (const name of await readdir(source))
    if (!name.startsWith('LOG'))
      await link(join(source, name), join(scratch, name)).catch(async (error: NodeJS.ErrnoException) => {
        // A process that uses the folder may have removed the file since.
        if (error.code !== 'ENOENT') await copyFile(join(source, name), join(scratch, name));
      });
  const database = await openDatabase(scratch, false);
  const records = new Map(
    await database
      .iterator()
      .all()
      .finally(() => database.close()),
  );
  if (/dropping \d+ bytes/.test(await readFile(join(scratch, 'LOG'), 'utf8')))
    throw new Error('its log is corrupt');
  const seal = readSeal(records.get(SEAL_KEY));
  records.delete(SEAL_KEY);
  const checksums = new Map([...records].map(([key, value]) => [key, checksumOf(key, value)]));
  if ([...checksums.values()].reduce((digest, each) => digest ^ each, 0) !== seal.digest)
    throw new Error('its records do not match their checksum');
  return { records, checksums, seal };
}

/** Undefined if none of `scratchParents` has the room to do it. */
export async function readSaved(
  folder: string,
  leastCommits: number,
  scratchParents: string[],
): Promise<Contents | undefined> {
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
