// The addresses after --payer, however they were typed or pasted.
import { existsSync } from 'node:fs';
import { type AccountKey, parseAddress } from '../../chain/account-key.js';
import { ConfigError } from '../../config/config-error.js';
import { inQuotes } from '../../support/in-quotes.js';

const MOST_PAYERS = 1000;
const LONGEST_ADDRESS = 44;

const itemsIn = (text: string): string[] => text.match(/[^\s,;"'“”‘’[\]]+/g) ?? [];

/** The shell splits `--payer A, B` at the space, which leaves B among the operands. */
export function isRestOfList(operand: string): boolean {
  return itemsIn(operand).every((item) => /^[a-z\d]{32,}$/i.test(item)) && !existsSync(operand);
}

function payerOf(item: string, position: number): AccountKey {
  // It may be a secret key, so it is not repeated.
  if (item.length > LONGEST_ADDRESS)
    throw new ConfigError(
      `--payer takes wallets' addresses, of up to ${LONGEST_ADDRESS} characters, but item ${position + 1} has ${item.length}`,
    );
  const key = parseAddress(item);
  if (key === undefined)
    throw new ConfigError(`--payer takes base58 addresses of 32 bytes, and ${inQuotes(item)} is not one`);
  return key;
}

/** A repeat counts once. */
export function parsePayers(words: string[]): AccountKey[] {
  const items = words.flatMap(itemsIn);
  if (items.length === 0) throw new ConfigError('--payer needs an address');
  if (items.length > MOST_PAYERS)
    throw new ConfigError(`--payer takes at most ${MOST_PAYERS} addresses, got ${items.length}`);
  return [...new Set(items.map(payerOf))];
}
