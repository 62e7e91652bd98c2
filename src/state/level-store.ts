import type { Clock } from '../support/clock.js';
import { type Log, messageOf } from '../support/log.js';
import {
  checksumOf,
  type Contents,
  type Database,
  type Disk,
  isDiskFull,
  readSeal,
  type Seal,
  SEAL_KEY,
  UNLOADED_PREFIX,
} from './database.js';
import { withDeadline } from './deadline.js';
import type { Label } from './label.js';
import { jsonBytes, type Store, StoreError, type Value } from './store.js';

const RETRY_AFTER_MS = 2_000;
const RELABEL_EVERY_MS = 10_000;
export const TOO_SLOW = 'STATE_DIR is too slow to write';

/** Writes one synced batch at a time, so that many sends share one wait for the disk. */
export class LevelStore implements Store {
  /** Why the last write failed, until one succeeds. */
  #problem: string | undefined;
  #database: Database | undefined;
  readonly #checksums: Map<string, number>;
  #seal: Seal;
  #changes = new Map<string, Value>();
  /** Those of the last batch that failed, which may have reached the disk all the same. */
  #failedKeys = new Set<string>();
  /** The batch that is on its way, and the one that will take `#changes`. */
  #writing: Promise<void> = Promise.resolve();
  #next: Promise<void> | undefined;
  /** Undefined until the cluster is known, and nothing is written till then. */
  #genesisHash: Label['genesisHash'] | undefined;
  #hasWrittenLabel = false;
  #labelledAtMs = -Infinity;
  /** Called once all that is in `#changes` is on disk. */
  #onWritten: (() => void)[] = [];
  #cancelRetry: (() => void) | undefined;
  #isClosed = false;

  constructor(
    private readonly disk: Disk,
    { checksums, seal }: Pick<Contents, 'checksums' | 'seal'>,
    private readonly deps: { clock: Clock; log: Log },
  ) {
    this.#checksums = checksums;
    this.#seal = seal;
  }

  get isWritable(): boolean {
    return this.#genesisHash !== undefined && this.#problem === undefined && !this.#isClosed;
  }

  /** The database, for reading records that are not loaded. Throws unless it can be believed and written. */
  usableDatabase(): Pick<Database, 'get' | 'entriesAfter'> {
    this.#checkIsOurs();
    if (this.#problem || !this.#database) throw new StoreError(this.#problem ?? 'STATE_DIR is not open yet');
    return this.#database;
  }

  /** Takes the folder's lock. */
  async open(): Promise<Database> {
    if (this.#database) return this.#database;
    const database = await this.disk.openDatabase(this.#seal.commits === 0);
    const { commits } = readSeal(await database.get(SEAL_KEY));
    // One more is a write of ours that was reported as failed. It is about to be repeated.
    if (commits === this.#seal.commits || commits === this.#seal.commits + 1)
      return (this.#database = database);
    await database.close();
    throw new Error('it holds records that this process has not read; restart it');
  }

  startWriting(genesisHash: Label['genesisHash']): void {
    this.#genesisHash = genesisHash;
    this.#labelledAtMs = -Infinity;
    this.#schedule();
  }

  set(key: string, value: Value): void {
    if (this.#isClosed) return;
    // So that what is set and deleted again while the disk is full takes no memory.
    const isUnwritten =
      this.#cancelRetry !== undefined && !this.#checksums.has(key) && !this.#failedKeys.has(key);
    if (value === undefined && isUnwritten) this.#changes.delete(key);
    else this.#changes.set(key, value);
    this.#schedule();
  }

  /** Sets a record that is not loaded. `previous` is what the disk holds, so no other change to it may be waiting. */
  replace(key: string, previous: Uint8Array | undefined, value: Uint8Array | undefined): void {
    if (previous) this.#checksums.set(key, checksumOf(key, previous));
    this.set(key, value);
  }

  /** Resolves once all that was set is on disk, however many tries that takes. Call it in the turn of a change. */
  whenWritten(): Promise<void> {
    return new Promise((resolve) => this.#onWritten.push(resolve));
  }

  async flush(): Promise<void> {
    this.#checkIsOurs();
    if (this.#cancelRetry) throw new StoreError(this.#problem!);
    await withDeadline(this.deps.clock, TOO_SLOW, (beginWrite) => {
      beginWrite();
      return this.#next ?? this.#writing;
    });
  }

  async close(): Promise<void> {
    this.#cancelRetry?.();
    this.#cancelRetry = undefined;
    this.#labelledAtMs = -Infinity;
    this.#schedule();
    this.#isClosed = true;
    await (this.#next ?? this.#writing).catch(() => undefined);
    await this.#database?.close();
  }

  #checkIsOurs(): void {
    if (this.#isClosed)
      throw new StoreError('STATE_DIR is closed, as the server is stopping or its cluster was reset');
    if (this.#genesisHash === undefined)
      throw new StoreError('STATE_DIR is not written until it is known to be of this cluster');
  }

  #schedule(): void {
    if (this.#next || this.#cancelRetry || this.#isClosed || this.#genesisHash === undefined) return;
    const next = this.#writing
      .catch(() => undefined)
      .then(() => this.disk.nextTurn())
      .then(() => {
        this.#writing = next;
        this.#next = undefined;
        if (this.#cancelRetry) throw new StoreError(this.#problem!);
        return this.#writeChanges();
      });
    this.#next = next;
    next.catch(() => undefined);
  }

  async #writeChanges(): Promise<void> {
    const { clock, log } = this.deps;
    const changes = this.#changes;
    this.#changes = new Map();
    const waitingCount = this.#onWritten.length;
    let wasAttempted = false;
    try {
      // Made before anything is awaited, so that they are all of one moment.
      const records = [...changes].map(([key, value]) => ({
        key,
        bytes: typeof value === 'function' ? value() : value,
      }));
      const database = await this.open();
      // No record is ever on disk without a label that says whose it is, and in which format.
      if (!this.#hasWrittenLabel) await this.#writeLabel();
      wasAttempted = true;
      await this.#commit(database, records);
      if (this.#problem) log.info('STATE_DIR can be written again');
      this.#problem = undefined;
      this.#failedKeys.clear();
      for (const resolve of this.#onWritten.splice(0, waitingCount)) resolve();
    } catch (error) {
      const cause = isDiskFull(error) ? 'its disk is full' : messageOf(error);
      if (!this.#problem) log.error(`STATE_DIR cannot be written, so managed sends are refused: ${cause}`);
      this.#problem = `STATE_DIR cannot be written: ${isDiskFull(error) ? cause : "see the server's log"}`;
      this.#changes = new Map([...changes, ...this.#changes]);
      // LevelDB would put the next batch behind the torn one, where it could not be read back.
      await this.#database?.close().catch(() => undefined);
      this.#database = undefined;
      if (!this.#isClosed)
        this.#cancelRetry = clock.after(RETRY_AFTER_MS, () => {
          this.#cancelRetry = undefined;
          this.#schedule();
        });
      throw new StoreError(this.#problem, wasAttempted);
    }
  }

  async #commit(
    database: Database,
    records: { key: string; bytes: Uint8Array | undefined }[],
  ): Promise<void> {
    const checksums = new Map(records.map(({ key, bytes }) => [key, bytes && checksumOf(key, bytes)]));
    const seal = { commits: this.#seal.commits + 1, digest: this.#seal.digest };
    for (const [key, checksum = 0] of checksums) seal.digest ^= checksum ^ (this.#checksums.get(key) ?? 0);
    this.#failedKeys = new Set(checksums.keys());
    await database.write([...records, { key: SEAL_KEY, bytes: jsonBytes(seal) }]);
    this.#seal = seal;
    for (const [key, checksum] of checksums) {
      if (checksum === undefined) this.#checksums.delete(key);
      else this.#checksums.set(key, checksum);
    }
    const unloaded = records.filter(({ key }) => key.startsWith(UNLOADED_PREFIX));
    // A log that has lost its end looks like one that was never written. So no idempotency key is acknowledged
    // until the label counts its commit. Other records are safe enough without that.
    if (unloaded.length > 0) await this.#writeLabel();
    else if (this.deps.clock.monotonicMs() - this.#labelledAtMs >= RELABEL_EVERY_MS) await this.#relabel();
    for (const { key } of unloaded) this.#checksums.delete(key);
  }

  async #relabel(): Promise<void> {
    const { clock, log } = this.deps;
    this.#labelledAtMs = clock.monotonicMs();
    await this.#writeLabel().catch((error: unknown) => log.debug(`STATE_DIR's label: ${messageOf(error)}`));
  }

  async #writeLabel(): Promise<void> {
    await this.disk.writeLabel({ genesisHash: this.#genesisHash ?? null, leastCommits: this.#seal.commits });
    this.#hasWrittenLabel = true;
  }
}
