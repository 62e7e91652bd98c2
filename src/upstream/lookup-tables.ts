import { setImmediate } from 'node:timers/promises';
import { LRUCache } from 'lru-cache';
import { type AccountKey, addressOf, KEY_BYTES, keyAt } from '../chain/account-key.js';
import { addressesNeeded, loadLookedUpKeys, tableAddresses } from '../chain/lookup-table.js';
import { MalformedError } from '../chain/malformed-error.js';
import { LOOKUP_TABLE_PROGRAM } from '../chain/reserved-accounts.js';
import type { TransactionView } from '../chain/transaction-view.js';
import { messageOf } from '../support/log.js';
import { type Account, fetchAccounts } from './accounts.js';
import type { Upstream } from './upstream.js';

/** A table is at most 8 KiB. */
const MOST_CACHED_TABLES = 5_000;
const MOST_FETCHES_AT_ONCE = 1_000;
const MOST_TABLES_PER_TRANSACTION = 100;
/** Short, since a caller is waiting for a price and can have one without the table. */
const FETCH_TIMEOUT_MS = 3_000;
const PREFETCH_AGAIN_AFTER_MS = 30_000;
const MOST_ACCOUNTS_PER_CALL = 100;

interface Need {
  key: AccountKey;
  bytes: number;
}

function needsOf(view: TransactionView): Need[] {
  return view.lookups.map((lookup) => ({
    key: keyAt(view.memory, lookup.tableOffset),
    bytes: addressesNeeded(view, lookup) * KEY_BYTES,
  }));
}

/** Tables only ever grow, so a cached copy is good until an index lies beyond it. */
export class LookupTables {
  readonly #cache = new LRUCache<AccountKey, Buffer>({ max: MOST_CACHED_TABLES });
  readonly #fetches = new Map<AccountKey, Promise<Account | undefined>>();
  #turn = Promise.resolve();
  readonly #wanted = new Set<AccountKey>();
  /** Asked for lately. A table that cannot be had must not cost a call for every transaction that names it. */
  readonly #prefetched = new LRUCache<AccountKey, true>({
    max: MOST_CACHED_TABLES,
    ttl: PREFETCH_AGAIN_AFTER_MS,
  });
  #isPrefetching = false;

  constructor(private readonly upstream: Upstream) {}

  /** Another cluster has other tables at the same addresses. */
  clear(): void {
    this.#cache.clear();
  }

  /** Loads the view's looked-up keys if that needs no fetch, and says whether it did. */
  resolveFromCache(view: TransactionView): boolean {
    if (view.lookups.length === 0) return true;
    const tables = needsOf(view).map((need) => this.#cached(need));
    if (tables.includes(undefined)) return false;
    loadLookedUpKeys(view, tables);
    return true;
  }

  /** Loads the view's looked-up keys. Gives a warning for each table that could not be fetched. */
  async resolve(view: TransactionView): Promise<string[]> {
    const needs = needsOf(view);
    if (needs.length > MOST_TABLES_PER_TRANSACTION)
      throw new MalformedError('it names too many lookup tables');
    const cached = needs.map((need) => this.#cached(need));
    const fetches = this.#fetch(needs.filter((_, index) => !cached[index]).map((need) => need.key));
    const warnings: string[] = [];
    const tables = needs.map(async (need, index) => {
      if (cached[index]) return cached[index];
      let account: Account | undefined;
      try {
        account = await fetches.get(need.key);
      } catch (error) {
        const cause = messageOf(error);
        warnings.push(
          `lookup table ${addressOf(need.key)} could not be fetched, so its accounts are left out: ${cause}`,
        );
        return undefined;
      }
      return this.#accept(need, account);
    });
    const fetched = await Promise.all(tables);
    // A whole batch may have waited for one table. Going on one at a time lets other clients in between.
    await (this.#turn = this.#turn.then(() => setImmediate()));
    loadLookedUpKeys(view, fetched);
    return warnings;
  }

  /** Fetches the view's missing tables in the background, one call at a time. False if none is on its way. */
  prefetch(view: TransactionView): boolean {
    if (!this.upstream.isConfigured) return false;
    const missing = needsOf(view).filter((need) => !this.#cached(need));
    for (const { key } of missing)
      if (!this.#prefetched.has(key) && this.#wanted.size < MOST_FETCHES_AT_ONCE) this.#wanted.add(key);
    if (!this.#isPrefetching) void this.#prefetchWanted();
    return missing.some(({ key }) => this.#wanted.has(key));
  }

  async #prefetchWanted(): Promise<void> {
    this.#isPrefetching = true;
    // The rest of the batch that is being read may want tables too.
    await setImmediate();
    while (this.#wanted.size > 0) {
      const keys = [...this.#wanted].slice(0, MOST_ACCOUNTS_PER_CALL);
      await Promise.allSettled(
        [...this.#fetch(keys)].map(async ([key, account]) => this.#accept({ key, bytes: 0 }, await account)),
      );
      for (const key of keys) {
        this.#wanted.delete(key);
        this.#prefetched.set(key, true);
      }
    }
    this.#isPrefetching = false;
  }

  #cached({ key, bytes }: Need): Buffer | undefined {
    const table = this.#cache.get(key);
    return table && table.length >= bytes ? table : undefined;
  }

  #accept({ key, bytes }: Need, account: Account | undefined): Buffer {
    const name = `lookup table ${addressOf(key)}`;
    if (!account) throw new MalformedError(`${name} does not exist`);
    const table = account.owner === LOOKUP_TABLE_PROGRAM ? tableAddresses(account.data) : undefined;
    if (!table) throw new MalformedError(`${name} is some other kind of account`);
    this.#cache.set(key, table);
    if (table.length >= bytes) return table;
    throw new MalformedError(
      `${name} has ${table.length / KEY_BYTES} addresses, so no index ${bytes / KEY_BYTES - 1}`,
    );
  }

  /** Joins fetches that are under way, and starts one call for the rest. */
  #fetch(keys: AccountKey[]): Map<AccountKey, Promise<Account | undefined>> {
    const unasked = [...new Set(keys)].filter((key) => !this.#fetches.has(key));
    if (unasked.length > 0) {
      // Processed, because a client may use a table the moment after extending it.
      const reply =
        this.#fetches.size < MOST_FETCHES_AT_ONCE
          ? fetchAccounts(this.upstream, unasked.map(addressOf), 'processed', {
              timeoutMs: FETCH_TIMEOUT_MS,
              priority: 'forCaller',
            })
          : Promise.reject(new Error('too many tables are being fetched'));
      unasked.forEach((key, index) => {
        const account = reply
          .then(({ accounts }) => accounts[index])
          .finally(() => this.#fetches.delete(key));
        this.#fetches.set(key, account);
      });
    }
    return new Map(keys.map((key) => [key, this.#fetches.get(key)!]));
  }
}
