// What the store needs of a disk, and the seal on each commit. By itself LevelDB skips records that it cannot read, and says nothing.
import { crc32 } from 'node:zlib';
import type { Label } from './label.js';

export type Entry = [key: string, value: Buffer];

export interface Database {
  get(key: string): Promise<Buffer | undefined>;
  /** The next records in the order of their keys. */
  entriesAfter(key: string, limit: number): Promise<Entry[]>;
  /** All or nothing, and synced when it resolves. A change without bytes deletes. */
  write(changes: { key: string; bytes: Uint8Array | undefined }[]): Promise<void>;
  close(): Promise<void>;
}

export interface Disk {
  /** Takes the folder's lock. */
  openDatabase(createIfMissing: boolean): Promise<Database>;
  writeLabel(label: Label): Promise<void>;
  /** Resolves in a later turn of the event loop, so that the changes of this one are written together. */
  nextTurn(): Promise<void>;
}

export const SEAL_KEY = 'seal';
/** Records under this prefix are too many to hold in memory, so they are read when they are needed. */
export const UNLOADED_PREFIX = 'key/';
const ENTRIES_PER_READ = 500;

export interface Seal {
  commits: number;
  /** The checksums of all other records, combined. */
  digest: number;
}

export interface Contents {
  records: Map<string, Buffer>;
  checksums: Map<string, number>;
  seal: Seal;
}

/** Given no bytes, `crc32` answers 0 on Node 20 and 22, and its seed on later ones. So it is never given none. */
export const checksumOf = (key: string, value: Uint8Array): number =>
  value.length > 0 ? crc32(value, crc32(key)) : crc32(key);

export function readSeal(bytes: Buffer | undefined): Seal {
  return bytes ? (JSON.parse(bytes.toString()) as Seal) : { commits: 0, digest: 0 };
}

/** Checks every record against the seal, and keeps only those that are held in memory. */
export async function readContents(database: Database): Promise<Contents> {
  const records = new Map<string, Buffer>();
  const checksums = new Map<string, number>();
  let digest = 0;
  // Format 1, when written on Node 20 or 22, leaves empty records out of its digest.
  let filledDigest = 0;
  let entries = await database.entriesAfter('', ENTRIES_PER_READ);
  while (entries.length > 0) {
    for (const [key, value] of entries) {
      if (key === SEAL_KEY) continue;
      const checksum = checksumOf(key, value);
      digest ^= checksum;
      if (value.length > 0) filledDigest ^= checksum;
      if (key.startsWith(UNLOADED_PREFIX)) continue;
      records.set(key, value);
      checksums.set(key, checksum);
    }
    entries = await database.entriesAfter(entries.at(-1)![0], ENTRIES_PER_READ);
  }
  const seal = readSeal(await database.get(SEAL_KEY));
  if (seal.digest !== digest && seal.digest !== filledDigest)
    throw new Error('its records do not match their checksum');
  return { records, checksums, seal: { commits: seal.commits, digest } };
}

export const isInUse = (error: unknown): boolean => (error as { code?: string }).code === 'LEVEL_LOCKED';

export const isDiskFull = (error: unknown): boolean =>
  /no space left|quota exceeded|file too large|not enough space/i.test((error as Error).message);
