// The transactions that advice is tried on: a few from each block, as they were before they had a price.
import { type AccountKey, KEY_BYTES, keyAt } from '../chain/account-key.js';
import { type BlockFees, ROLE_BITS, ROLE_MASK, TransactionFlag } from '../chain/block-fees.js';
import { likelyRequestedCost } from '../chain/stored-block.js';
import { Role } from '../chain/write-locks.js';
import { type Bidder, typicalBidder } from './bidder.js';

/** Each costs seven estimates on the serving thread. */
const CASES_PER_BLOCK = 2;
const DID_NOT_BID = TransactionFlag.Vote | TransactionFlag.Tipped | TransactionFlag.NoBid;
/** Its multiples spread evenly between 0 and 1, and never fall into step with the leaders' turns. */
const GOLDEN_FRACTION = (Math.sqrt(5) - 1) / 2;

export function bidderAt(block: BlockFees, transaction: number): Bidder {
  const { references, referenceStarts, keyWords } = block;
  const keys = Buffer.from(block.buffer, keyWords.byteOffset, keyWords.byteLength);
  const accounts: AccountKey[] = [];
  for (const reference of references.subarray(referenceStarts[transaction], referenceStarts[transaction + 1]))
    if ((reference & ROLE_MASK) === Role.WriteLocked)
      accounts.push(keyAt(keys, (reference >>> ROLE_BITS) * KEY_BYTES));
  return {
    ...typicalBidder(accounts, block.unitLimits[transaction]!),
    requestedCost: likelyRequestedCost(block, transaction),
  };
}

/** Blocks run roughly from dear to cheap, so every position must be as likely to be picked as any other. */
export function casesOf(block: BlockFees): Bidder[] {
  const bids: number[] = [];
  for (let i = 0; i < block.transactionCount; i++) if (!(block.flags[i]! & DID_NOT_BID)) bids.push(i);
  const count = Math.min(CASES_PER_BLOCK, bids.length);
  const offset = (block.slot * GOLDEN_FRACTION) % 1;
  return Array.from({ length: count }, (_, i) =>
    bidderAt(block, bids[Math.floor(((i + offset) * bids.length) / count)]!),
  );
}
