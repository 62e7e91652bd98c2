// The one plain file in STATE_DIR. It is read first, so a folder that is not ours to use is never opened.
import { mkdir, open, readdir, readFile, rename } from 'node:fs/promises';
import { join } from 'node:path';
import { z } from 'zod';
import { ConfigError } from '../config/config-error.js';

export const STATE_VERSION = 3;
const LABEL_FILE = 'feegauge-state.json';
export const DATABASE_FOLDER = 'feegauge-db';

export interface Label {
  /** Null while no source has given one. */
  genesisHash: string | null;
  /** The database holds at least this many commits. One that holds fewer has lost some. */
  leastCommits: number;
}

const versioned = z.looseObject({ version: z.int().positive() });
const label = z.object({ genesisHash: z.string().nullable(), leastCommits: z.int() });

export const refusal = (cause: string, advice: string): ConfigError =>
  new ConfigError(`STATE_DIR ${cause}; ${advice}. Nothing in it was changed`);

export const damaged = (how: string): ConfigError =>
  refusal(`is damaged (${how})`, 'restore it from a backup, or move it away to start afresh');

export const ofAnotherCluster = (evidence: string): ConfigError =>
  refusal(
    `holds the state of another cluster (${evidence})`,
    'give each cluster a folder of its own, or empty it if a test validator was reset',
  );

/** Undefined for a folder that holds no state. It is made if need be. */
export async function readLabel(folder: string): Promise<Label | undefined> {
  await mkdir(folder, { recursive: true, mode: 0o700 });
  if (!(await readdir(folder)).includes(LABEL_FILE)) return undefined;
  const text = await readFile(join(folder, LABEL_FILE), 'utf8');
  try {
    const found = versioned.parse(JSON.parse(text));
    if (found.version <= STATE_VERSION) return label.parse(found);
    throw refusal(
      `has format version ${found.version}, and this feegauge reads up to ${STATE_VERSION}`,
      'upgrade feegauge, or use another folder',
    );
  } catch (error) {
    throw error instanceof ConfigError ? error : damaged(`${LABEL_FILE} cannot be read`);
  }
}

export async function writeLabel(folder: string, content: Label): Promise<void> {
  const path = join(folder, LABEL_FILE);
  const file = await open(`${path}.new`, 'w');
  try {
    await file.writeFile(`${JSON.stringify({ version: STATE_VERSION, ...content })}\n`);
    await file.sync();
  } finally {
    await file.close();
  }
  await rename(`${path}.new`, path);
}
