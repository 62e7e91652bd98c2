import type { BlockIndex } from './block-index.js';
import type { IndexedBlock } from './indexed-block.js';

const CELLS_PER_BLOCK = 512;
const MOST_CELLS = 2 ** 19;
/** A cell is a sample count and the highest price of each of two generations. */
const CELL_LENGTH = 3;

/**
 * Upper bounds on the samples of every account in the ring. They show that most accounts cannot raise an
 * estimate, so that their samples need not be gathered. Accounts that share a cell only loosen its bounds.
 */
export class AccountBounds {
  readonly #cells: Float64Array;
  readonly #hashMask: number;
  /** A maximum cannot be undone, so a generation's are dropped whole once all its blocks have left. */
  #generation: 1 | 2 = 1;
  #generationSerial = 0;

  constructor(ringCapacity: number) {
    const cellCount = Math.min(MOST_CELLS, CELLS_PER_BLOCK * 2 ** Math.ceil(Math.log2(ringCapacity)));
    this.#cells = new Float64Array(cellCount * CELL_LENGTH);
    this.#hashMask = cellCount - 1;
  }

  /** `oldestSerial` is that of the block that has been in the ring longest. */
  add({ index, serial }: IndexedBlock, oldestSerial: number): void {
    if (oldestSerial >= this.#generationSerial) {
      this.#generation = this.#generation === 1 ? 2 : 1;
      this.#generationSerial = serial;
      for (let at = this.#generation; at < this.#cells.length; at += CELL_LENGTH) this.#cells[at] = 0;
    }
    this.#count(index, 1);
  }

  remove({ index }: IndexedBlock): void {
    this.#count(index, -1);
  }

  /** The account has no more samples than this, votes included. */
  mostSamples(hash: number): number {
    return this.#cells[this.#cellOf(hash)]!;
  }

  /** None of the account's samples is above this. */
  highestPrice(hash: number): number {
    const at = this.#cellOf(hash);
    return Math.max(this.#cells[at + 1]!, this.#cells[at + 2]!);
  }

  #cellOf(hash: number): number {
    return (hash & this.#hashMask) * CELL_LENGTH;
  }

  #count({ writtenKeys, priceBounds }: BlockIndex, step: 1 | -1): void {
    const cells = this.#cells;
    const generation = this.#generation;
    for (let key = 0; key < priceBounds.length; key++) {
      const at = this.#cellOf(writtenKeys[2 * key]!);
      cells[at]! += step * writtenKeys[2 * key + 1]!;
      if (step > 0 && priceBounds[key]! > cells[at + generation]!) cells[at + generation] = priceBounds[key]!;
    }
  }
}
