import { decodeAddressInto, encodeBase58 } from './base58.js';
import { MalformedError } from './malformed-error.js';

export const KEY_BYTES = 32;

/** An account's 32 bytes, one per character: usable as a Map key without paying for base58. */
export type AccountKey = string & { readonly brand: 'AccountKey' };

const scratch = Buffer.alloc(KEY_BYTES);

export function keyAt(bytes: Buffer, offset: number): AccountKey {
  return bytes.toString('latin1', offset, offset + KEY_BYTES) as AccountKey;
}

export function parseAddress(address: string): AccountKey | undefined {
  return decodeAddressInto(address, scratch, 0) ? keyAt(scratch, 0) : undefined;
}

/** For addresses that are known to be good. */
export function keyOf(address: string): AccountKey {
  const key = parseAddress(address);
  if (key === undefined) throw new MalformedError(`${address} is not an address`);
  return key;
}

export function keyBytes(key: AccountKey): Buffer {
  return Buffer.from(key, 'latin1');
}

export function addressOf(key: AccountKey): string {
  return encodeBase58(keyBytes(key));
}
