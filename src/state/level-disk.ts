// The real disk: LevelDB and the label file, in one folder.
import { join } from 'node:path';
import { setImmediate } from 'node:timers/promises';
import { ClassicLevel } from 'classic-level';
import type { Database, Disk } from './database.js';
import { DATABASE_FOLDER, writeLabel } from './label.js';

/** LevelDB maps each open table into memory, so these bound what it holds. Both are the least that it takes. */
const TABLE_LIMITS = { maxOpenFiles: 74, maxFileSize: 1 << 20 };

export async function openDatabase(path: string, createIfMissing: boolean): Promise<Database> {
  const level = new ClassicLevel<string, Buffer>(path, {
    valueEncoding: 'buffer',
    createIfMissing,
    cacheSize: 1 << 20,
    ...TABLE_LIMITS,
  });
  await level.open().catch((error: Error) => Promise.reject((error.cause as Error | undefined) ?? error));
  return {
    get: (key) => level.get(key),
    entriesAfter: (key, limit) => level.iterator({ gt: key, limit, highWaterMarkBytes: 1 << 20 }).all(),
    async write(changes) {
      const batch = level.batch();
      for (const { key, bytes } of changes) {
        if (bytes) batch.put(key, Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length));
        else batch.del(key);
      }
      await batch.write({ sync: true });
    },
    close: () => level.close(),
  };
}

export const diskAt = (folder: string): Disk => ({
  openDatabase: (createIfMissing) => openDatabase(join(folder, DATABASE_FOLDER), createIfMissing),
  writeLabel: (label) => writeLabel(folder, label),
  nextTurn: () => setImmediate(),
});
