import type { AccountKey } from '../../chain/account-key.js';
import { TransactionFlag } from '../../chain/block-fees.js';
import { KeyProbe } from '../../chain/key-table.js';
import { Role } from '../../chain/write-locks.js';
import type { BlockRing } from '../ring/block-ring.js';
import { NOT_A_SAMPLE } from '../ring/block-index.js';
import type { IndexedBlock } from '../ring/indexed-block.js';
import { positionOf, SampleSet } from './sample-set.js';
import { countBelow } from './sorted-runs.js';

/** Which samples an estimate draws on. */
export interface Lookback {
  fromSlot: number;
  blockCount: number;
  includeVotes: boolean;
  emptyBlocksAsZero: boolean;
  global: SampleSet;
}

const probe = new KeyProbe();
/** Samples on their way in, as price and origin in turn. */
const incoming: number[] = [0.5];
const MOST_INSERTION_SORTED = 16;

function sortIncoming(length: number): void {
  if (length > 2 * MOST_INSERTION_SORTED) {
    const pairs = Array.from({ length: length / 2 }, (_, i) => ({
      price: incoming[2 * i]!,
      origin: incoming[2 * i + 1]!,
    }));
    pairs
      .sort((a, b) => a.price - b.price)
      .forEach(({ price, origin }, i) => {
        incoming[2 * i] = price;
        incoming[2 * i + 1] = origin;
      });
    return;
  }
  for (let next = 2; next < length; next += 2) {
    const price = incoming[next]!;
    const origin = incoming[next + 1]!;
    let at = next;
    for (; at > 0 && incoming[at - 2]! > price; at -= 2) {
      incoming[at] = incoming[at - 2]!;
      incoming[at + 1] = incoming[at - 1]!;
    }
    incoming[at] = price;
    incoming[at + 1] = origin;
  }
}

/**
 * One account's samples across the ring, kept in price order. It is brought up to date only when asked
 * for, so accounts that nobody asks about cost nothing, and a new block costs one lookup and a merge.
 */
export class AccountRing {
  /** Ascending: the slots in which a successful transaction, vote or not, wrote the account. */
  readonly writtenSlots: number[] = [];
  /**
   * Price and origin in turn, up to `#length`. An origin is the slot times two, plus one for a vote.
   * It starts with a fraction so that V8 stores doubles from the outset, and it never shrinks.
   */
  readonly #entries: number[] = [0.5, 0];
  #length = 0;
  #voteCount = 0;
  #serial = 0;

  constructor(private readonly key: AccountKey) {}

  /** How many numbers it holds. */
  get size(): number {
    return this.#entries.length + this.writtenSlots.length;
  }

  isCurrent(ring: BlockRing): boolean {
    return this.#serial === ring.serial;
  }

  catchUp(ring: BlockRing): void {
    const { byArrival, oldestSlot } = ring;
    if (this.#serial < ring.voidedAtSerial) {
      this.#forgetSlots(0, Infinity);
      this.#serial = 0;
    }
    if (this.#oldestSlot < oldestSlot) this.#forgetSlots(0, oldestSlot);
    probe.loadKey(this.key);
    let first = byArrival.length;
    while (first > 0 && byArrival[first - 1]!.serial > this.#serial) first--;
    let length = 0;
    for (let i = first; i < byArrival.length; i++) length = this.#gather(byArrival[i]!, length);
    if (length > 0) this.#merge(length);
    this.#serial = ring.serial;
  }

  /** The same as `samples(lookback).percentile(percent)`, but reading in place when no sample is left out. */
  percentile(lookback: Lookback, percent: number): number {
    const count = this.#length >> 1;
    const keepsAll =
      this.#oldestSlot >= lookback.fromSlot && (lookback.includeVotes || this.#voteCount === 0);
    if (!keepsAll)
      return this.#voteCount === count && !lookback.includeVotes
        ? 0
        : this.samples(lookback).percentile(percent);
    const zeros = lookback.emptyBlocksAsZero ? lookback.blockCount - this.writtenSlots.length : 0;
    if (count === 0) return 0;
    const position = positionOf(zeros + count, percent);
    const whole = Math.floor(position);
    const below = this.#priceAt(whole - 1 - zeros);
    return Math.round(below + (position - whole) * (this.#priceAt(whole - zeros) - below));
  }

  #priceAt(index: number): number {
    return index < 0 ? 0 : this.#entries[Math.min(2 * index, this.#length - 2)]!;
  }

  samples({ fromSlot, includeVotes, blockCount, emptyBlocksAsZero }: Lookback): SampleSet {
    const entries = this.#entries;
    const prices: number[] = [];
    for (let at = 0; at < this.#length; at += 2) {
      const origin = entries[at + 1]!;
      if (origin >= 2 * fromSlot && (includeVotes || (origin & 1) === 0)) prices.push(entries[at]!);
    }
    const writtenBlocks =
      this.writtenSlots.length - countBelow(this.writtenSlots, fromSlot, 0, this.writtenSlots.length);
    return new SampleSet([prices], emptyBlocksAsZero ? blockCount - writtenBlocks : 0);
  }

  /** Without the zeros of empty blocks. It stops counting at `most`. */
  sampleCount({ fromSlot, includeVotes }: Lookback, most: number): number {
    let count = 0;
    for (let at = 0; at < this.#length && count < most; at += 2) {
      const origin = this.#entries[at + 1]!;
      if (origin >= 2 * fromSlot && (includeVotes || (origin & 1) === 0)) count++;
    }
    return count;
  }

  get #oldestSlot(): number {
    return this.writtenSlots.length > 0 ? this.writtenSlots[0]! : Infinity;
  }

  /** Appends the block's samples to `incoming`, and gives its new length. */
  #gather(block: IndexedBlock, lengthBefore: number): number {
    const transactions = block.transactionsUsing(probe, Role.DemotedProgram);
    const { slot, flags, prices } = block.fees;
    let length = lengthBefore;
    for (const transaction of transactions) {
      if (flags[transaction]! & NOT_A_SAMPLE) continue;
      incoming[length++] = prices[transaction]!;
      incoming[length++] = 2 * slot + (flags[transaction]! & TransactionFlag.Vote ? 1 : 0);
    }
    const slots = this.writtenSlots;
    const isNewest = slots.length === 0 || slots[slots.length - 1]! < slot;
    const position = isNewest ? slots.length : countBelow(slots, slot, 0, slots.length);
    // A fuller copy of a block replaces the first, even if it has no samples of this account.
    if (!isNewest && slots[position] === slot) this.#forgetSlots(slot, slot + 1);
    if (length === lengthBefore) return length;
    if (isNewest) slots.push(slot);
    else slots.splice(position, 0, slot);
    return length;
  }

  #forgetSlots(fromSlot: number, beforeSlot: number): void {
    const entries = this.#entries;
    const length = this.#length;
    let kept = 0;
    for (let at = 0; at < length; at += 2) {
      const origin = entries[at + 1]!;
      if (origin >= 2 * fromSlot && origin < 2 * beforeSlot) {
        this.#voteCount -= origin & 1;
      } else {
        entries[kept++] = entries[at]!;
        entries[kept++] = origin;
      }
    }
    this.#length = kept;
    const slots = this.writtenSlots;
    if (fromSlot === 0) while (slots.length > 0 && slots[0]! < beforeSlot) slots.shift();
    else if (slots.includes(fromSlot)) slots.splice(slots.indexOf(fromSlot), 1);
  }

  /** Merges from the back, so no second array is needed. */
  #merge(incomingLength: number): void {
    sortIncoming(incomingLength);
    const entries = this.#entries;
    let old = this.#length - 2;
    this.#length += incomingLength;
    while (entries.length < this.#length) entries.push(0);
    for (let next = incomingLength - 2, target = this.#length - 2; next >= 0; next -= 2, target -= 2) {
      const price = incoming[next]!;
      for (; old >= 0 && entries[old]! > price; old -= 2, target -= 2) {
        entries[target] = entries[old]!;
        entries[target + 1] = entries[old + 1]!;
      }
      entries[target] = price;
      this.#voteCount += (entries[target + 1] = incoming[next + 1]!) & 1;
    }
  }
}
