import type { Clock } from '../support/clock.js';
import { type Log, messageOf, oncePerMinute } from '../support/log.js';
import { withDeadline } from './deadline.js';
import {
  type KeySummary,
  readKeySummary,
  revisionKeyOf,
  SUMMARY_KEY,
  VALUE_PREFIX,
  valueKeyOf,
  type ValueRecord,
  valueRecord,
} from './key-records.js';
import { hashOfId, KEY_LIFETIME_MS, type KeyStore, MOST_KEYS, type StoredKey } from './key-store.js';
import { type LevelStore, TOO_SLOW } from './level-store.js';
import { jsonBytes, readJson, type Saved, StoreError } from './store.js';

const SWEEP_EVERY_MS = 60_000;
const KEYS_PER_SWEEP_STEP = 200;
/** Calls pile up only while the disk stalls. */
const MOST_WAITING_CALLS = 20_000;

interface Found {
  revision: number;
  record: ValueRecord;
  /** As they are on disk, for the seal. */
  revisionBytes: Buffer;
  valueBytes: Buffer;
}

/** Stores a new value for the key, or removes it, and gives the revision. */
type Change = (value: string | undefined) => Promise<number>;

/** Idempotency keys in STATE_DIR. Memory holds only the calls that are under way. */
export class LocalKeyStore implements KeyStore {
  readonly #summary: KeySummary;
  /** By the hash of an id, the end of the last call that is waiting for it. */
  readonly #queues = new Map<string, Promise<unknown>>();
  readonly #warn: (message: string, detail?: string) => void;
  #waitingCalls = 0;
  #isSweeping = false;
  #cancelSweep: () => void;

  constructor(
    private readonly store: LevelStore,
    saved: Saved,
    private readonly deps: { clock: Clock; log: Log },
    private readonly mostKeys = MOST_KEYS,
  ) {
    this.#summary = readKeySummary(saved);
    this.#warn = oncePerMinute(deps);
    this.#cancelSweep = deps.clock.after(SWEEP_EVERY_MS, this.#sweepOnTime);
  }

  read(id: string): Promise<StoredKey | undefined> {
    return this.#withKey(
      hashOfId(id),
      (found) => found && { value: found.record.value, revision: found.revision },
    );
  }

  write(id: string, value: string, previous: StoredKey | undefined): Promise<StoredKey | undefined> {
    return this.#withKey(hashOfId(id), async (found, change) => {
      if (found?.revision !== previous?.revision) return undefined;
      if (!found && this.#summary.count >= this.mostKeys) {
        const message = `STATE_DIR holds its limit of ${this.mostKeys} idempotency keys, so new ones are refused until old ones lapse`;
        this.#warn(message);
        throw new StoreError(message);
      }
      return { value, revision: await change(value) };
    });
  }

  remove(id: string, previous: StoredKey): Promise<boolean> {
    return this.#removeIf(hashOfId(id), (found) => found.revision === previous.revision);
  }

  claimSignature(): Promise<boolean> {
    return Promise.resolve(true);
  }

  /** The store is closed by its owner. */
  close(): Promise<void> {
    this.#cancelSweep();
    return Promise.resolve();
  }

  #removeIf(idHash: string, condition: (found: Found) => boolean): Promise<boolean> {
    return this.#withKey(idHash, async (found, change) => {
      if (!found || !condition(found)) return false;
      await change(undefined);
      return true;
    });
  }

  /** Runs one task at a time for each key. The next waits until this one's change is on disk, even if its caller has given up. */
  #withKey<T>(
    idHash: string,
    task: (found: Found | undefined, change: Change) => T | Promise<T>,
  ): Promise<T> {
    return withDeadline(this.deps.clock, TOO_SLOW, async (beginWrite) => {
      this.store.usableDatabase();
      if (this.#waitingCalls >= MOST_WAITING_CALLS) throw new StoreError(TOO_SLOW);
      let written: Promise<void> | undefined;
      const run = async (): Promise<T> => {
        const found = await this.#find(idHash);
        return task(found, async (value) => {
          this.store.usableDatabase();
          beginWrite();
          const revision = this.#setRecords(idHash, found, value);
          written = this.store.whenWritten();
          // Whatever went wrong, the store keeps trying.
          await this.store
            .flush()
            .catch((error: unknown) => Promise.reject(new StoreError(messageOf(error), true)));
          return revision;
        });
      };
      this.#waitingCalls++;
      const result = (this.#queues.get(idHash) ?? Promise.resolve()).then(run);
      const end = result
        .catch(() => undefined)
        .then(async () => {
          await written;
          this.#waitingCalls--;
          if (this.#queues.get(idHash) === end) this.#queues.delete(idHash);
        });
      this.#queues.set(idHash, end);
      return result;
    });
  }

  async #find(idHash: string): Promise<Found | undefined> {
    const database = this.store.usableDatabase();
    try {
      const revisionBytes = await database.get(revisionKeyOf(idHash));
      if (!revisionBytes) return undefined;
      const revision = Number(revisionBytes.toString());
      const valueBytes = await database.get(valueKeyOf(revision));
      const record = readJson(valueRecord, valueBytes);
      if (!valueBytes || record?.idHash !== idHash) throw new Error('its value is missing');
      return { revision, record, revisionBytes, valueBytes };
    } catch (error) {
      this.#warn('an idempotency key cannot be read from STATE_DIR', `: ${messageOf(error)}`);
      throw new StoreError("STATE_DIR cannot be read: see the server's log");
    }
  }

  #setRecords(idHash: string, found: Found | undefined, value: string | undefined): number {
    const { store } = this;
    const summary = this.#summary;
    const revision = ++summary.lastRevision;
    if (found) {
      store.replace(valueKeyOf(found.revision), found.valueBytes, undefined);
      summary.count--;
    }
    if (value !== undefined) {
      const record: ValueRecord = { idHash, writtenAtUptimeMs: summary.uptimeMs, value };
      store.replace(valueKeyOf(revision), undefined, jsonBytes(record));
      summary.count++;
    }
    store.replace(
      revisionKeyOf(idHash),
      found?.revisionBytes,
      value === undefined ? undefined : jsonBytes(revision),
    );
    this.#setSummary();
    return revision;
  }

  #setSummary(): void {
    this.store.set(SUMMARY_KEY, () => jsonBytes(this.#summary));
  }

  readonly #sweepOnTime = (): void => {
    this.#cancelSweep = this.deps.clock.after(SWEEP_EVERY_MS, this.#sweepOnTime);
    if (this.#summary.count === 0 || !this.store.isWritable) return;
    this.#summary.uptimeMs += SWEEP_EVERY_MS;
    this.#setSummary();
    if (this.#isSweeping) return;
    this.#isSweeping = true;
    this.#sweep()
      .catch((error: unknown) =>
        this.deps.log.debug(`old idempotency keys stay for now: ${messageOf(error)}`),
      )
      .finally(() => (this.#isSweeping = false));
  };

  async #sweep(): Promise<void> {
    // A key may have been written at the very end of the minute that it is stamped with.
    const isOld = ({ writtenAtUptimeMs }: ValueRecord): boolean =>
      this.#summary.uptimeMs - writtenAtUptimeMs > KEY_LIFETIME_MS + SWEEP_EVERY_MS;
    let lastKey = VALUE_PREFIX;
    for (;;) {
      const entries = await this.store.usableDatabase().entriesAfter(lastKey, KEYS_PER_SWEEP_STEP);
      const old = entries
        .filter(([key]) => key.startsWith(VALUE_PREFIX))
        .map(([, bytes]) => readJson(valueRecord, bytes)!)
        .filter(isOld);
      // Each is judged again, since it may have been rewritten meanwhile.
      await Promise.all(old.map(({ idHash }) => this.#removeIf(idHash, ({ record }) => isOld(record))));
      if (old.length < KEYS_PER_SWEEP_STEP) return;
      lastKey = entries.at(-1)![0];
    }
  }
}
