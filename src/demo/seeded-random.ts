import { createHash } from 'node:crypto';
import { encodeBase58 } from '../chain/base58.js';

export function bytesFor(label: string): Buffer {
  return createHash('sha256').update(label).digest();
}

export function addressFor(label: string): string {
  return encodeBase58(bytesFor(label));
}

/** The same draws for the same seed, on every machine. */
export class SeededRandom {
  #state: number;

  constructor(seed: string | number) {
    this.#state = bytesFor(`seed ${seed}`).readInt32LE();
  }

  /** A Weyl sequence through an integer mixer. */
  #nextWord(): number {
    let word = (this.#state = (this.#state + 0x9e3779b9) | 0);
    word = Math.imul(word ^ (word >>> 16), 0x21f0aaad);
    word = Math.imul(word ^ (word >>> 15), 0x735a2d97);
    return (word ^ (word >>> 15)) >>> 0;
  }

  readonly fraction = (): number => this.#nextWord() / 2 ** 32;

  chance(probability: number): boolean {
    return this.fraction() < probability;
  }

  /** Both ends included. */
  between(least: number, most: number): number {
    return least + Math.floor(this.fraction() * (most - least + 1));
  }

  pick<T>(items: readonly T[]): T {
    return items[this.between(0, items.length - 1)]!;
  }

  /** `spread` is the standard deviation of the logarithm. */
  logNormal(median: number, spread: number): number {
    const normal = Math.sqrt(-2 * Math.log(1 - this.fraction())) * Math.cos(2 * Math.PI * this.fraction());
    return median * Math.exp(spread * normal);
  }

  /** `length` must be a multiple of 4. */
  bytes(length: number): Buffer {
    const bytes = Buffer.allocUnsafe(length);
    for (let at = 0; at < length; at += 4) bytes.writeUInt32LE(this.#nextWord(), at);
    return bytes;
  }
}
