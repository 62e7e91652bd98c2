// Which of a block's transactions competed by rank, and whether they show that anyone was turned away.
import { KEY_BYTES, keyOf } from '../chain/account-key.js';
import { type BlockFees, ROLE_BITS, TransactionFlag } from '../chain/block-fees.js';
import { KeySet } from '../chain/key-set.js';
import { BUILT_IN_TIP_ACCOUNTS } from '../chain/tip-accounts.js';

/** So few payers may be one bot, or dear by chance. What they bid counts only as the room that it takes. */
export const HANDFUL_OF_PAYERS = 8;
/** No one bid weighs more than this share of an account's limit. */
const MOST_WEIGHT_SHARE = 0.01;
/** A few cheap bids slip into the gaps of any queue. */
const SLIPPED_IN_SHARE = 0.1;
/** Every busy account of every block is put to the test, so it must be strict. */
const MOST_CHANCE = 1e-5;
/** An app gives all its users one price. On an account that is used less than this, that is habit and no auction. */
const HABIT_BELOW_SHARE = 0.3;
/** Only Jito's tips buy a place in a block. Other relays' buy delivery to the leader's queue. */
const BUNDLE_TIP_ACCOUNTS = new KeySet(BUILT_IN_TIP_ACCOUNTS.jito.map(keyOf));

/** Lowest rank first. Votes and bundles are left out. One that failed stays in: it won its place and used it. */
export function queueOf(fees: BlockFees): number[] {
  const { flags, ranks, keyWords } = fees;
  const keys = new DataView(keyWords.buffer, keyWords.byteOffset, keyWords.byteLength);
  const bundled = new Set(
    fees.tipTransactions.filter(
      (_, tip) => BUNDLE_TIP_ACCOUNTS.indexAt(keys, fees.tipKeys[tip]! * KEY_BYTES) >= 0,
    ),
  );
  const queue: number[] = [];
  for (let transaction = 0; transaction < flags.length; transaction++)
    if (!(flags[transaction]! & TransactionFlag.Vote) && !bundled.has(transaction)) queue.push(transaction);
  return queue.sort((a, b) => ranks[a]! - ranks[b]!);
}

/** A bundle often pays its tip in a transaction of its own, so each tip may have carried an unpriced one in. */
export function withoutBundleMates({ prices, tipCount }: BlockFees, queue: readonly number[]): number[] {
  let tipsLeft = tipCount;
  return queue.filter((transaction) => prices[transaction]! > 0 || tipsLeft-- <= 0);
}

/** The queue with each payer heard once, at its lowest bid, and the dearest handful not at all. */
export function crowdOf({ references, referenceStarts }: BlockFees, queue: readonly number[]): number[] {
  const payers = new Set<number>();
  const isNewPayer = (transaction: number): boolean =>
    payers.size < payers.add(references[referenceStarts[transaction]!]! >>> ROLE_BITS).size;
  return queue.filter(isNewPayer).slice(0, -HANDFUL_OF_PAYERS);
}

/** The rank at which `share` of the crowd's cost is reached, counting from the lowest. 0 if there is no crowd. */
export function rankAtShare(fees: BlockFees, crowd: readonly number[], share: number): number {
  const weightOf = (transaction: number): number =>
    Math.min(fees.costUnits[transaction]!, MOST_WEIGHT_SHARE * fees.accountCostLimit);
  let weightLeft = share * crowd.reduce((sum, transaction) => sum + weightOf(transaction), 0);
  const reached = crowd.find((transaction) => (weightLeft -= weightOf(transaction)) <= 0);
  return reached === undefined ? 0 : fees.ranks[reached]!;
}

/**
 * Writes to an account run one after another, so it can turn bids away far below its limit. The sign of that is a
 * crowd that is dearer than chance would draw from the rest of the block.
 */
export function showsQueue(
  fees: BlockFees,
  { queue, crowd, usedShare }: { queue: readonly number[]; crowd: readonly number[]; usedShare: number },
  blockCrowd: readonly number[],
): boolean {
  if (crowd.length === 0) return false;
  const lowestRank = rankAtShare(fees, crowd, SLIPPED_IN_SHARE);
  const isAsDear = (transaction: number): boolean => fees.ranks[transaction]! >= lowestRank;
  const [own, dear] = [new Set(queue), crowd.filter(isAsDear)];
  const others = blockCrowd.filter((transaction) => !own.has(transaction));
  const drawCount =
    usedShare < HABIT_BELOW_SHARE ? new Set(dear.map((each) => fees.prices[each])).size : dear.length;
  const chanceOfOne = (others.filter(isAsDear).length + 1) / (others.length + 1);
  return chanceOfOne ** drawCount < MOST_CHANCE;
}
