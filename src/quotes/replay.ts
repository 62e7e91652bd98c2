// What it took to get into one block, and onto each of its busy accounts. The ingest worker makes these.
import { type AccountKey, KEY_BYTES, keyAt } from '../chain/account-key.js';
import { type BlockFees, ROLE_BITS, ROLE_MASK, TransactionFlag } from '../chain/block-fees.js';
import { MOST_UNITS } from '../chain/compute-budget.js';
import {
  FLAT_VOTE_COST,
  LAMPORTS_PER_SIGNATURE,
  LEADER_SHARE_OF_BASE_FEE,
  rankOf,
} from '../chain/cost-model.js';
import type { ChainLink } from '../chain/slot-window.js';
import { likelyRequestedCost } from '../chain/stored-block.js';
import { Role } from '../chain/write-locks.js';
import {
  costOf,
  crowdOf,
  ifFairShare,
  isMostlyFree,
  type LandedBid,
  type ResourceSummary,
  summarise,
} from './resource-summary.js';
import { TUNING } from './tuning.js';

export interface BlockReplay extends ChainLink {
  block: ResourceSummary;
  /** Busiest first. Accounts that are not here were little used. */
  accounts: Map<AccountKey, ResourceSummary>;
  /** Its leader took only a few small transactions, as when a builder writes only its own. */
  isIdle?: boolean;
}

/** A bound on the work. Many accounts of one pool are always written together, so real blocks have dozens. */
const MOST_BUSY_ACCOUNTS = 256;
const FREE_REWARD_LAMPORTS = LAMPORTS_PER_SIGNATURE * LEADER_SHARE_OF_BASE_FEE;

function forEachWrite(fees: BlockFees, transaction: number, visit: (key: number) => void): void {
  const { references, referenceStarts } = fees;
  for (let i = referenceStarts[transaction]!; i < referenceStarts[transaction + 1]!; i++)
    if ((references[i]! & ROLE_MASK) === Role.WriteLocked) visit(references[i]! >>> ROLE_BITS);
}

/** By transaction, without votes. */
function bidsIn(fees: BlockFees): Map<number, LandedBid> {
  const bids = new Map<number, LandedBid>();
  for (let i = 0; i < fees.transactionCount; i++) {
    if (fees.flags[i]! & TransactionFlag.Vote) continue;
    const payer = fees.references[fees.referenceStarts[i]!]! >>> ROLE_BITS;
    const isSmall = rankOf(FREE_REWARD_LAMPORTS, likelyRequestedCost(fees, i)) > TUNING.cheapRank;
    const cost = fees.costUnits[i]!;
    bids.set(i, {
      payer,
      price: fees.prices[i]!,
      rank: fees.ranks[i]!,
      cost,
      isSmall,
      isBundle: false,
      accountShare: 0,
    });
  }
  fees.tipTransactions.forEach((transaction, tip) => {
    const bid = bids.get(transaction);
    if (!bid) return;
    bid.rank += rankOf(fees.tipLamports[tip]!, likelyRequestedCost(fees, transaction));
    bid.isBundle = bid.price === 0;
  });
  return bids;
}

function useOf(
  bids: LandedBid[],
  usedCost: number,
  limit: number,
): Pick<ResourceSummary, 'usedShare' | 'openCost'> {
  return { usedShare: usedCost / limit, openCost: limit - costOf(bids.filter(({ isBundle }) => isBundle)) };
}

/** Undefined if the account was little used. Unless it was full, those who also write a full one paid for that. */
function summariseAccount(bids: LandedBid[], usedCost: number, limit: number): ResourceSummary | undefined {
  const use = useOf(bids, usedCost, limit);
  const own =
    use.usedShare >= TUNING.fullShare ? bids : bids.filter((bid) => bid.accountShare < TUNING.fullShare);
  const crowd = crowdOf(own, use.usedShare);
  return costOf(crowd) >= TUNING.busyShare * limit ? summarise(crowd, use) : undefined;
}

/** Those that show what the block took. Unless it was full, those on a busy account paid for that account. */
function bidsForBlock(all: LandedBid[], usedShare: number): LandedBid[] {
  if (usedShare >= TUNING.fullShare) return all;
  const elsewhere = all.filter(({ accountShare }) => accountShare === 0);
  if (isMostlyFree(usedShare)) return elsewhere;
  // If little else got in, then even they may have queued for the block.
  const offFullAccounts = all.filter(({ accountShare }) => accountShare < TUNING.fullShare);
  return ifFairShare(elsewhere, offFullAccounts);
}

const isSameList = (a: LandedBid[], b: LandedBid[] = []): boolean =>
  a.length === b.length && a.every((bid, i) => bid === b[i]);

export function replayBlock(fees: BlockFees): BlockReplay {
  const { slot, parentSlot, transactionCount, costUnits, blockCostLimit, accountCostLimit } = fees;
  const bids = bidsIn(fees);
  const keyCosts = new Float64Array(fees.keyCount);
  for (const [transaction, { cost }] of bids)
    forEachWrite(fees, transaction, (key) => (keyCosts[key]! += cost));
  const busyKeys: number[] = [];
  for (let key = 0; key < keyCosts.length; key++)
    if (keyCosts[key]! >= TUNING.busyShare * accountCostLimit) busyKeys.push(key);
  busyKeys.sort((a, b) => keyCosts[b]! - keyCosts[a]!).splice(MOST_BUSY_ACCOUNTS);
  const bidsByKey = new Array<LandedBid[] | undefined>(fees.keyCount);
  for (const key of busyKeys) bidsByKey[key] = [];
  for (const [transaction, bid] of bids) forEachWrite(fees, transaction, (key) => bidsByKey[key]?.push(bid));

  const accounts = new Map<AccountKey, ResourceSummary>();
  const keys = Buffer.from(fees.buffer, fees.keyWords.byteOffset, fees.keyWords.byteLength);
  let summary: ResourceSummary | undefined;
  busyKeys.forEach((key, i) => {
    const own = bidsByKey[key]!;
    // A pool's accounts are written by the very same transactions, and so can share a summary.
    if (!isSameList(own, bidsByKey[busyKeys[i - 1] ?? -1]))
      summary = summariseAccount(own, keyCosts[key]!, accountCostLimit);
    if (!summary) return;
    accounts.set(keyAt(keys, key * KEY_BYTES), summary);
    for (const bid of own) bid.accountShare = Math.max(bid.accountShare, summary.usedShare);
  });

  const all = [...bids.values()];
  const usedCost = costUnits.reduce((sum, cost) => sum + cost, fees.unseenVoteCount * FLAT_VOTE_COST);
  const use = useOf(all, usedCost, blockCostLimit);
  const block = summarise(crowdOf(bidsForBlock(all, use.usedShare), use.usedShare), use);
  const largeCost = costOf(all.filter(({ isSmall }) => !isSmall));
  const isIdle = largeCost < MOST_UNITS && costOf(all) < TUNING.busyShare * blockCostLimit;
  return { slot, parentSlot, transactionCount, block, accounts, isIdle };
}

/** `account` left out stands for the block as a whole. */
export function summaryIn(replay: BlockReplay, account?: AccountKey): ResourceSummary | undefined {
  return account === undefined ? replay.block : replay.accounts.get(account);
}
