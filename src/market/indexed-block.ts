import { type AccountKey, KEY_BYTES, keyAt } from '../chain/account-key.js';
import { type BlockFees, ROLE_BITS, ROLE_MASK, TransactionFlag } from '../chain/block-fees.js';
import { type KeyProbe, KeyTable } from '../chain/key-table.js';
import type { ChainLink } from '../chain/slot-window.js';
import { Role } from '../chain/write-locks.js';

/** Transactions with any of these flags are not price samples. */
export const NOT_A_SAMPLE = TransactionFlag.Failed | TransactionFlag.NoBid;
export const NOT_A_NON_VOTE_SAMPLE = NOT_A_SAMPLE | TransactionFlag.Vote;

const MOST_ACCOUNT_FIGURES = 256;
const NONE: readonly number[] = [];

/** A block that can also say which of its transactions use an account. */
export class IndexedBlock implements ChainLink {
  readonly slot: number;
  readonly parentSlot: number;
  readonly transactionCount: number;
  readonly #keys: KeyTable;
  /** Key k owns `#uses` from `#useStarts[k]` up to `#useStarts[k + 1]`. */
  readonly #useStarts: Uint32Array;
  /** A transaction's number, with the key's role in the lowest `ROLE_BITS`. */
  readonly #uses: Uint16Array | Uint32Array;
  #bytes: Buffer | undefined;
  readonly #figures = new Map<string | number, unknown>();
  readonly #accountFigures = new Map<string, unknown>();

  /** `serial` counts blocks in order of arrival, so a cache can tell which it has not seen. */
  constructor(
    readonly fees: BlockFees,
    readonly serial: number,
  ) {
    const { keyCount, references, referenceStarts, transactionCount } = fees;
    this.slot = fees.slot;
    this.parentSlot = fees.parentSlot;
    this.transactionCount = transactionCount;
    this.#keys = new KeyTable(fees.keyWords, keyCount);

    // A counting sort: ends are found first, and filling backwards turns them into starts.
    const starts = new Uint32Array(keyCount + 1);
    const uses = new (transactionCount <= 2 ** (16 - ROLE_BITS) ? Uint16Array : Uint32Array)(
      references.length,
    );
    for (let i = 0; i < references.length; i++) starts[references[i]! >>> ROLE_BITS]!++;
    for (let key = 1; key <= keyCount; key++) starts[key]! += starts[key - 1]!;
    for (let transaction = transactionCount - 1; transaction >= 0; transaction--) {
      for (let i = referenceStarts[transaction]!; i < referenceStarts[transaction + 1]!; i++) {
        uses[--starts[references[i]! >>> ROLE_BITS]!] =
          (transaction << ROLE_BITS) | (references[i]! & ROLE_MASK);
      }
    }
    this.#useStarts = starts;
    this.#uses = uses;
    // Nearly every request needs these, so none should have to wait for them.
    this.sortedPrices(NOT_A_NON_VOTE_SAMPLE);
  }

  /** The numbers of the transactions that use the account in `leastRole` or a stronger one. */
  transactionsUsing(account: KeyProbe, leastRole: Role = Role.WriteLocked): readonly number[] {
    const key = this.#keys.find(account);
    if (key < 0) return NONE;
    const transactions: number[] = [];
    for (let i = this.#useStarts[key]!; i < this.#useStarts[key + 1]!; i++) {
      if ((this.#uses[i]! & ROLE_MASK) >= leastRole) transactions.push(this.#uses[i]! >>> ROLE_BITS);
    }
    return transactions;
  }

  keyNumbered(key: number): AccountKey {
    return keyAt(
      (this.#bytes ??= Buffer.from(this.fees.buffer)),
      this.fees.keyWords.byteOffset + key * KEY_BYTES,
    );
  }

  /** The prices of all transactions that have none of `excludedFlags`, sorted once. */
  sortedPrices(excludedFlags: number): Float64Array {
    return this.remember(excludedFlags, () => {
      const { prices, flags } = this.fees;
      const kept: number[] = [];
      for (let i = 0; i < flags.length; i++) if (!(flags[i]! & excludedFlags)) kept.push(prices[i]!);
      return new Float64Array(kept).sort();
    });
  }

  /** Computes a figure once for as long as the block lives. There must be only a few names. */
  remember<Figure>(name: string | number, compute: () => Figure): Figure {
    let figure = this.#figures.get(name) as Figure | undefined;
    if (figure === undefined) this.#figures.set(name, (figure = compute()));
    return figure;
  }

  /** Likewise for names that callers choose, such as accounts. When there are too many, it starts afresh. */
  rememberFor<Figure>(name: string, compute: () => Figure): Figure {
    let figure = this.#accountFigures.get(name) as Figure | undefined;
    if (figure !== undefined) return figure;
    if (this.#accountFigures.size === MOST_ACCOUNT_FIGURES) this.#accountFigures.clear();
    this.#accountFigures.set(name, (figure = compute()));
    return figure;
  }
}
