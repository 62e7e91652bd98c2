import { expect, it } from 'vitest';
import { InputError, readField, readSubject } from '../../src/dashboard/typed-input.js';
import { POOL, WALLET } from '../support/blocks.js';
import { wireOf, writing } from '../support/kit-transactions.js';

const SIGNATURE = '5'.repeat(88);
const TRANSACTION = wireOf(writing(POOL)).toString('base64');

it.each([
  '200000',
  '200k',
  '200 K',
  '200.000',
  '200,000',
  '200 000',
  "200'000",
  '200_000',
  '0.2m',
  '0,2M',
  ' 200000 CU',
])('reads %j as 200,000 units', (typed) => expect(readField('computeUnitLimit', typed)).toBe(200_000));

it.each(['99.5', '99,5', '99.50 %'])('reads %j as 99.5%%', (typed) =>
  expect(readField('confidencePercent', typed)).toBe(99.5),
);

it.each(['1,400k', '200.5', '1.200,000', '20,00,00', '0', '-5', '1.5m', '2e5', 'lots'])(
  'refuses %j units',
  (typed) => expect(() => readField('computeUnitLimit', typed)).toThrow(/from 1 to 1,400,000, such as 200k/),
);

it.each([
  ['', { accountKeys: [] }],
  [`["${POOL}", "${WALLET}"]`, { accountKeys: [POOL, WALLET] }],
  [`https://explorer.solana.com/address/${POOL}/tokens?cluster=devnet`, { accountKeys: [POOL] }],
  [`https://solscan.io/tx/${SIGNATURE}`, { signature: SIGNATURE }],
  [`solana.fm/tx/${SIGNATURE}?cluster=mainnet-alpha`, { signature: SIGNATURE }],
  [
    `https://explorer.solana.com/tx/inspector?message=${encodeURIComponent(encodeURIComponent(TRANSACTION))}`,
    { transaction: TRANSACTION },
  ],
  [TRANSACTION.replace(/.{76}/g, '$&\n'), { transaction: TRANSACTION }],
])('reads the subject %s', (typed, subject) => expect(readSubject(typed)).toEqual(subject));

it.each(['hello', `${POOL} 0xdeadbeef`, 'https://solscan.io/', `${SIGNATURE} ${SIGNATURE}`])(
  'refuses the subject %s',
  (typed) => expect(() => readSubject(typed)).toThrow(InputError),
);
