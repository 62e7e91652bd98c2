import type { AccountKey } from '../../chain/account-key.js';
import { KeyProbe } from '../../chain/key-table.js';
import { RecentMap } from '../../support/recent-map.js';
import { ENOUGH_SAMPLES } from '../few-samples.js';
import { AccountRing, type Lookback } from './account-ring.js';
import type { BlockRing } from '../ring/block-ring.js';
import { NOT_A_NON_VOTE_SAMPLE, NOT_A_SAMPLE } from '../ring/block-index.js';
import type { Pricer } from './levels.js';
import { SampleSet } from './sample-set.js';

export interface SampleChoice {
  lookbackSlots?: number;
  includeVote?: boolean;
  evaluateEmptySlotAsZero?: boolean;
}

const probe = new KeyProbe();
const hashOf = (key: AccountKey): number => probe.loadKey(key).hash;

/** What an account's objects take, counted in numbers like its samples. */
const ACCOUNT_OVERHEAD = 120;
/** A generation of cached accounts may hold as many numbers as the ring holds references, and at least this many. */
const LEAST_CACHE_BUDGET = 1_000_000;
const MOST_CACHED_LOOKBACKS = 1_000;

/** The global and per-account price samples of the ring. Work is shared until the next block. */
export class PriceSamples {
  readonly #accounts = new RecentMap<AccountKey, AccountRing>(
    LEAST_CACHE_BUDGET,
    (ring) => ACCOUNT_OVERHEAD + ring.size,
  );
  readonly #lookbacks = new Map<number, Lookback>();
  #lookbacksSerial = 0;
  #agedAtSerial = 0;

  constructor(private readonly ring: BlockRing) {}

  lookback(choice: SampleChoice = {}): Lookback {
    const { includeVote: includeVotes = false, evaluateEmptySlotAsZero: emptyBlocksAsZero = true } = choice;
    if (this.#lookbacksSerial !== this.ring.serial || this.#lookbacks.size === MOST_CACHED_LOOKBACKS) {
      this.#lookbacks.clear();
      this.#lookbacksSerial = this.ring.serial;
      this.#boundAccounts();
    }
    const blockCount = Math.min(choice.lookbackSlots ?? Infinity, this.ring.blocks.length);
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

  ofAccount(key: AccountKey, lookback: Lookback): SampleSet {
    return this.#accountRing(key).samples(lookback);
  }

  /**
   * Gives the highest value of a percentile in the global set and the accounts' sets. If an account's set decides it,
   * `onRaised` hears how many samples that has, up to enough.
   */
  pricer(keys: readonly AccountKey[], lookback: Lookback, onRaised?: (sampleCount: number) => void): Pricer {
    const { bounds } = this.ring;
    const hashes = keys.map(hashOf);
    return (percent) => {
      let price = lookback.global.percentile(percent);
      // The global set holds every account's samples, and so the highest.
      if (percent === 100) return price;
      // With fewer samples than this, the percentile lies among the zeros of an account's empty blocks.
      const fewestSamples = lookback.emptyBlocksAsZero ? lookback.blockCount * (1 - percent / 100) - 1 : 0;
      let dearest: AccountRing | undefined;
      // An account's samples are fetched only if its bounds leave open that it raises the estimate.
      for (let at = 0; at < keys.length; at++) {
        if (bounds.highestPrice(hashes[at]!) <= price || bounds.mostSamples(hashes[at]!) < fewestSamples)
          continue;
        const account = this.#accountRing(keys[at]!);
        const own = account.percentile(lookback, percent);
        if (own <= price) continue;
        price = own;
        dearest = account;
      }
      if (dearest) onRaised?.(dearest.sampleCount(lookback, ENOUGH_SAMPLES));
      return price;
    };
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

  #boundAccounts(): void {
    const { blocks, serial, capacity } = this.ring;
    const references = blocks.reduce((sum, block) => sum + block.fees.referenceCount, 0);
    this.#accounts.generationWeight = Math.max(LEAST_CACHE_BUDGET, references);
    // An account that nobody has asked about for a whole ring holds no sample that is still of use.
    if (serial - this.#agedAtSerial < capacity) return;
    this.#accounts.age();
    this.#agedAtSerial = serial;
  }

  #accountRing(key: AccountKey): AccountRing {
    let account = this.#accounts.get(key);
    if (!account) this.#accounts.set(key, (account = new AccountRing(key)));
    if (account.isCurrent(this.ring)) return account;
    const sizeBefore = account.size;
    account.catchUp(this.ring);
    this.#accounts.addWeight(account.size - sizeBefore);
    return account;
  }
}
