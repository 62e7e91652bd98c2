import { readContents } from '../../src/state/database.js';
import { LevelStore } from '../../src/state/level-store.js';
import { type Clock, sleep } from '../../src/support/clock.js';

/** What befalls one operation. One that fails may have taken effect all the same. */
export interface Fault {
  delayMs?: number;
  fails?: 'before' | 'after';
}
type Operation = 'open' | 'read' | 'write' | 'label';

const never = () => new Promise<never>(() => undefined);

/** A STATE_DIR with no I/O, which outlives the stores that are opened on it. Its time is the given clock's. */
export class MemoryDisk {
  readonly records = new Map<string, Buffer>();
  label;
  /** Asked at the start of each operation. */
  faultOf: (operation: Operation) => Fault | undefined = () => undefined;
  #process = { isKilled: false };
  readonly #writesUnderWay = new Set<() => void>();

  constructor(private readonly clock: Clock) {}

  /** Nothing that the present store has begun, or begins later, ever returns. */
  kill({ keepsWriteUnderWay = false } = {}) {
    if (keepsWriteUnderWay) for (const apply of this.#writesUnderWay) apply();
    this.#writesUnderWay.clear();
    this.#process.isKilled = true;
  }

  /** Checks the seal and the label as a start does, and gives what `AppState`'s constructor needs. */
  async openStore(deps) {
    this.kill();
    const process = { isKilled: false };
    this.#process = process;
    const contents = await readContents(this.#databaseWith(async (_, effect) => effect()));
    if (contents.seal.commits < (this.label?.leastCommits ?? 0))
      throw new Error('its newest records are missing');
    let isStarting = true;
    const run = (operation, effect) =>
      this.#run(process, isStarting ? {} : this.faultOf(operation), operation, effect);
    const disk = {
      openDatabase: () => run('open', () => this.#databaseWith(run)),
      writeLabel: (label) => run('label', () => (this.label = label)),
      nextTurn: () => sleep(this.clock, 0),
    };
    const store = new LevelStore(disk, contents, deps);
    await store.open();
    isStarting = false;
    return { store, label: this.label, saved: contents.records };
  }

  async #run(process, fault: Fault | undefined, operation: Operation, effect) {
    if (process.isKilled) return never();
    if (fault?.delayMs) {
      if (operation === 'write') this.#writesUnderWay.add(effect);
      await sleep(this.clock, fault.delayMs);
      this.#writesUnderWay.delete(effect);
      if (process.isKilled) return never();
    }
    const result = fault?.fails === 'before' ? undefined : effect();
    if (fault?.fails) throw new Error('IO error: No space left on device');
    return result;
  }

  #databaseWith(run) {
    const { records } = this;
    const entriesAfter = (after, limit) =>
      [...records]
        .filter(([key]) => key > after)
        .sort(([a], [b]) => (a < b ? -1 : 1))
        .slice(0, limit);
    const apply = (changes) => {
      for (const { key, bytes } of changes) {
        if (bytes) records.set(key, Buffer.from(bytes));
        else records.delete(key);
      }
    };
    return {
      get: (key) => run('read', () => records.get(key)),
      entriesAfter: (key, limit) => run('read', () => entriesAfter(key, limit)),
      write: (changes) => run('write', () => apply(changes)),
      close: async () => undefined,
    };
  }
}
