// Sets of account keys in typed arrays. A Map would need a string per key, thousands of times a block.
import { getRandomValues } from 'node:crypto';
import type { AccountKey } from './account-key.js';

export const KEY_WORDS = 8;

// Anyone can put any key in a block, so the hash is salted to keep them from forcing collisions.
// The salt affects no result.
const SALT = getRandomValues(new Int32Array(KEY_WORDS)).map((word) => word | 0x10001);

function hashWords(words: Int32Array, start: number): number {
  let hash = SALT[0]!;
  for (let word = 0; word < KEY_WORDS; word++) {
    hash = Math.imul(hash ^ words[start + word]!, SALT[word]!);
    hash ^= hash >>> 16;
  }
  return Math.imul(hash, 0x9e3779b1) >>> 8;
}

/** One key, loaded and hashed once, to be looked up in any number of tables. */
export class KeyProbe {
  readonly words = new Int32Array(KEY_WORDS);
  hash = 0;

  loadBytes(source: DataView, offset: number): this {
    for (let word = 0; word < KEY_WORDS; word++) this.words[word] = source.getInt32(offset + 4 * word, true);
    this.hash = hashWords(this.words, 0);
    return this;
  }

  loadKey(key: AccountKey): this {
    for (let word = 0, at = 0; word < KEY_WORDS; word++, at += 4) {
      const low = key.charCodeAt(at) | (key.charCodeAt(at + 1) << 8);
      this.words[word] = low | (key.charCodeAt(at + 2) << 16) | (key.charCodeAt(at + 3) << 24);
    }
    this.hash = hashWords(this.words, 0);
    return this;
  }
}

/** Numbers distinct keys from 0, in the order they were added. */
export class KeyTable {
  /** Each holds a key's number plus one, or 0 when free. At most half are taken. */
  #cells: Int32Array;

  /** Indexes the first `size` keys of `words` in place. The rest of `words` is room to grow. */
  constructor(
    public words: Int32Array = new Int32Array(64 * KEY_WORDS),
    public size = 0,
  ) {
    this.#cells = this.#buildCells();
  }

  static of(keys: readonly AccountKey[]): KeyTable {
    const table = new KeyTable();
    const probe = new KeyProbe();
    for (const key of keys) table.add(probe.loadKey(key));
    return table;
  }

  /** The key's number, or -1. */
  find(probe: KeyProbe): number {
    return this.#cells[this.#cellOf(probe)]! - 1;
  }

  /** The key's number, new or not. */
  add(probe: KeyProbe): number {
    if (this.size * KEY_WORDS === this.words.length) this.#grow();
    const cell = this.#cellOf(probe);
    if (this.#cells[cell] === 0) {
      const start = this.size * KEY_WORDS;
      for (let word = 0; word < KEY_WORDS; word++) this.words[start + word] = probe.words[word]!;
      this.#cells[cell] = ++this.size;
    }
    return this.#cells[cell]! - 1;
  }

  clear(): void {
    this.size = 0;
    this.#cells.fill(0);
  }

  #cellOf(probe: KeyProbe): number {
    const cells = this.#cells;
    const mask = cells.length - 1;
    for (let cell = probe.hash & mask; ; cell = (cell + 1) & mask) {
      if (cells[cell] === 0) return cell;
      const start = (cells[cell]! - 1) * KEY_WORDS;
      let word = 0;
      while (word < KEY_WORDS && this.words[start + word] === probe.words[word]) word++;
      if (word === KEY_WORDS) return cell;
    }
  }

  #grow(): void {
    const words = new Int32Array(Math.max(KEY_WORDS, 2 * this.words.length));
    words.set(this.words);
    this.words = words;
    this.#cells = this.#buildCells();
  }

  #buildCells(): Int32Array {
    const capacity = Math.max(1, this.words.length / KEY_WORDS);
    const cells = new Int32Array(2 ** Math.ceil(Math.log2(2 * capacity)));
    const mask = cells.length - 1;
    for (let key = 0; key < this.size; key++) {
      let cell = hashWords(this.words, key * KEY_WORDS) & mask;
      while (cells[cell] !== 0) cell = (cell + 1) & mask;
      cells[cell] = key + 1;
    }
    return cells;
  }
}
