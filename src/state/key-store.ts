// Where idempotency keys are kept. Every call has a deadline, and every failure is a `StoreError`.
import { hash } from 'node:crypto';

/** A key is kept at least this long after its last write. */
export const KEY_LIFETIME_MS = 8 * 24 * 3_600_000;
/** Past this many, new keys are refused. */
export const MOST_KEYS = 2_000_000;

/** The name under which an id is stored. UTF-8 would turn all lone surrogates into one character. */
export const hashOfId = (id: string): string => hash('sha256', Buffer.from(id, 'utf16le'), 'base64url');

export interface StoredKey {
  value: string;
  /** Never repeats for one id, even after a remove. */
  revision: number;
}

export interface KeyStore {
  /** Never stale: it shows every write that has succeeded, from any replica. */
  read(id: string): Promise<StoredKey | undefined>;
  /** Compare-and-set. `previous` undefined means "only if absent". Durable when it resolves. Undefined if another writer got there first. */
  write(id: string, value: string, previous: StoredKey | undefined): Promise<StoredKey | undefined>;
  /** Compare-and-delete. False if another writer got there first. The id can then be written as absent again, and no longer counts towards the bound. */
  remove(id: string, previous: StoredKey): Promise<boolean>;
  /** Across replicas, one signature belongs to one id. False if another id has claimed it lately (an hour is enough). A store that only one process uses answers true, since the sender knows its own sends. */
  claimSignature(signature: string, id: string): Promise<boolean>;
  close(): Promise<void>;
}
