import type { AccountKey } from './account-key.js';
import { KeyProbe, KeyTable } from './key-table.js';

/** A few known keys, to be picked out from among very many others. */
export class KeySet {
  readonly #table: KeyTable;
  readonly #probe = new KeyProbe();
  /** Twelve bits rule out nearly every other key without hashing it. */
  readonly #possiblePrefixes = new Uint8Array(2 ** 12);

  constructor(keys: readonly AccountKey[]) {
    this.#table = KeyTable.of(keys);
    for (const key of keys) this.#possiblePrefixes[(key.charCodeAt(0) << 4) | (key.charCodeAt(1) >> 4)] = 1;
  }

  /** The position of the key at `offset` among the distinct keys given, or -1. */
  indexAt(source: DataView, offset: number): number {
    if (this.#possiblePrefixes[source.getUint16(offset) >> 4] === 0) return -1;
    return this.#table.find(this.#probe.loadBytes(source, offset));
  }
}
