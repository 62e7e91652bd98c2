import fc from 'fast-check';
import { expect, it } from 'vitest';
import { addressOf, parseAddress } from '../../src/chain/account-key.js';
import { decodeBase58, encodeBase58 } from '../../src/chain/base58.js';
import { base58 } from '../support/kit-transactions.js';

const withLeadingZeros = (lengths) =>
  fc
    .tuple(fc.uint8Array({ ...lengths, size: 'max' }), fc.nat(33))
    .map(([bytes, zeros]) => Buffer.from(bytes).fill(0, 0, Math.min(bytes.length, zeros % 3 ? 0 : zeros)));

it("encodes and decodes as kit's codec does", () => {
  fc.assert(
    fc.property(withLeadingZeros({ maxLength: 400 }), (bytes) => {
      expect(encodeBase58(bytes)).toBe(base58(bytes));
      expect(decodeBase58(base58(bytes))).toEqual(bytes);
    }),
  );
});

it('takes as an address exactly the texts that decode to 32 bytes', () => {
  fc.assert(
    fc.property(withLeadingZeros({ minLength: 30, maxLength: 34 }), (bytes) => {
      const key = parseAddress(base58(bytes));
      expect(key && addressOf(key)).toBe(bytes.length === 32 ? base58(bytes) : undefined);
    }),
    { numRuns: 1000 },
  );
});

it('is exact where the sums of an address are largest', () => {
  for (const address of ['z'.repeat(43), `H${'z'.repeat(43)}`, base58(Buffer.alloc(32, 0xff))])
    expect(addressOf(parseAddress(address))).toBe(address);
  expect(parseAddress('z'.repeat(44))).toBeUndefined();
});

it.each(['0', 'O', 'I', 'l', 'é', ' ', '\u0131'])('refuses the character %j', (character) => {
  expect(decodeBase58(`abc${character}`)).toBeUndefined();
  expect(parseAddress(character + '2'.repeat(42))).toBeUndefined();
});
