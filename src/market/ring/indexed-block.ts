import { type AccountKey, KEY_BYTES, keyAt } from '../../chain/account-key.js';
import { type BlockFees, ROLE_BITS, ROLE_MASK } from '../../chain/block-fees.js';
import { type KeyProbe, KeyTable } from '../../chain/key-table.js';
import type { ChainLink } from '../../chain/slot-window.js';
import { Role } from '../../chain/write-locks.js';
import { type BlockIndex, indexBlock, NOT_A_NON_VOTE_SAMPLE, sortedPricesOf } from './block-index.js';

const MOST_ACCOUNT_FIGURES = 256;
const NONE: readonly number[] = [];

/** A block that can also say which of its transactions use an account. */
export class IndexedBlock implements ChainLink {
  readonly slot: number;
  readonly parentSlot: number;
  readonly transactionCount: number;
  readonly #keys: KeyTable;
  #bytes: Buffer | undefined;
  readonly #figures = new Map<string | number, unknown>();
  readonly #accountFigures = new Map<string, unknown>();

  /** `serial` counts blocks in order of arrival, so a cache can tell which it has not seen. */
  constructor(
    readonly fees: BlockFees,
    readonly serial: number,
    readonly index: BlockIndex = indexBlock(fees),
  ) {
    this.slot = fees.slot;
    this.parentSlot = fees.parentSlot;
    this.transactionCount = fees.transactionCount;
    this.#keys = new KeyTable(fees.keyWords, fees.keyCount, index.keyCells);
  }

  /** The numbers of the transactions that use the account in `leastRole` or a stronger one. */
  transactionsUsing(account: KeyProbe, leastRole: Role = Role.WriteLocked): readonly number[] {
    const key = this.#keys.find(account);
    if (key < 0) return NONE;
    const { useStarts, uses } = this.index;
    const transactions: number[] = [];
    for (let i = useStarts[key]!; i < useStarts[key + 1]!; i++) {
      if ((uses[i]! & ROLE_MASK) >= leastRole) transactions.push(uses[i]! >>> ROLE_BITS);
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
    if (excludedFlags === NOT_A_NON_VOTE_SAMPLE) return this.index.nonVotePrices;
    return this.remember(excludedFlags, () => sortedPricesOf(this.fees, excludedFlags));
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
