/**
 * Keeps the entries that were used lately, in two generations. Unlike an LRU cache, a hit writes nothing,
 * which matters on the estimate path. It holds about twice `generationWeight` at most.
 */
export class RecentMap<Key, Value> {
  #young = new Map<Key, Value>();
  #old = new Map<Key, Value>();
  #youngWeight = 0;

  constructor(
    public generationWeight: number,
    private readonly weightOf: (value: Value) => number = () => 1,
  ) {}

  get(key: Key): Value | undefined {
    const young = this.#young.get(key);
    if (young !== undefined) return young;
    const old = this.#old.get(key);
    if (old !== undefined) this.set(key, old);
    return old;
  }

  set(key: Key, value: Value): void {
    this.addWeight(this.weightOf(value));
    this.#young.set(key, value);
  }

  /** For a value that has grown since it was set. */
  addWeight(weight: number): void {
    if ((this.#youngWeight += weight) <= this.generationWeight) return;
    this.age();
    this.#youngWeight = weight;
  }

  /** Drops the entries that have not been used since it last aged. */
  age(): void {
    this.#old = this.#young;
    this.#young = new Map();
    this.#youngWeight = 0;
  }
}
