import { LRUCache } from 'lru-cache';
import type { AccountKey } from '../chain/account-key.js';
import { AccountRing, type Lookback } from './account-ring.js';
import type { BlockRing } from './block-ring.js';
import { NOT_A_NON_VOTE_SAMPLE, NOT_A_SAMPLE } from './indexed-block.js';
import { SampleSet } from './sample-set.js';

export interface SampleChoice {
  blockCount: number;
  includeVotes: boolean;
  emptyBlocksAsZero: boolean;
}

const MOST_CACHED_ACCOUNTS = 30_000;
/** The cache may hold as many numbers as the ring holds references, and at least this many. */
const LEAST_CACHE_BUDGET = 1_000_000;
const MOST_CACHED_LOOKBACKS = 1_000;

/** The global and per-account price samples of the ring. Work is shared until the next block. */
export class PriceSamples {
  readonly #accounts: LRUCache<AccountKey, { ring: AccountRing; chargedSize: number }>;
  readonly #lookbacks = new Map<number, Lookback>();
  #lookbacksSerial = 0;
  #nextLookbackId = 1;
  #cacheBudget = LEAST_CACHE_BUDGET;

  constructor(private readonly ring: BlockRing) {
    this.#accounts = new LRUCache({
      max: MOST_CACHED_ACCOUNTS,
      maxSize: Number.MAX_SAFE_INTEGER,
      sizeCalculation: ({ chargedSize }) => chargedSize,
    });
  }

  lookback({ blockCount: wanted, includeVotes, emptyBlocksAsZero }: SampleChoice): Lookback {
    if (this.#lookbacksSerial !== this.ring.serial || this.#lookbacks.size === MOST_CACHED_LOOKBACKS) {
      this.#lookbacks.clear();
      this.#lookbacksSerial = this.ring.serial;
      const references = this.ring.blocks.reduce((sum, block) => sum + block.fees.referenceCount, 0);
      this.#cacheBudget = Math.max(LEAST_CACHE_BUDGET, references);
    }
    const blockCount = Math.min(wanted, this.ring.blocks.length);
    const key = 4 * blockCount + (includeVotes ? 2 : 0) + (emptyBlocksAsZero ? 1 : 0);
    let lookback = this.#lookbacks.get(key);
    if (!lookback) {
      const blocks = this.ring.newestBlocks(blockCount);
      const global =
        this.#lookbacks.get(key ^ 1)?.global ??
        new SampleSet(
          blocks.map((block) => block.sortedPrices(includeVotes ? NOT_A_SAMPLE : NOT_A_NON_VOTE_SAMPLE)),
          includeVotes ? blocks.reduce((sum, block) => sum + block.fees.unseenVoteCount, 0) : 0,
        );
      const fromSlot = blocks[0]?.slot ?? Infinity;
      lookback = {
        id: this.#nextLookbackId++,
        fromSlot,
        blockCount,
        includeVotes,
        emptyBlocksAsZero,
        global,
      };
      this.#lookbacks.set(key, lookback);
    }
    return lookback;
  }

  /** Good until the next block. */
  ofAccount(key: AccountKey, lookback: Lookback): SampleSet {
    return this.#accountRing(key).samples(lookback);
  }

  /** The accounts' sets joined. A block is empty only if it is empty for all of them. */
  pooled(keys: readonly AccountKey[], lookback: Lookback): SampleSet {
    const rings = keys.map((key) => this.#accountRing(key));
    const runs = rings.flatMap((ring) => ring.samples(lookback).runs);
    if (!lookback.emptyBlocksAsZero || keys.length === 0) return new SampleSet(runs);
    const written = new Set<number>();
    for (const ring of rings)
      for (const slot of ring.writtenSlots) if (slot >= lookback.fromSlot) written.add(slot);
    return new SampleSet(runs, lookback.blockCount - written.size);
  }

  #accountRing(key: AccountKey): AccountRing {
    const cached = this.#accounts.get(key);
    const ring = cached?.ring ?? new AccountRing(key);
    const changed = ring.catchUp(this.ring);
    // Charging for some growth in advance saves telling the cache about every block.
    if (!cached || (changed && ring.size > cached.chargedSize)) {
      this.#accounts.set(key, { ring, chargedSize: Math.ceil(1.25 * ring.size) + 4 });
      while (this.#accounts.calculatedSize > this.#cacheBudget) this.#accounts.pop();
    }
    return ring;
  }
}
