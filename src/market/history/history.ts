import type { AccountKey } from '../../chain/account-key.js';
import type { IndexedBlock } from '../ring/indexed-block.js';
import { accountSlice, wholeSlice } from '../views/slice.js';
import { Coverage } from './coverage.js';
import { type Chunk, Series } from './series.js';

const HOUR_MS = 3_600_000;
/** Enough for an hour even just after slots got shorter, and bounded however short they are. */
const [FEWEST_KEPT_SLOTS, MOST_KEPT_SLOTS] = [18_000, 72_000];
const ACTIVE_ACCOUNTS = 20;
/** Room for accounts that were active a while ago, so that a lull does not cost one its history. */
const MOST_FOLLOWED_ACCOUNTS = 28;
const REVIEW_EVERY_BLOCKS = 100;

export interface HistoryContents {
  coverage: Coverage['runs'];
  series: { account: AccountKey | undefined; sinceSlot: number; chunks: Chunk[] }[];
}

/** An hour of blocks that have left the ring: for the chain, the watch list and the most active accounts. */
export class History {
  coverage = new Coverage();
  #global = new Series(0);
  readonly #watched: Map<AccountKey, Series>;
  /** The one that was active longest ago comes first. */
  readonly #followed = new Map<AccountKey, Series>();
  #blockCount = 0;

  constructor(
    watchList: readonly AccountKey[],
    private readonly mostActive: (count: number) => AccountKey[],
  ) {
    this.#watched = new Map(watchList.map((account) => [account, new Series(0)]));
  }

  seriesOf(account: AccountKey | undefined): Series | undefined {
    return account === undefined ? this.#global : (this.#watched.get(account) ?? this.#followed.get(account));
  }

  contents(): HistoryContents {
    const all = [[undefined, this.#global] as const, ...this.#watched, ...this.#followed];
    return {
      coverage: this.coverage.runs,
      series: all.map(([account, { sinceSlot, chunks }]) => ({ account, sinceSlot, chunks })),
    };
  }

  /** Call before the first block. The watch list may have changed since. */
  restore({ coverage, series }: HistoryContents): void {
    this.coverage = new Coverage(coverage);
    for (const account of this.#watched.keys())
      this.#watched.set(account, new Series(this.coverage.lastSlot + 1));
    for (const { account, sinceSlot, chunks } of series) {
      const restored = new Series(sinceSlot, chunks);
      if (account === undefined) this.#global = restored;
      else (this.#watched.has(account) ? this.#watched : this.#followed).set(account, restored);
    }
  }

  /** A block that is no newer than the last was archived before, and has been fetched again since. */
  archive(block: IndexedBlock): void {
    if (block.slot <= this.coverage.lastSlot) return;
    if (this.#blockCount++ % REVIEW_EVERY_BLOCKS === 0) this.#review(block);
    this.coverage.add(block);
    this.#global.append(wholeSlice(block));
    for (const [account, series] of [...this.#watched, ...this.#followed]) {
      const slice = accountSlice(block, account);
      if (slice) series.append(slice);
    }
  }

  #review({ slot, parentSlot, fees }: IndexedBlock): void {
    const oldestSlot = slot - Math.min(MOST_KEPT_SLOTS, Math.max(FEWEST_KEPT_SLOTS, HOUR_MS / fees.slotMs));
    for (const kept of [this.coverage, this.#global, ...this.#watched.values(), ...this.#followed.values()]) {
      kept.forgetBefore(oldestSlot);
    }
    for (const account of this.mostActive(ACTIVE_ACCOUNTS).filter((key) => !this.#watched.has(key))) {
      const series = this.#followed.get(account) ?? new Series(parentSlot + 1);
      this.#followed.delete(account);
      this.#followed.set(account, series);
    }
    for (const account of this.#followed.keys())
      if (this.#followed.size > MOST_FOLLOWED_ACCOUNTS) this.#followed.delete(account);
  }
}
