// What it took to get into one block, and onto each of its busy accounts. The ingest worker makes these.
import { type AccountKey, KEY_BYTES, keyAt } from '../chain/account-key.js';
import { type BlockFees, ROLE_BITS, ROLE_MASK, TransactionFlag } from '../chain/block-fees.js';
import { FLAT_VOTE_COST } from '../chain/cost-model.js';
import type { ChainLink } from '../chain/slot-window.js';
import { Role } from '../chain/write-locks.js';
import { type Ladder, ladderOf } from './ladder.js';

export interface BlockReplay extends ChainLink {
  block: Ladder;
  /** Accounts that are not here had room for anyone. */
  accounts: Map<AccountKey, Ladder>;
}

/** An account that used less of its limit than this is taken to have had no queue. */
const BUSY_ACCOUNT_SHARE = 0.125;
/** Many accounts of one pool are always written together, so real blocks have dozens. */
const MOST_BUSY_ACCOUNTS = 256;
/** Votes have a lane of their own, and a bundle goes ahead whatever its price. */
const JUMPS_THE_QUEUE = TransactionFlag.Vote | TransactionFlag.Tipped;

function forEachWrite(fees: BlockFees, transaction: number, visit: (key: number) => void): void {
  const { references, referenceStarts } = fees;
  for (let i = referenceStarts[transaction]!; i < referenceStarts[transaction + 1]!; i++)
    if ((references[i]! & ROLE_MASK) === Role.WriteLocked) visit(references[i]! >>> ROLE_BITS);
}

export function replayBlock(fees: BlockFees): BlockReplay {
  const { slot, parentSlot, transactionCount, costUnits, ranks, flags, accountCostLimit } = fees;
  const keyCosts = new Float64Array(fees.keyCount);
  const queued: number[] = [];
  let blockCost = fees.unseenVoteCount * FLAT_VOTE_COST;
  for (let transaction = 0; transaction < transactionCount; transaction++) {
    blockCost += costUnits[transaction]!;
    forEachWrite(fees, transaction, (key) => (keyCosts[key]! += costUnits[transaction]!));
    // One that failed stays in: it won its place and used it.
    if (!(flags[transaction]! & JUMPS_THE_QUEUE)) queued.push(transaction);
  }
  queued.sort((a, b) => ranks[a]! - ranks[b]!);

  const busyKeys: number[] = [];
  for (let key = 0; key < keyCosts.length; key++)
    if (keyCosts[key]! >= BUSY_ACCOUNT_SHARE * accountCostLimit) busyKeys.push(key);
  busyKeys.sort((a, b) => keyCosts[b]! - keyCosts[a]!).splice(MOST_BUSY_ACCOUNTS);
  const queues = new Array<number[] | undefined>(fees.keyCount);
  for (const key of busyKeys) queues[key] = [];
  for (const transaction of queued) forEachWrite(fees, transaction, (key) => queues[key]?.push(transaction));

  const keys = Buffer.from(fees.buffer, fees.keyWords.byteOffset, fees.keyWords.byteLength);
  return {
    slot,
    parentSlot,
    transactionCount,
    block: ladderOf(fees, 'block', queued, blockCost),
    accounts: new Map(
      busyKeys.map((key) => [
        keyAt(keys, key * KEY_BYTES),
        ladderOf(fees, 'account', queues[key]!, keyCosts[key]!),
      ]),
    ),
  };
}
