// What it took to get into one block, and onto each of its busy accounts. The ingest worker makes these.
import { type AccountKey, KEY_BYTES, keyAt } from '../chain/account-key.js';
import { type BlockFees, ROLE_BITS, ROLE_MASK, TransactionFlag } from '../chain/block-fees.js';
import { FLAT_VOTE_COST } from '../chain/cost-model.js';
import type { ChainLink } from '../chain/slot-window.js';
import { Role } from '../chain/write-locks.js';
import { FULL_SHARE, type Ladder, ladderOf, rankAtShare } from './ladder.js';

export interface BlockReplay extends ChainLink {
  block: Ladder;
  /** Busiest first. Accounts that are not here had room for anyone. */
  accounts: Map<AccountKey, Ladder>;
}

/** An account that used less of its limit than this is taken to have had no queue. */
const BUSY_ACCOUNT_SHARE = 0.1;
/** Fewer bids than this can all be dear by chance. */
const LEAST_QUEUE = 5;
/** Many accounts of one pool are always written together, so real blocks have dozens. */
const MOST_BUSY_ACCOUNTS = 256;
/** Votes have a lane of their own, and a bundle goes ahead whatever its price. */
const JUMPS_THE_QUEUE = TransactionFlag.Vote | TransactionFlag.Tipped;

function forEachWrite(fees: BlockFees, transaction: number, visit: (key: number) => void): void {
  const { references, referenceStarts } = fees;
  for (let i = referenceStarts[transaction]!; i < referenceStarts[transaction + 1]!; i++)
    if ((references[i]! & ROLE_MASK) === Role.WriteLocked) visit(references[i]! >>> ROLE_BITS);
}

const isSameQueue = (a: number[], b: number[]): boolean =>
  a.length === b.length && a.every((each, i) => each === b[i]);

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

  // Writes to an account run one after another, so it can turn bids away far below its limit. The sign of
  // that is that it took next to none of the cheap bids that the rest of the block took.
  const cheapRank = rankAtShare(fees, queued, 0.25);
  const accountLadder = (key: number): Ladder => {
    const usage = { queue: queues[key]!, usedCost: keyCosts[key]!, costLimit: accountCostLimit };
    const isFull = usage.usedCost >= FULL_SHARE * accountCostLimit;
    const hadQueue = usage.queue.length >= LEAST_QUEUE && rankAtShare(fees, usage.queue, 0.1) > cheapRank;
    return ladderOf(fees, usage, isFull || hadQueue);
  };
  // A pool's accounts are written by the very same transactions, and so can share a ladder.
  const accounts = new Map<AccountKey, Ladder>();
  const keys = Buffer.from(fees.buffer, fees.keyWords.byteOffset, fees.keyWords.byteLength);
  let ladder: Ladder | undefined;
  busyKeys.forEach((key, i) => {
    const twin = busyKeys[i - 1] ?? -1;
    const isTwin = keyCosts[key] === keyCosts[twin] && isSameQueue(queues[key]!, queues[twin]!);
    accounts.set(keyAt(keys, key * KEY_BYTES), (ladder = isTwin ? ladder! : accountLadder(key)));
  });
  const whole = { queue: queued, usedCost: blockCost, costLimit: fees.blockCostLimit };
  return {
    slot,
    parentSlot,
    transactionCount,
    block: ladderOf(fees, whole, blockCost >= FULL_SHARE * fees.blockCostLimit),
    accounts,
  };
}

/** `account` left out stands for the block as a whole. */
export function ladderIn(replay: BlockReplay, account?: AccountKey): Ladder | undefined {
  return account === undefined ? replay.block : replay.accounts.get(account);
}
