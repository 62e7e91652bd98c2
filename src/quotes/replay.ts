// What it took to get into one block, and onto each of its contested accounts. The ingest worker makes these.
import { type AccountKey, KEY_BYTES, keyAt } from '../chain/account-key.js';
import { type BlockFees, ROLE_BITS, ROLE_MASK } from '../chain/block-fees.js';
import { FLAT_VOTE_COST } from '../chain/cost-model.js';
import type { ChainLink } from '../chain/slot-window.js';
import { Role } from '../chain/write-locks.js';
import { crowdOf, queueOf, showsQueue } from './competition.js';
import { type Ladder, ladderOf } from './ladder.js';

export interface BlockReplay extends ChainLink {
  block: Ladder;
  /** Busiest first. Accounts that are not here had room for anyone. */
  accounts: Map<AccountKey, Ladder>;
  /** Its leader took nothing but votes. */
  isIdle?: boolean;
}

/** Room is reserved by request and refunded later, and some leaders stop short, so this is as good as full. */
const FULL_SHARE = 0.85;
/** An account that used less of its limit than this is taken to have had no queue. */
const BUSY_ACCOUNT_SHARE = 0.1;
/** Many accounts of one pool are always written together, so real blocks have dozens. */
const MOST_BUSY_ACCOUNTS = 256;

function forEachWrite(fees: BlockFees, transaction: number, visit: (key: number) => void): void {
  const { references, referenceStarts } = fees;
  for (let i = referenceStarts[transaction]!; i < referenceStarts[transaction + 1]!; i++)
    if ((references[i]! & ROLE_MASK) === Role.WriteLocked) visit(references[i]! >>> ROLE_BITS);
}

const isSameQueue = (a: number[], b: number[]): boolean =>
  a.length === b.length && a.every((each, i) => each === b[i]);

export function replayBlock(fees: BlockFees): BlockReplay {
  const { slot, parentSlot, transactionCount, costUnits, blockCostLimit, accountCostLimit } = fees;
  const keyCosts = new Float64Array(fees.keyCount);
  let blockCost = fees.unseenVoteCount * FLAT_VOTE_COST;
  for (let transaction = 0; transaction < transactionCount; transaction++) {
    blockCost += costUnits[transaction]!;
    forEachWrite(fees, transaction, (key) => (keyCosts[key]! += costUnits[transaction]!));
  }
  const blockQueue = queueOf(fees);
  const blockCrowd = crowdOf(fees, blockQueue);

  const busyKeys: number[] = [];
  for (let key = 0; key < keyCosts.length; key++)
    if (keyCosts[key]! >= BUSY_ACCOUNT_SHARE * accountCostLimit) busyKeys.push(key);
  busyKeys.sort((a, b) => keyCosts[b]! - keyCosts[a]!).splice(MOST_BUSY_ACCOUNTS);
  const queues = new Array<number[] | undefined>(fees.keyCount);
  for (const key of busyKeys) queues[key] = [];
  for (const transaction of blockQueue)
    forEachWrite(fees, transaction, (key) => queues[key]?.push(transaction));

  function ladderIfContested(queue: number[], usedCost: number): Ladder | undefined {
    const [crowd, usedShare] = [crowdOf(fees, queue), usedCost / accountCostLimit];
    if (usedShare < FULL_SHARE && !showsQueue(fees, { queue, crowd, usedShare }, blockCrowd))
      return undefined;
    return ladderOf(fees, { queue, crowd, usedCost, costLimit: accountCostLimit }, true);
  }
  // A pool's accounts are written by the very same transactions, and so can share a ladder.
  const accounts = new Map<AccountKey, Ladder>();
  const keys = Buffer.from(fees.buffer, fees.keyWords.byteOffset, fees.keyWords.byteLength);
  let ladder: Ladder | undefined;
  busyKeys.forEach((key, i) => {
    const twin = busyKeys[i - 1] ?? -1;
    if (keyCosts[key] !== keyCosts[twin] || !isSameQueue(queues[key]!, queues[twin]!))
      ladder = ladderIfContested(queues[key]!, keyCosts[key]!);
    if (ladder) accounts.set(keyAt(keys, key * KEY_BYTES), ladder);
  });
  const whole = { queue: blockQueue, crowd: blockCrowd, usedCost: blockCost, costLimit: blockCostLimit };
  const block = ladderOf(fees, whole, blockCost >= FULL_SHARE * blockCostLimit);
  return {
    slot,
    parentSlot,
    transactionCount,
    block,
    accounts,
    isIdle: blockQueue.length + fees.tipCount === 0,
  };
}

/** `account` left out stands for the block as a whole. */
export function ladderIn(replay: BlockReplay, account?: AccountKey): Ladder | undefined {
  return account === undefined ? replay.block : replay.accounts.get(account);
}
