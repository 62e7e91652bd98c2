import { setImmediate as nextTurn } from 'node:timers/promises';
import fc from 'fast-check';
import { expect, it } from 'vitest';
import { priorityFeeLamports } from '../../src/chain/compute-budget.js';
import { estimateOptions } from '../../src/methods/estimate-options.js';
import { address } from '../../src/methods/params.js';
import { usualParamsReader } from '../../src/methods/usual-params.js';
import { ReplyBatch } from '../../src/server/sharing/reply-batch.js';
import { fields, list, text } from '../../src/support/lenient-schema.js';
import { RecentMap } from '../../src/support/recent-map.js';
import { POOL, WALLET } from '../support/blocks.js';
import { settingsOf } from '../support/test-server.js';

it('reads usual params as the schema does, and leaves it the rest', () => {
  const options = estimateOptions(settingsOf());
  const schema = fields({
    transaction: text.optional(),
    accountKeys: list(address, 3).optional(),
    options: options.optional(),
  });
  const readUsual = usualParamsReader(options, 3);
  const some = (record) => fc.record(record, { requiredKeys: [] });
  const params = some({
    transaction: fc.constantFrom('abc', ' abc ', '', null, 5),
    accountKeys: fc.array(fc.constantFrom(POOL, POOL, WALLET, WALLET, 'bad', ` ${POOL}`, 7), {
      maxLength: 4,
    }),
    options: some({
      lookbackSlots: fc.constantFrom(1, '2', 0, null, Infinity),
      priority_level: fc.constantFrom('HIGH', 'x'),
    }),
  });
  let usual = 0;
  fc.assert(
    fc.property(params, (given) => {
      const read = readUsual([given]);
      if (read && ++usual) expect(read).toEqual(schema.parse(given));
    }),
    { numRuns: 3000 },
  );
  expect(usual).toBeGreaterThan(100);
});

it('computes a fee in doubles as it would in BigInt', () => {
  const price = fc.oneof(
    fc.nat(),
    fc.maxSafeNat(),
    fc.nat(40).map((millions) => 1e6 * millions + 1),
  );
  fc.assert(
    fc.property(
      price,
      fc.nat(1_400_000),
      (p, limit) =>
        priorityFeeLamports(p, limit) === Number((BigInt(p) * BigInt(limit) + 999_999n) / 1_000_000n),
    ),
    { numRuns: 5000 },
  );
});

it('keeps what is in use and forgets the rest', () => {
  const map = new RecentMap(10);
  for (let key = 0; key < 100; key++) {
    map.set(key, key);
    map.get(0);
  }
  expect([0, 1, 50, 99].map((key) => map.get(key))).toEqual([0, undefined, undefined, 99]);
});

it('forgets what was not used between two ageings', () => {
  const map = new RecentMap(10);
  for (const key of ['used', 'idle']) map.set(key, 1);
  map.age();
  map.get('used');
  map.age();
  expect([map.get('used'), map.get('idle')]).toEqual([1, undefined]);
});

it('sends replies in order at the end of the turn, or sooner once they have waited', async () => {
  let nowMs = 0;
  const batch = new ReplyBatch({ monotonicMs: () => nowMs });
  const sent = [];
  const add = (reply) => batch.add(() => sent.push(reply));
  ['a', 'b'].forEach(add);
  expect(sent).toEqual([]);
  nowMs = 3;
  ['c', 'd'].forEach(add);
  expect(sent).toEqual(['a', 'b', 'c']);
  await nextTurn();
  expect(sent).toEqual(['a', 'b', 'c', 'd']);
});
