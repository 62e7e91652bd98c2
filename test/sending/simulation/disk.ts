// What lies under the real store: batches that are written whole or not at all, and that outlive a process.
export class Disk {
  trouble: 'stalls' | 'fails' | 'fails after writing' | undefined;
  label;
  readonly #records = new Map<string, Buffer>();

  constructor(private readonly world) {}

  /** As one process sees it. */
  mount(clock) {
    const database = {
      get: async (key: string) => this.#records.get(key),
      entriesAfter: async (after: string, limit: number) =>
        [...this.#records]
          .filter(([key]) => key > after)
          .sort(([a], [b]) => (a < b ? -1 : 1))
          .slice(0, limit),
      write: (changes) => this.#write(changes, clock),
      close: async () => undefined,
    };
    return {
      openDatabase: async () => database,
      writeLabel: async (label) => {
        this.label = label;
      },
      nextTurn: () => clock.sleep(0),
    };
  }

  /** A process that is killed before it hears may or may not leave its write behind. */
  async #write(changes, clock) {
    const { random, meet } = this.world;
    const { trouble } = this;
    if (trouble) meet(`a disk that ${trouble}`);
    if (trouble === 'fails') throw new Error('No space left on device');
    if (trouble === 'fails after writing' || random.chance(0.5)) this.#apply(changes);
    await clock.sleep(random.between(1, 8));
    if (trouble === 'fails after writing') throw new Error('IO error: sync failed');
    while (trouble && this.trouble === 'stalls') await clock.sleep(500);
    this.#apply(changes);
  }

  #apply(changes) {
    for (const { key, bytes } of changes) {
      if (bytes) this.#records.set(key, Buffer.from(bytes));
      else this.#records.delete(key);
    }
  }
}
