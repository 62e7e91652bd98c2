import { cpSync, readdirSync, readFileSync, statSync, truncateSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it, onTestFinished } from 'vitest';
import { SILENT_LOG } from '../../src/commands/command.js';
import { LocalKeyStore } from '../../src/state/local-key-store.js';
import { findState, openStore } from '../../src/state/open-state.js';
import { systemClock } from '../../src/support/clock.js';
import { itKeepsTheContract, ODD_IDS } from '../support/key-store-contract.js';
import { temporaryFolder } from '../support/test-server.js';

const deps = { clock: systemClock, log: SILENT_LOG };

async function openKeys(folder, { mostKeys = undefined, isOurs = true } = {}) {
  const found = await findState(folder, undefined, deps.log);
  const store = await openStore(folder, found, deps);
  if (isOurs) store.startWriting(null);
  const keys = new LocalKeyStore(store, found.records, deps, mostKeys);
  const close = () => Promise.all([keys.close(), store.close()]);
  onTestFinished(close);
  return { keys, store, found, close };
}

function copyOf(folder) {
  const copy = temporaryFolder();
  cpSync(folder, copy, { recursive: true });
  return copy;
}

function fileIn(folder, ending) {
  const database = join(folder, 'feegauge-db');
  return join(
    database,
    readdirSync(database).find((name) => name.endsWith(ending)),
  );
}

describe('idempotency keys in STATE_DIR', () => {
  itKeepsTheContract(async (mostKeys) => {
    const { keys } = await openKeys(temporaryFolder(), { mostKeys });
    return [keys, keys];
  });

  it('keeps keys and their count across a restart, and loads none of them', async () => {
    const folder = temporaryFolder();
    const first = await openKeys(folder);
    const ids = Array.from({ length: 1200 }, (_, i) => `payout ${i}`);
    const written = await Promise.all(ids.map((id) => first.keys.write(id, `"${id}"`, undefined)));
    await first.close();
    const { keys, found } = await openKeys(folder, { mostKeys: 1200 });
    expect([...found.records.keys(), ...found.checksums.keys()]).toEqual(['key-summary', 'key-summary']);
    expect(await Promise.all(ids.map((id) => keys.read(id)))).toEqual(written);
    await expect(keys.write('one more', '1', undefined)).rejects.toThrow('limit of 1200');
  });

  it('gives no answer from a folder that is not known to be ours, or that was let go', async () => {
    const { keys, store } = await openKeys(temporaryFolder(), { isOurs: false });
    await expect(keys.read('a')).rejects.toThrow('of this cluster');
    store.startWriting(null);
    expect(await keys.read('a')).toBeUndefined();
    await store.close();
    await expect(keys.read('a')).rejects.toThrow('STATE_DIR is closed');
    await expect(keys.write('a', '1', undefined)).rejects.toMatchObject({ mayBeWritten: false });
  });

  it('gives no answer from a folder that could not be read at the start', async () => {
    const folder = copyOf('test/fixtures/state-v3');
    const unread = {
      records: new Map(),
      checksums: new Map(),
      seal: { commits: NaN, digest: 0 },
      tornLogs: [],
    };
    const store = await openStore(folder, unread, deps);
    store.startWriting(null);
    const keys = new LocalKeyStore(store, unread.records, deps);
    await expect(keys.read('a')).rejects.toThrow('STATE_DIR');
    await expect(store.flush()).rejects.toMatchObject({ mayBeWritten: false });
    await expect(keys.read('a')).rejects.toThrow('STATE_DIR');
    await Promise.all([keys.close(), store.close()]);
  });

  it.each([
    ['cut off cleanly', (path, start) => truncateSync(path, start)],
    ['cut off in the middle', (path, start) => truncateSync(path, start + 50)],
    ['zeroed', (path, start) => writeFileSync(path, readFileSync(path).fill(0, start))],
  ])('refuses a folder whose last acknowledged key was %s', async (_, harm) => {
    const folder = temporaryFolder();
    const { keys } = await openKeys(folder);
    await keys.write('a', '1', undefined);
    const start = statSync(fileIn(folder, '.log')).size;
    await keys.write('b', JSON.stringify('x'.repeat(700)), undefined);
    const killed = copyOf(folder);
    harm(fileIn(killed, '.log'), start);
    await expect(openKeys(killed)).rejects.toThrow('is damaged');
  });

  it('refuses a folder in which a key was altered', async () => {
    const folder = temporaryFolder();
    const first = await openKeys(folder);
    await first.keys.write('a', '"QWERTY"', undefined);
    await first.close();
    // Opening it again moves the records from the log to a table, whose checksums LevelDB does not read.
    await (await openKeys(folder)).close();
    const table = readFileSync(fileIn(folder, '.ldb'));
    table.write('Z', table.indexOf('QWERTY'));
    writeFileSync(fileIn(folder, '.ldb'), table);
    await expect(openKeys(folder)).rejects.toThrow('do not match their checksum');
  });

  it('labels an older folder with the new format', async () => {
    const folder = copyOf('test/fixtures/state-v2');
    await (await openKeys(folder)).keys.write('a', '1', undefined);
    expect(JSON.parse(readFileSync(join(folder, 'feegauge-state.json'), 'utf8')).version).toBe(3);
  });

  // These bytes were written by the first release that had keys. They must open in every later one.
  it('opens state of format version 3', async () => {
    const { keys } = await openKeys(copyOf('test/fixtures/state-v3'));
    for (const [i, id] of ODD_IDS.entries())
      expect(await keys.read(id)).toEqual({ value: `{"row":${i}}`, revision: i + 1 });
    expect(await keys.read('rewritten')).toEqual({ value: '2', revision: 16 });
    expect(await keys.write('removed', '1', undefined)).toEqual({ value: '1', revision: 19 });
  });
});
