import fc from 'fast-check';
import { expect, it } from 'vitest';
import { KeyProbe, KeyTable } from '../../src/chain/key-table.js';

// Keys that differ in one byte only, which a careless hash or comparison would confuse.
const similarKey = fc.tuple(fc.nat(31), fc.nat(20)).map(([at, value]) =>
  Buffer.alloc(32)
    .fill(12 * value, at, at + 1)
    .toString('latin1'),
);

it('numbers keys as a Map would, across growth', () => {
  fc.assert(
    fc.property(fc.array(similarKey, { maxLength: 400, size: 'max' }), similarKey, (keys, asked) => {
      const distinct = [...new Set(keys)];
      const table = KeyTable.of(keys);
      const rebuilt = new KeyTable(table.words.slice(0, 8 * table.size), table.size);
      for (const each of [table, rebuilt]) {
        const found = [...keys, asked].map((key) => each.find(new KeyProbe().loadKey(key)));
        expect(found).toEqual([...keys, asked].map((key) => distinct.indexOf(key)));
      }
    }),
  );
});
