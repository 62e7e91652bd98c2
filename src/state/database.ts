// LevelDB, with a seal on each commit. By itself it skips records that it cannot read, and says nothing.
import { crc32 } from 'node:zlib';
import { ClassicLevel } from 'classic-level';

export type Database = ClassicLevel<string, Buffer>;

export const SEAL_KEY = 'seal';

export interface Seal {
  commits: number;
  /** The checksums of all other records, combined. */
  digest: number;
}

/** Given no bytes, `crc32` answers 0 on Node 20 and 22, and its seed on later ones. So it is never given none. */
export const checksumOf = (key: string, value: Uint8Array): number =>
  value.length > 0 ? crc32(value, crc32(key)) : crc32(key);

export async function openDatabase(path: string, createIfMissing: boolean): Promise<Database> {
  const database: Database = new ClassicLevel(path, {
    valueEncoding: 'buffer',
    createIfMissing,
    cacheSize: 1 << 20,
  });
  await database.open().catch((error: Error) => Promise.reject((error.cause as Error | undefined) ?? error));
  return database;
}

export function readSeal(bytes: Buffer | undefined): Seal {
  return bytes ? (JSON.parse(bytes.toString()) as Seal) : { commits: 0, digest: 0 };
}

export const isInUse = (error: unknown): boolean => (error as { code?: string }).code === 'LEVEL_LOCKED';

export const isDiskFull = (error: unknown): boolean =>
  /no space left|quota exceeded|file too large|not enough space/i.test((error as Error).message);
