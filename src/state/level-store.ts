import { join } from 'node:path';
import { setImmediate } from 'node:timers/promises';
import type { Clock } from '../support/clock.js';
import { type Log, messageOf } from '../support/log.js';
import {
  checksumOf,
  type Database,
  isDiskFull,
  openDatabase,
  readSeal,
  type Seal,
  SEAL_KEY,
} from './database.js';
import { DATABASE_FOLDER, type Label, writeLabel } from './label.js';
import type { Contents } from './read-saved.js';
import { jsonBytes, type Store, StoreError, type Value } from './store.js';

const RETRY_AFTER_MS = 2_000;
const FLUSH_DEADLINE_MS = 5_000;
const RELABEL_EVERY_MS = 10_000;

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
  #labelledAtMs = -Infinity;
  #cancelRetry: (() => void) | undefined;
  #isClosed = false;

  constructor(
    private readonly folder: string,
    { checksums, seal }: Pick<Contents, 'checksums' | 'seal'>,
    private readonly deps: { clock: Clock; log: Log },
  ) {
    [this.#checksums, this.#seal] = [checksums, seal];
  }

  get isWritable(): boolean {
    return this.#genesisHash !== undefined && this.#problem === undefined && !this.#isClosed;
  }

  /** Takes the folder's lock. */
  async open(): Promise<Database> {
    if (this.#database) return this.#database;
    const database = await openDatabase(join(this.folder, DATABASE_FOLDER), this.#seal.commits === 0);
    const { commits } = readSeal(await database.get(SEAL_KEY));
    // One more is a write of ours that was reported as failed. It is about to be repeated.
    if (commits === this.#seal.commits || commits === this.#seal.commits + 1)
      return (this.#database = database);
    await database.close();
    throw new Error('it holds records that this process has not read; restart it');
  }

  startWriting(genesisHash: Label['genesisHash']): void {
    [this.#genesisHash, this.#labelledAtMs] = [genesisHash, -Infinity];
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

  async flush(): Promise<void> {
    if (this.#genesisHash === undefined)
      throw new StoreError('STATE_DIR is not written until it is known to be of this cluster');
    if (this.#cancelRetry) throw new StoreError(this.#problem);
    let cancel = (): void => undefined;
    const deadline = new Promise<never>((_, reject) => {
      cancel = this.deps.clock.after(FLUSH_DEADLINE_MS, () =>
        reject(new StoreError('STATE_DIR is too slow to write')),
      );
    });
    await Promise.race([this.#next ?? this.#writing, deadline]).finally(cancel);
  }

  async close(): Promise<void> {
    this.#cancelRetry?.();
    [this.#cancelRetry, this.#labelledAtMs] = [undefined, -Infinity];
    this.#schedule();
    this.#isClosed = true;
    await (this.#next ?? this.#writing).catch(() => undefined);
    await this.#database?.close();
  }

  #schedule(): void {
    if (this.#next || this.#cancelRetry || this.#isClosed || this.#genesisHash === undefined) return;
    const next = this.#writing
      .catch(() => undefined)
      .then(() => setImmediate())
      .then(() => {
        [this.#writing, this.#next] = [next, undefined];
        if (this.#cancelRetry) throw new StoreError(this.#problem);
        return this.#writeChanges();
      });
    (this.#next = next).catch(() => undefined);
  }

  async #writeChanges(): Promise<void> {
    const { clock, log } = this.deps;
    const changes = this.#changes;
    this.#changes = new Map();
    try {
      await this.#commit(changes);
      if (this.#problem) log.info('STATE_DIR can be written again');
      this.#problem = undefined;
      this.#failedKeys.clear();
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
      throw new StoreError(this.#problem);
    }
  }

  async #commit(changes: Map<string, Value>): Promise<void> {
    // Made before anything is awaited, so that they are all of one moment.
    const records = [...changes].map(([key, value]) => {
      const bytes = typeof value === 'function' ? value() : value;
      return { key, bytes, checksum: bytes && checksumOf(key, bytes) };
    });
    const database = await this.open();
    const nowMs = this.deps.clock.monotonicMs();
    const label = (): Promise<void> =>
      writeLabel(this.folder, { genesisHash: this.#genesisHash ?? null, leastCommits: this.#seal.commits });
    const isLabelDue = nowMs - this.#labelledAtMs >= RELABEL_EVERY_MS;
    // No record is ever on disk without a label that says whose it is.
    if (this.#seal.commits === 0) await label();
    const seal = { commits: this.#seal.commits + 1, digest: this.#seal.digest };
    const batch = database.batch();
    for (const { key, bytes, checksum = 0 } of records) {
      seal.digest ^= checksum ^ (this.#checksums.get(key) ?? 0);
      if (bytes) batch.put(key, Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length));
      else batch.del(key);
    }
    this.#failedKeys = new Set(changes.keys());
    await batch.put(SEAL_KEY, jsonBytes(seal)).write({ sync: true });
    this.#seal = seal;
    for (const { key, checksum } of records) {
      if (checksum === undefined) this.#checksums.delete(key);
      else this.#checksums.set(key, checksum);
    }
    if (!isLabelDue) return;
    this.#labelledAtMs = nowMs;
    // The records are safe without it.
    await label().catch((error: unknown) => this.deps.log.debug(`STATE_DIR's label: ${messageOf(error)}`));
  }
}
