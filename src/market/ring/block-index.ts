// What the ring needs of a block beyond its columns. The ingest worker makes it, and hands the arrays over.
import { type BlockFees, ROLE_BITS, ROLE_MASK, TransactionFlag } from '../../chain/block-fees.js';
import { hashAt, KEY_WORDS, KeyTable } from '../../chain/key-table.js';
import { Role } from '../../chain/write-locks.js';

/** Transactions with any of these flags are not price samples. */
export const NOT_A_SAMPLE = TransactionFlag.Failed | TransactionFlag.NoBid;
export const NOT_A_NON_VOTE_SAMPLE = NOT_A_SAMPLE | TransactionFlag.Vote;

export interface BlockIndex {
  /** The hash table of its keys. */
  keyCells: Int32Array;
  /** Key k owns `uses` from `useStarts[k]` up to `useStarts[k + 1]`. */
  useStarts: Uint32Array;
  /** A transaction's number, with the key's role in the lowest `ROLE_BITS`. */
  uses: Uint16Array | Uint32Array;
  /** Ascending. Nearly every request needs these. */
  nonVotePrices: Float64Array;
  /** For each key that a sample writes: its hash and how many do, in turn. */
  writtenKeys: Int32Array;
  /** For each of those keys: no sample that writes it is dearer. */
  priceBounds: Float32Array;
}

/** More than rounding to a float32 can take off. */
const ROUNDING_MARGIN = 1 + 2 ** -22;
const { ReadOnly } = Role;

export function sortedPricesOf({ prices, flags }: BlockFees, excludedFlags: number): Float64Array {
  const kept = new Float64Array(flags.length);
  let count = 0;
  for (let i = 0; i < flags.length; i++) if (!(flags[i]! & excludedFlags)) kept[count++] = prices[i]!;
  return kept.slice(0, count).sort();
}

/** A counting sort: ends are found first, and filling backwards turns them into starts. */
function usesOf({
  keyCount,
  references,
  referenceStarts,
  transactionCount,
}: BlockFees): Pick<BlockIndex, 'useStarts' | 'uses'> {
  const useStarts = new Uint32Array(keyCount + 1);
  const uses = new (transactionCount <= 2 ** (16 - ROLE_BITS) ? Uint16Array : Uint32Array)(references.length);
  for (let i = 0; i < references.length; i++) useStarts[references[i]! >>> ROLE_BITS]!++;
  for (let key = 1; key <= keyCount; key++) useStarts[key]! += useStarts[key - 1]!;
  for (let transaction = transactionCount - 1; transaction >= 0; transaction--) {
    for (let i = referenceStarts[transaction]!; i < referenceStarts[transaction + 1]!; i++)
      uses[--useStarts[references[i]! >>> ROLE_BITS]!] =
        (transaction << ROLE_BITS) | (references[i]! & ROLE_MASK);
  }
  return { useStarts, uses };
}

export function indexBlock(fees: BlockFees): BlockIndex {
  const { keyCount, keyWords, flags, prices } = fees;
  const { useStarts, uses } = usesOf(fees);
  const [writtenKeys, priceBounds] = [new Int32Array(2 * keyCount), new Float32Array(keyCount)];
  let writtenCount = 0;
  for (let key = 0; key < keyCount; key++) {
    let sampleCount = 0;
    let highest = 0;
    for (let i = useStarts[key]!; i < useStarts[key + 1]!; i++) {
      if ((uses[i]! & ROLE_MASK) === ReadOnly || flags[uses[i]! >>> ROLE_BITS]! & NOT_A_SAMPLE) continue;
      sampleCount++;
      highest = Math.max(highest, prices[uses[i]! >>> ROLE_BITS]!);
    }
    if (sampleCount === 0) continue;
    writtenKeys[2 * writtenCount] = hashAt(keyWords, KEY_WORDS * key);
    writtenKeys[2 * writtenCount + 1] = sampleCount;
    // Small prices are exact, and a bound that is exact spares the most work.
    priceBounds[writtenCount++] = highest < 2 ** 24 ? highest : highest * ROUNDING_MARGIN;
  }
  return {
    keyCells: new KeyTable(keyWords, keyCount).cells,
    useStarts,
    uses,
    nonVotePrices: sortedPricesOf(fees, NOT_A_NON_VOTE_SAMPLE),
    writtenKeys: writtenKeys.slice(0, 2 * writtenCount),
    priceBounds: priceBounds.slice(0, writtenCount),
  };
}
