import type { AccountKey } from '../chain/account-key.js';
import { TransactionFlag } from '../chain/block-fees.js';
import { KeyProbe } from '../chain/key-table.js';
import { Role } from '../chain/write-locks.js';
import type { BlockRing } from './block-ring.js';
import { NOT_A_SAMPLE } from './indexed-block.js';
import { SampleSet } from './sample-set.js';
import { countBelow } from './sorted-runs.js';

/** Which samples an estimate draws on. */
export interface Lookback {
  /** Differs for every choice of samples, and after every block. */
  id: number;
  fromSlot: number;
  blockCount: number;
  includeVotes: boolean;
  emptyBlocksAsZero: boolean;
  global: SampleSet;
}

interface Sample {
  price: number;
  origin: number;
}

const probe = new KeyProbe();

/**
 * One account's samples across the ring, kept in price order. It is brought up to date only when asked
 * for, so accounts that nobody asks about cost nothing, and a new block costs one lookup and a merge.
 */
export class AccountRing {
  /** Ascending: the slots in which a successful transaction, vote or not, write-locked the account. */
  readonly writtenSlots: number[] = [];
  readonly #prices: number[] = [];
  /** Beside each price: its slot times two, plus one for a vote. */
  readonly #origins: number[] = [];
  #hasSeenVotes = false;
  #serial = 0;
  #lastLookbackId = 0;
  #lastSamples: SampleSet | undefined;

  constructor(private readonly key: AccountKey) {}

  get size(): number {
    return this.#prices.length + this.writtenSlots.length;
  }

  /** Says whether the account's samples changed. */
  catchUp(ring: BlockRing): boolean {
    if (this.#serial === ring.serial) return false;
    const { writtenSlots } = this;
    const oldestSlot = ring.blocks[0]!.slot;
    const hasAged = writtenSlots.length > 0 && writtenSlots[0]! < oldestSlot;
    if (hasAged) this.#forgetSlots(0, oldestSlot);
    const added: Sample[] = [];
    probe.loadKey(this.key);
    for (const block of ring.arrivedAfter(this.#serial)) {
      const { slot, flags, prices } = block.fees;
      const addedBefore = added.length;
      for (const transaction of block.transactionsUsing(probe, Role.DemotedProgram)) {
        if (flags[transaction]! & NOT_A_SAMPLE) continue;
        const isVote = (flags[transaction]! & TransactionFlag.Vote) !== 0;
        this.#hasSeenVotes ||= isVote;
        added.push({ price: prices[transaction]!, origin: 2 * slot + (isVote ? 1 : 0) });
      }
      if (added.length === addedBefore) continue;
      const position = countBelow(writtenSlots, slot, 0, writtenSlots.length);
      // A fuller copy of a block replaces the samples of the first.
      if (position < writtenSlots.length && writtenSlots[position] === slot)
        this.#forgetSlots(slot, slot + 1);
      if (position === writtenSlots.length) writtenSlots.push(slot);
      else writtenSlots.splice(position, 0, slot);
    }
    if (added.length > 0) this.#merge(added);
    this.#serial = ring.serial;
    return hasAged || added.length > 0;
  }

  /** Good until the next `catchUp`. */
  samples(lookback: Lookback): SampleSet {
    if (this.#lastSamples && this.#lastLookbackId === lookback.id) return this.#lastSamples;
    const { fromSlot, includeVotes, blockCount } = lookback;
    const slotsBefore = countBelow(this.writtenSlots, fromSlot, 0, this.writtenSlots.length);
    const keepsAll = slotsBefore === 0 && (includeVotes || !this.#hasSeenVotes);
    const emptyBlocks = blockCount - (this.writtenSlots.length - slotsBefore);
    this.#lastLookbackId = lookback.id;
    return (this.#lastSamples = new SampleSet(
      [keepsAll ? this.#prices : this.#pricesFrom(fromSlot, includeVotes)],
      lookback.emptyBlocksAsZero ? emptyBlocks : 0,
    ));
  }

  #pricesFrom(fromSlot: number, includeVotes: boolean): number[] {
    const origins = this.#origins;
    const kept: number[] = [];
    for (let i = 0; i < origins.length; i++) {
      if (origins[i]! >= 2 * fromSlot && (includeVotes || (origins[i]! & 1) === 0))
        kept.push(this.#prices[i]!);
    }
    return kept;
  }

  #forgetSlots(fromSlot: number, beforeSlot: number): void {
    const prices = this.#prices;
    const origins = this.#origins;
    let kept = 0;
    for (let i = 0; i < prices.length; i++) {
      if (origins[i]! >= 2 * fromSlot && origins[i]! < 2 * beforeSlot) continue;
      prices[kept] = prices[i]!;
      origins[kept++] = origins[i]!;
    }
    prices.length = origins.length = kept;
    const slots = this.writtenSlots;
    const first = countBelow(slots, fromSlot, 0, slots.length);
    slots.splice(first, countBelow(slots, beforeSlot, first, slots.length) - first);
  }

  /** Merges from the back, so no second array is needed. */
  #merge(added: Sample[]): void {
    const prices = this.#prices;
    const origins = this.#origins;
    if (added.length > 1) added.sort((a, b) => a.price - b.price);
    let old = prices.length - 1;
    for (const { price, origin } of added) {
      prices.push(price);
      origins.push(origin);
    }
    for (let next = added.length - 1, target = prices.length - 1; next >= 0; target--) {
      const takesOld = old >= 0 && prices[old]! > added[next]!.price;
      prices[target] = takesOld ? prices[old]! : added[next]!.price;
      origins[target] = takesOld ? origins[old--]! : added[next--]!.origin;
    }
  }
}
