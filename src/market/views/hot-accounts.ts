// The accounts with the most cost written, found exactly without adding up every account of every block.
import { type AccountKey, KEY_BYTES, keyAt } from '../../chain/account-key.js';
import { ROLE_BITS, ROLE_MASK } from '../../chain/block-fees.js';
import { KEY_WORDS, KeyProbe, KeyTable } from '../../chain/key-table.js';
import { Role } from '../../chain/write-locks.js';
import type { IndexedBlock } from '../ring/indexed-block.js';

const FIRST_DEPTH = 128;
/** With more accounts than this in doubt, deeper lists are cheaper than looking each up in every block. */
const MOST_RIVALS = 400;

interface Leaders {
  source: DataView;
  /** Where each listed account's key lies in `source`. */
  offsets: number[];
  /** What each cost beyond `cutoff`. */
  margins: number[];
  /** No account left off the list cost more than this in the block. */
  cutoff: number;
}

function findLeaders({ fees }: IndexedBlock, depth: number): Leaders {
  const { keyCount, transactionCount, references, referenceStarts, costUnits } = fees;
  const costs = new Float64Array(keyCount);
  for (let transaction = 0; transaction < transactionCount; transaction++) {
    for (let i = referenceStarts[transaction]!; i < referenceStarts[transaction + 1]!; i++) {
      if ((references[i]! & ROLE_MASK) === Role.WriteLocked)
        costs[references[i]! >>> ROLE_BITS]! += costUnits[transaction]!;
    }
  }
  const cutoff = keyCount > depth ? costs.toSorted()[keyCount - depth - 1]! : 0;
  const leaders: Leaders = { source: new DataView(fees.buffer), offsets: [], margins: [], cutoff };
  for (let key = 0; key < keyCount; key++) {
    if (costs[key]! <= cutoff) continue;
    leaders.offsets.push(fees.keyWords.byteOffset + key * KEY_BYTES);
    leaders.margins.push(costs[key]! - cutoff);
  }
  return leaders;
}

/** Numbers the listed accounts, and adds up the margins of each. */
function merge(lists: readonly Leaders[]): { keys: DataView; margins: Float64Array } {
  const capacity = lists.reduce((sum, { offsets }) => sum + offsets.length, 0);
  const table = new KeyTable(new Int32Array(capacity * KEY_WORDS));
  const sums = new Float64Array(capacity);
  for (const { source, offsets, margins } of lists) {
    for (let i = 0; i < offsets.length; i++) sums[table.add(source, offsets[i]!)]! += margins[i]!;
  }
  return { keys: new DataView(table.words.buffer), margins: sums.subarray(0, table.size) };
}

/** The best `limit` accounts offered: by cost, and among equals by their keys' bytes. */
class Ranking {
  readonly entries: { account: number; cost: number }[] = [];

  constructor(
    private readonly keys: DataView,
    private readonly limit: number,
  ) {}

  get costToBeat(): number {
    return this.entries[this.limit - 1]?.cost ?? 0;
  }

  offer(account: number, cost: number): void {
    const { entries, limit } = this;
    if (entries.length === limit && !this.#beats(account, cost, limit - 1)) return;
    let [low, high] = [0, entries.length];
    while (low < high) {
      const middle = (low + high) >> 1;
      if (this.#beats(account, cost, middle)) high = middle;
      else low = middle + 1;
    }
    entries.splice(low, 0, { account, cost });
    if (entries.length > limit) entries.pop();
  }

  toKeys(): AccountKey[] {
    const bytes = Buffer.from(this.keys.buffer);
    return this.entries.map(({ account }) => keyAt(bytes, account * KEY_BYTES));
  }

  #beats(account: number, cost: number, place: number): boolean {
    const other = this.entries[place]!;
    if (cost !== other.cost) return cost > other.cost;
    for (let at = 0; at < KEY_BYTES; at += 4) {
      const word = this.keys.getUint32(account * KEY_BYTES + at);
      const otherWord = this.keys.getUint32(other.account * KEY_BYTES + at);
      if (word !== otherWord) return word < otherWord;
    }
    return false;
  }
}

const probe = new KeyProbe();

function exactCost(blocks: readonly IndexedBlock[], keys: DataView, account: number): number {
  probe.loadBytes(keys, account * KEY_BYTES);
  let cost = 0;
  for (const block of blocks)
    for (const transaction of block.transactionsUsing(probe)) cost += block.fees.costUnits[transaction]!;
  return cost;
}

/** Undefined if lists of this depth do not settle it. */
function* rankAtDepth(
  blocks: readonly IndexedBlock[],
  limit: number,
  depth: number,
): Generator<void, Ranking | undefined> {
  const lists: Leaders[] = [];
  for (const block of blocks)
    yield void lists.push(block.remember(`leaders ${depth}`, () => findLeaders(block, depth)));
  // An account cost at most this plus its margins: exactly that, once the lists leave nobody off.
  const unlistedBound = lists.reduce((sum, { cutoff }) => sum + cutoff, 0);
  const { keys, margins } = merge(lists);
  yield;
  const likeliest = new Ranking(keys, limit);
  for (let account = 0; account < margins.length; account++) likeliest.offer(account, margins[account]!);
  if (unlistedBound === 0) return likeliest;

  const ranking = new Ranking(keys, limit);
  for (const { account } of likeliest.entries) {
    ranking.offer(account, exactCost(blocks, keys, account));
    margins[account] = -Infinity;
    yield;
  }
  let rivalCount = 0;
  for (let account = 0; account < margins.length; account++) {
    if (unlistedBound + margins[account]! < ranking.costToBeat) continue;
    if (++rivalCount > MOST_RIVALS) return undefined;
    ranking.offer(account, exactCost(blocks, keys, account));
    yield;
  }
  return unlistedBound < ranking.costToBeat ? ranking : undefined;
}

/** Highest cost first. Each block lists its leaders; the lists deepen until no unlisted account could rank. */
export function* hottestAccounts(
  blocks: readonly IndexedBlock[],
  limit: number,
): Generator<void, AccountKey[]> {
  for (let depth = FIRST_DEPTH; ; depth *= 4) {
    const ranking = yield* rankAtDepth(blocks, limit, depth);
    if (ranking) return ranking.toKeys();
  }
}
