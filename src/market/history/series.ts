import type { Slice } from '../views/slice.js';
import { PACKED_TOTALS, Totals } from '../views/totals.js';
import { packPrices, PriceHistogram } from './price-histogram.js';

/** A row is: slot past the chunk's first, its length, the packed totals, then the packed prices. Rows are stored as they are. */
const ROW_HEAD = 2;
const CHUNK_SLOTS = 256;

export interface Chunk {
  firstSlot: number;
  rows: number[] | Float32Array;
  /** All the rows as one, once the chunk is full. Long windows read mostly these. */
  merged?: Float32Array;
}

function rowOf(slotOffset: number, totals: Totals, packedPrices: number[]): number[] {
  return [slotOffset, ROW_HEAD + PACKED_TOTALS + packedPrices.length, ...totals.pack(), ...packedPrices];
}

function addRows(
  rows: ArrayLike<number>,
  fromOffset: number,
  totals: Totals,
  histogram: PriceHistogram,
): void {
  for (let at = 0; at < rows.length; at += rows[at + 1]!) {
    if (rows[at]! < fromOffset) continue;
    totals.addPacked(rows, at + ROW_HEAD);
    histogram.addPacked(rows, at + ROW_HEAD + PACKED_TOTALS, at + rows[at + 1]!);
  }
}

/** The slices of one resource after they left the ring: a row per block, so a window can start at any slot. */
export class Series {
  /** It knows nothing of the slots before `sinceSlot`. */
  constructor(
    readonly sinceSlot: number,
    readonly chunks: Chunk[] = [],
  ) {
    for (const chunk of chunks.slice(0, -1)) this.#seal(chunk);
    const open = chunks.at(-1);
    if (open) open.rows = Array.from(open.rows);
  }

  /** Slots must ascend. */
  append(slice: Slice): void {
    const { slot } = slice.block;
    let chunk = this.chunks.at(-1);
    if (!chunk || slot >= chunk.firstSlot + CHUNK_SLOTS) {
      if (chunk) this.#seal(chunk);
      this.chunks.push((chunk = { firstSlot: slot, rows: [] }));
    }
    (chunk.rows as number[]).push(
      ...rowOf(slot - chunk.firstSlot, new Totals().addSlice(slice), packPrices(slice.prices)),
    );
  }

  forgetBefore(slot: number): void {
    while (this.chunks.length > 0 && this.chunks[0]!.firstSlot + CHUNK_SLOTS <= slot) this.chunks.shift();
  }

  addFrom(slot: number, totals: Totals, histogram: PriceHistogram): void {
    for (const { firstSlot, rows, merged } of this.chunks) {
      if (firstSlot + CHUNK_SLOTS <= slot) continue;
      addRows(merged && firstSlot >= slot ? merged : rows, slot - firstSlot, totals, histogram);
    }
  }

  #seal(chunk: Chunk): void {
    const [totals, histogram] = [new Totals(), new PriceHistogram()];
    addRows(chunk.rows, 0, totals, histogram);
    chunk.merged = new Float32Array(rowOf(0, totals, histogram.pack()));
    if (Array.isArray(chunk.rows)) chunk.rows = new Float32Array(chunk.rows);
  }
}
