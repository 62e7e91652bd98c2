import { expect, it } from 'vitest';

export const ODD_IDS = [
  '',
  'a',
  'A',
  'a.b',
  '*',
  '>',
  'a b',
  'a\0',
  '\ud800',
  '\ud801',
  '\ufffd',
  '\u00e9',
  'e\u0301',
  '💸'.repeat(150),
];

/** What every `KeyStore` promises. `openPair` gives two writers to one place, which takes `mostKeys`. */
export function itKeepsTheContract(openPair: (mostKeys?: number) => Promise<unknown[]>) {
  it('compares before it sets or removes, and never repeats a revision', async () => {
    const [one, other] = await openPair();
    expect(await one.read('a')).toBeUndefined();
    const first = await one.write('a', '1', undefined);
    expect(await other.read('a')).toEqual({ value: '1', revision: first.revision });
    expect(await other.write('a', '2', undefined)).toBeUndefined();
    const second = await other.write('a', '"€💸"', first);
    expect(await one.write('a', '3', first)).toBeUndefined();
    expect(await one.remove('a', first)).toBe(false);
    expect(await one.read('a')).toEqual({ value: '"€💸"', revision: second.revision });
    expect(await one.remove('a', second)).toBe(true);
    expect(await other.read('a')).toBeUndefined();
    expect(await other.remove('a', second)).toBe(false);
    expect(await other.write('a', '4', second)).toBeUndefined();
    const third = await other.write('a', '5', undefined);
    expect(new Set([first, second, third].map(({ revision }) => revision)).size).toBe(3);
  });

  it('keeps ids apart, whatever their characters', async () => {
    const [one, other] = await openPair();
    for (const [i, id] of ODD_IDS.entries()) await one.write(id, String(i), undefined);
    for (const [i, id] of ODD_IDS.entries()) expect(await other.read(id)).toMatchObject({ value: String(i) });
  });

  it('lets exactly one of many racing writers win', async () => {
    const stores = await openPair();
    let previous;
    for (let round = 0; round < 30; round++) {
      const race = [0, 1, 2, 3].map((i) => stores[i % 2].write('a', `[${round},${i}]`, previous));
      const winners = (await Promise.all(race)).filter(Boolean);
      expect(winners).toHaveLength(1);
      expect(await stores[round % 2].read('a')).toEqual(winners[0]);
      previous = winners[0];
      if (round % 3 > 0) continue;
      const removals = await Promise.all(stores.map((store) => store.remove('a', previous)));
      expect(removals.sort()).toEqual([false, true]);
      previous = undefined;
    }
  });

  it('refuses new ids at its bound, and still reads, rewrites and removes the others', async () => {
    const [one, other] = await openPair(3);
    await Promise.all([one.read('a'), other.read('a')]);
    const ids = ['a', 'b', 'c', 'd', 'e'];
    const results = await Promise.allSettled(ids.map((id) => one.write(id, '1', undefined)));
    const refusal = { name: 'StoreError', message: expect.stringContaining('limit'), mayBeWritten: false };
    expect(results.flatMap(({ reason }) => reason ?? [])).toMatchObject([refusal, refusal]);
    const kept = ids.filter((_, i) => results[i].status === 'fulfilled');
    const longer = JSON.stringify('x'.repeat(1500));
    for (const id of kept) await other.write(id, longer, await other.read(id));
    for (const id of kept) expect(await one.read(id)).toMatchObject({ value: longer });
    expect(await other.write(kept[0], '2', undefined)).toBeUndefined();
    expect(await one.remove(kept[0], await one.read(kept[0]))).toBe(true);
    expect(await other.write('f', '1', undefined)).toMatchObject({ value: '1' });
    await expect(other.write('g', '1', undefined)).rejects.toMatchObject(refusal);
  });
}
