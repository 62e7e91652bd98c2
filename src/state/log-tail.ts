// LevelDB drops whatever it cannot read at the end of its write-ahead log. Our seals show what that was.
import { copyFile, mkdir, readdir, readFile, rm } from 'node:fs/promises';
import { basename, join } from 'node:path';

/** The log is cut into blocks, each with a header that may fall in the middle of a record. */
const [BLOCK_BYTES, HEADER_BYTES] = [32_768, 7];
/** Every write ends with one. */
const SEAL_TEXT = /\{"commits":(\d+),"digest":-?\d+\}/g;
const BLANK_SECTOR = '\0'.repeat(512 - HEADER_BYTES);
const COPIES_FOLDER = 'damaged';
const MOST_COPIES = 5;

function textOf(log: Buffer): string {
  let text = '';
  for (let at = 0; at < log.length; at += BLOCK_BYTES)
    text += log.toString('latin1', at + HEADER_BYTES, at + BLOCK_BYTES);
  return text;
}

/** A header ends with the record's length and its kind, which is 1 if it is in one piece. */
function startsWithWholeRecord(tail: string): boolean {
  const end = HEADER_BYTES + tail.charCodeAt(4) + 256 * tail.charCodeAt(5);
  return tail.charCodeAt(6) === 1 && tail.charCodeAt(end - 1) > 0;
}

/**
 * The logs that go on past commit number `commits`, as they do when the power fails during a write.
 * Throws if a write there was finished, and so may have been acknowledged.
 */
export async function findTornLogs(folder: string, commits: number): Promise<string[]> {
  const torn: string[] = [];
  for (const name of await readdir(folder)) {
    if (!name.endsWith('.log')) continue;
    const text = textOf(await readFile(join(folder, name)));
    const seals = [...text.matchAll(SEAL_TEXT)];
    const lastRead = seals.findLast((seal) => Number(seal[1]) <= commits);
    const tail = text.slice(lastRead ? lastRead.index + lastRead[0].length : 0);
    // A disk may store the end of a write before its middle.
    const mostUnfinished = tail.includes(BLANK_SECTOR) ? 1 : 0;
    const sealCount = tail.match(SEAL_TEXT)?.length ?? 0;
    if (Math.max(sealCount, Number(startsWithWholeRecord(tail))) > mostUnfinished)
      throw new Error('its log is corrupt');
    if (tail) torn.push(name);
  }
  return torn;
}

/** Gives the copy's place within `stateFolder`. */
export async function keepCopy(path: string, stateFolder: string): Promise<string> {
  const copies = join(stateFolder, COPIES_FOLDER);
  await mkdir(copies, { recursive: true });
  await copyFile(path, join(copies, basename(path)));
  for (const name of (await readdir(copies)).sort().slice(0, -MOST_COPIES)) await rm(join(copies, name));
  return join(COPIES_FOLDER, basename(path));
}
