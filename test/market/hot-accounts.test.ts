import { expect, it, vi } from 'vitest';
import { keyOf } from '../../src/chain/account-key.js';
import { addressFor } from '../../src/demo/seeded-random.js';
import { hottestAccounts } from '../../src/market/views/hot-accounts.js';
import { Steps } from '../../src/support/steps.js';
import { block, bytesOf, marketOf, START, tx } from '../support/blocks.js';

it('ranks 150 blocks of 200 equal-cost transactions without looking each payer up in each block', () => {
  const payers = Array.from({ length: 150 * 200 - 1 }, (_, i) => addressFor(`payer ${i}`));
  const twice = payers[12_345];
  const bids = [...payers, twice].map((payer) => tx(1, [], { payer: bytesOf(payer) }));
  const sources = Array.from({ length: 150 }, (_, i) => block(START + i, bids.slice(200 * i, 200 * i + 200)));
  const { blocks } = marketOf(sources).ring;
  const lookups = blocks.map((each) => vi.spyOn(each, 'transactionsUsing'));
  const equals = payers
    .filter((payer) => payer !== twice)
    .map(keyOf)
    .sort();
  expect(new Steps(hottestAccounts(blocks, 100)).finish()).toEqual([keyOf(twice), ...equals.slice(0, 99)]);
  expect(Math.max(...lookups.map(({ mock }) => mock.calls.length))).toBeLessThanOrEqual(100);
});
