import { expect, it } from 'vitest';
import { blockUnixMs } from '../src/chain/block-time.js';

it('reads a block time in seconds', () => {
  expect(blockUnixMs(1_700_000_000)).toBe(1_700_000_000_000);
});

it.each([0, -1, NaN, Infinity, 1.7e12, 1.7e15, 1.7e18])('takes %d as no time', (unixSeconds) => {
  expect(blockUnixMs(unixSeconds)).toBeUndefined();
});
