// Loaded only when STATE_DIR is set, since it brings native code.
import { existsSync } from 'node:fs';
import { readdir, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { ConfigError } from '../config/config-error.js';
import type { Clock } from '../support/clock.js';
import { type Log, messageOf } from '../support/log.js';
import { isDiskFull, isInUse } from './database.js';
import { damaged, DATABASE_FOLDER, type Label, ofAnotherCluster, readLabel } from './label.js';
import { diskAt } from './level-disk.js';
import { LevelStore } from './level-store.js';
import { keepCopy } from './log-tail.js';
import { type FolderContents, inUse, readSaved, SCRATCH_PREFIX } from './read-saved.js';

export interface FoundState extends FolderContents {
  label: Label | undefined;
}

const nothing = (): FolderContents => ({
  records: new Map(),
  checksums: new Map(),
  seal: { commits: 0, digest: 0 },
  tornLogs: [],
});

const unusable = (error: unknown): ConfigError =>
  error instanceof ConfigError
    ? error
    : new ConfigError(`STATE_DIR must be a folder that this user can write (${messageOf(error)})`);

export function checkCluster(label: Label | undefined, genesisHash: string | undefined): void {
  if (label?.genesisHash && genesisHash && label.genesisHash !== genesisHash)
    throw ofAnotherCluster(`its genesis hash is ${label.genesisHash}, and ours is ${genesisHash}`);
}

/** Reads the folder, and changes none of its state. Throws a `ConfigError` if it must not be used. */
export async function findState(
  folder: string,
  genesisHash: string | undefined,
  log: Log,
): Promise<FoundState> {
  const label = await readLabel(folder).catch((error: unknown) => {
    if (isDiskFull(error)) return undefined;
    throw unusable(error);
  });
  checkCluster(label, genesisHash);
  const hasDatabase = existsSync(join(folder, DATABASE_FOLDER, 'CURRENT'));
  if (!hasDatabase && label) throw damaged(`${DATABASE_FOLDER} is missing, or part of it`);
  if (!hasDatabase) return { ...nothing(), label };
  const contents = await readSaved(folder, label?.leastCommits ?? 0, [folder, tmpdir()]);
  if (!label && contents?.seal.commits) throw damaged('its label file is missing');
  if (contents) return { ...contents, label };
  log.error('STATE_DIR cannot be read while its disk is full; make room and restart, to resume its sends');
  // No number of commits matches this, so nothing is written over what could not be read.
  return { ...nothing(), seal: { commits: NaN, digest: 0 }, label };
}

/** A full disk is no reason not to serve estimates, so the store then opens when it can. */
export async function openStore(
  folder: string,
  found: FoundState,
  deps: { clock: Clock; log: Log },
): Promise<LevelStore> {
  const store = new LevelStore(diskAt(folder), found, deps);
  try {
    // Opening the store removes these files.
    for (const name of found.tornLogs) {
      const copy = await keepCopy(join(folder, DATABASE_FOLDER, name), folder).catch(() => undefined);
      deps.log.warn(
        `STATE_DIR ends in a write that was cut off, as by a power cut. Sends, statuses and alerts of its last 10 s may be missing, so look those sends up on the chain. No idempotency key is missing. ${copy ? `The file is kept as ${copy}` : 'The file could not be copied'}`,
      );
    }
    await store.open();
    for (const name of await readdir(folder))
      if (name.startsWith(SCRATCH_PREFIX)) await rm(join(folder, name), { recursive: true, force: true });
  } catch (error) {
    if (isInUse(error)) throw inUse();
    if (!isDiskFull(error) && !Number.isNaN(found.seal.commits)) throw unusable(error);
  }
  return store;
}
