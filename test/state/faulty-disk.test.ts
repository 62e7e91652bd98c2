// The real store and key store, on a simulated disk and clock.
import { describe, expect, it } from 'vitest';
import { SILENT_LOG } from '../../src/commands/command.js';
import { SeededRandom } from '../../src/demo/seeded-random.js';
import { LocalKeyStore } from '../../src/state/local-key-store.js';
import { MemoryDisk } from '../support/memory-disk.js';
import { VirtualClock } from '../support/virtual-clock.js';

const DAY_MS = 24 * 3_600_000;

async function simulated() {
  const clock = new VirtualClock();
  const deps = { clock, log: SILENT_LOG };
  const disk = new MemoryDisk(clock);
  const world = {
    clock,
    disk,
    async restart() {
      await world.keys?.close();
      const { store, saved } = await disk.openStore(deps);
      store.startWriting(null);
      Object.assign(world, { store, keys: new LocalKeyStore(store, saved, deps) });
    },
    /** The result or the error, once the time has passed. */
    async outcome(promise, durationMs = 10) {
      const settled = promise.catch((error) => error);
      await clock.advance(durationMs);
      return settled;
    },
  };
  await world.restart();
  return world;
}

describe('a flush that fails', () => {
  it.each([
    ['a stalled write', 'write', { delayMs: 60_000 }, true],
    ['a failed write', 'write', { fails: 'after' }, true],
    ['a first label that cannot be written', 'label', { fails: 'before' }, false],
  ])('says whether the change may be on disk after %s', async (_, operation, fault, mayBeWritten) => {
    const { store, disk, outcome } = await simulated();
    disk.faultOf = (each) => (each === operation ? fault : undefined);
    store.set('a', Buffer.from('1'));
    expect(await outcome(store.flush(), 5_000)).toMatchObject({ name: 'StoreError', mayBeWritten });
  });

  it('writes nothing of a change that was refused unwritten and taken back', async () => {
    const { store, disk, clock, outcome } = await simulated();
    disk.faultOf = (operation) => (operation === 'write' ? { fails: 'after' } : undefined);
    await clock.advance(10);
    store.set('a', Buffer.from('1'));
    expect(await outcome(store.flush())).toMatchObject({ mayBeWritten: false });
    store.set('a', undefined);
    await clock.advance(10_000);
    expect(disk.records.has('a')).toBe(false);
  });
});

it('keeps a key for eight days of running after its last write, whatever the date does', async () => {
  const world = await simulated();
  const { clock, disk, outcome } = world;
  const ids = Array.from({ length: 250 }, (_, i) => String(i));
  await clock.advance(59_000);
  const [first] = await outcome(Promise.all(ids.map((id) => world.keys.write(id, '1', undefined))));
  clock.sleep(400 * DAY_MS);
  await clock.advance(DAY_MS / 24);
  await outcome(world.keys.write('0', '2', first));
  await world.restart();
  await clock.advance(8 * DAY_MS - DAY_MS / 24 - 100);
  const keptCount = async () =>
    (await Promise.all(ids.map((id) => world.keys.read(id)))).filter(Boolean).length;
  expect(await keptCount()).toBe(250);
  await clock.advance(5 * 60_000);
  expect(await keptCount()).toBe(1);
  await clock.advance(DAY_MS / 24);
  await world.restart();
  expect([...disk.records.keys()].sort()).toEqual(['key-summary', 'seal']);
});

it('loses no acknowledged key and keeps no refused one, through stalls, failures and kills', async () => {
  const seen = { written: 0, refused: 0, unsure: 0, read: 0 };
  for (let seed = 0; seed < 60; seed++) {
    const random = new SeededRandom(seed);
    const world = await simulated();
    world.disk.faultOf = () => ({
      delayMs: random.chance(0.02) ? random.between(1_000, 12_000) : random.between(0, 20),
      fails: random.chance(0.03) ? random.pick(['before', 'after']) : undefined,
    });
    // Each write adds a number to its key's list, so the list shows every write that took effect.
    const acknowledged = { a: [], b: [], c: [] };
    const refused = new Set();
    const faults = [];
    async function readChecked(keys, id) {
      const due = [...acknowledged[id]];
      const stored = await keys.read(id);
      const list = JSON.parse(stored?.value ?? '[]');
      if (due.some((each) => !list.includes(each))) faults.push(`${id} lost a write`);
      if (list.some((each) => refused.has(each))) faults.push(`${id} kept a refused write`);
      acknowledged[id] = [...new Set([...acknowledged[id], ...list])];
      seen.read++;
      return { stored, list };
    }
    async function append(keys, id, number) {
      try {
        const { stored, list } = await readChecked(keys, id);
        const isWritten = await keys.write(id, JSON.stringify([...list, number]), stored);
        if (isWritten) acknowledged[id].push(number);
        else refused.add(number);
        seen[isWritten ? 'written' : 'refused']++;
      } catch (error) {
        if (error.name !== 'StoreError') faults.push(error);
        if (error.mayBeWritten) seen.unsure++;
        else refused.add(number);
      }
    }
    for (let step = 0; step < 100; step++) {
      void append(world.keys, random.pick(['a', 'b', 'c']), step);
      world.store.set(`other ${step % 4}`, random.chance(0.5) ? random.bytes(8) : undefined);
      await world.clock.advance(random.pick([0, 10, 100, 2_000]));
      if (!random.chance(0.05)) continue;
      world.disk.kill({ keepsWriteUnderWay: random.chance(0.5) });
      await world.restart();
    }
    world.disk.faultOf = () => undefined;
    await world.clock.advance(60_000);
    await world.restart();
    for (const id in acknowledged) await readChecked(world.keys, id);
    expect(faults, `seed ${seed}`).toEqual([]);
  }
  for (const name in seen) expect(seen[name], name).toBeGreaterThan(50);
});
