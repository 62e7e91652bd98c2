// What providers would bill. The main thread and the ingest worker count into the same memory.
import { OWN_CALLER } from '../config/api-keys.js';
import { BILLED_METHODS } from './method-names.js';

const OTHER = 'other';
const METHOD_LABELS = [...BILLED_METHODS, OTHER];
const METHOD_CELLS = new Map(METHOD_LABELS.map((method, cell) => [method, cell]));
/** Names come from the operator's files, but each reload may bring new ones. */
const MOST_CALLERS = 1_000;

/** All that another thread needs in order to count on the same meter. It outlives a worker that crashes. */
export interface SharedMeter {
  sources: readonly string[];
  ownCalls: BigUint64Array;
  bytes: BigUint64Array;
  failures: BigUint64Array;
}

const sharedCells = (count: number): BigUint64Array =>
  new BigUint64Array(new SharedArrayBuffer(count * BigUint64Array.BYTES_PER_ELEMENT));

export class Meter {
  /** Only the main thread has callers. */
  readonly #callsByCaller: Map<string, BigUint64Array>;

  constructor(readonly shared: SharedMeter) {
    this.#callsByCaller = new Map([[OWN_CALLER, shared.ownCalls]]);
  }

  /** `sources` are names such as `RPC_URL 2`. What any other sends is not counted. */
  static of(sources: readonly string[]): Meter {
    return new Meter({
      sources,
      ownCalls: sharedCells(METHOD_LABELS.length),
      bytes: sharedCells(sources.length),
      failures: sharedCells(sources.length),
    });
  }

  countCalls(methods: readonly string[], caller = OWN_CALLER): void {
    const cells = this.#callsByCaller.get(caller) ?? this.#addCaller(caller);
    for (const method of methods) Atomics.add(cells, METHOD_CELLS.get(method) ?? BILLED_METHODS.length, 1n);
  }

  countBytes(source: string, bytes: number): void {
    this.#add(this.shared.bytes, source, bytes);
  }

  countFailures(source: string, callCount: number): void {
    this.#add(this.shared.failures, source, callCount);
  }

  /** Only those that have been made. */
  get calls(): [{ caller: string; method: string }, number][] {
    return [...this.#callsByCaller].flatMap(([caller, cells]) =>
      METHOD_LABELS.flatMap((method, cell): Meter['calls'] =>
        cells[cell] ? [[{ caller, method }, Number(cells[cell])]] : [],
      ),
    );
  }

  bySource(what: 'bytes' | 'failures'): [{ source: string }, number][] {
    return this.shared.sources.map((source, cell) => [{ source }, Number(this.shared[what][cell])]);
  }

  bytesFrom(source: string): number {
    return Number(this.shared.bytes[this.shared.sources.indexOf(source)] ?? 0);
  }

  #add(cells: BigUint64Array, source: string, amount: number): void {
    const cell = this.shared.sources.indexOf(source);
    if (cell >= 0) Atomics.add(cells, cell, BigInt(amount));
  }

  #addCaller(name: string): BigUint64Array {
    const label = this.#callsByCaller.size < MOST_CALLERS ? name : OTHER;
    const cells = this.#callsByCaller.get(label) ?? new BigUint64Array(METHOD_LABELS.length);
    this.#callsByCaller.set(label, cells);
    return cells;
  }
}
