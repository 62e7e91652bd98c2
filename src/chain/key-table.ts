// Sets of account keys in typed arrays. A Map would need a string per key, thousands of times a block.
// The eight words of a key are written out, because V8 does not unroll loops.
import { getEnvironmentData, setEnvironmentData } from 'node:worker_threads';
import type { AccountKey } from './account-key.js';

export const KEY_WORDS = 8;

// Anyone can put any key in a block, so the factors are secret, to keep them from forcing collisions.
// They affect no result. Their fractions are what carries a word's top bits down into the hash.
// A worker inherits them, so that a table which it builds can be searched on the main thread.
const FACTORS_NAME = 'feegauge key hash';
const factors = (getEnvironmentData(FACTORS_NAME) ??
  Array.from({ length: KEY_WORDS }, () => (1 + Math.random()) * 2 ** 16)) as number[];
setEnvironmentData(FACTORS_NAME, factors);
const [F0, F1, F2, F3, F4, F5, F6, F7] = factors as [
  number,
  number,
  number,
  number,
  number,
  number,
  number,
  number,
];

// prettier-ignore
function hashOf(a: number, b: number, c: number, d: number, e: number, f: number, g: number, h: number): number {
  return (a * F0 + b * F1 + (c * F2 + d * F3) + (e * F4 + f * F5 + (g * F6 + h * F7))) & 0x3fff_ffff;
}

// prettier-ignore
export function hashAt(w: Int32Array, at: number): number {
  return hashOf(w[at]!, w[at + 1]!, w[at + 2]!, w[at + 3]!, w[at + 4]!, w[at + 5]!, w[at + 6]!, w[at + 7]!);
}

/** One key, loaded and hashed once, to be looked up in any number of tables. */
export class KeyProbe {
  readonly words = new Int32Array(KEY_WORDS);
  hash = 0;

  loadBytes(source: DataView, offset: number): this {
    for (let word = 0; word < 8; word++) this.words[word] = source.getInt32(offset + 4 * word, true);
    this.hash = hashAt(this.words, 0);
    return this;
  }

  loadKey(key: AccountKey): this {
    for (let word = 0, at = 0; word < 8; word++, at += 4) {
      const low = key.charCodeAt(at) | (key.charCodeAt(at + 1) << 8);
      this.words[word] = low | (key.charCodeAt(at + 2) << 16) | (key.charCodeAt(at + 3) << 24);
    }
    this.hash = hashAt(this.words, 0);
    return this;
  }
}

/** Numbers distinct keys from 0, in the order they were added. */
export class KeyTable {
  /** Each holds a key's number plus one, or 0 when free. At most half are taken. */
  cells: Int32Array;

  /** Indexes the first `size` keys of `words` in place. The rest of `words` is room to grow. `cells` are another table's, of the same keys. */
  constructor(
    public words: Int32Array = new Int32Array(64 * KEY_WORDS),
    public size = 0,
    cells?: Int32Array,
  ) {
    this.cells = cells ?? this.#buildCells();
  }

  static of(keys: readonly AccountKey[]): KeyTable {
    const table = new KeyTable();
    const source = new DataView(Uint8Array.from(Buffer.from(keys.join(''), 'latin1')).buffer);
    keys.forEach((_, index) => table.add(source, 32 * index));
    return table;
  }

  /** The key's number, or -1. */
  find({ hash, words: key }: KeyProbe): number {
    const { words } = this;
    const cells = this.cells;
    for (let cell = hash & (cells.length - 1); ; cell = (cell + 1) & (cells.length - 1)) {
      const number = cells[cell]! - 1;
      if (number < 0) return -1;
      let word = 0;
      while (word < 8 && words[8 * number + word] === key[word]) word++;
      if (word === 8) return number;
    }
  }

  /** The number of the key at `offset`, new or not. This runs for every key of every transaction. */
  add(source: DataView, offset: number): number {
    if (8 * this.size === this.words.length) this.#grow();
    const { words } = this;
    const cells = this.cells;
    const a = source.getInt32(offset, true);
    const b = source.getInt32(offset + 4, true);
    const c = source.getInt32(offset + 8, true);
    const d = source.getInt32(offset + 12, true);
    const e = source.getInt32(offset + 16, true);
    const f = source.getInt32(offset + 20, true);
    const g = source.getInt32(offset + 24, true);
    const h = source.getInt32(offset + 28, true);
    let cell = hashOf(a, b, c, d, e, f, g, h) & (cells.length - 1);
    for (; cells[cell] !== 0; cell = (cell + 1) & (cells.length - 1)) {
      const at = 8 * (cells[cell]! - 1);
      const startsAlike =
        words[at] === a && words[at + 1] === b && words[at + 2] === c && words[at + 3] === d;
      if (!startsAlike || words[at + 4] !== e || words[at + 5] !== f) continue;
      if (words[at + 6] === g && words[at + 7] === h) return at >> 3;
    }
    const at = 8 * this.size;
    words[at] = a;
    words[at + 1] = b;
    words[at + 2] = c;
    words[at + 3] = d;
    words[at + 4] = e;
    words[at + 5] = f;
    words[at + 6] = g;
    words[at + 7] = h;
    cells[cell] = ++this.size;
    return at >> 3;
  }

  #grow(): void {
    const words = new Int32Array(Math.max(KEY_WORDS, 2 * this.words.length));
    words.set(this.words);
    this.words = words;
    this.cells = this.#buildCells();
  }

  #buildCells(): Int32Array {
    const capacity = Math.max(1, this.words.length / KEY_WORDS);
    const cells = new Int32Array(2 ** Math.ceil(Math.log2(2 * capacity)));
    for (let key = 0; key < this.size; key++) {
      let cell = hashAt(this.words, 8 * key) & (cells.length - 1);
      while (cells[cell] !== 0) cell = (cell + 1) & (cells.length - 1);
      cells[cell] = key + 1;
    }
    return cells;
  }
}
