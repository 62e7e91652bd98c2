// What some wallets paid in a recording, beside what the quote would have asked of the same transactions.
import { type AccountKey, KEY_BYTES } from '../../chain/account-key.js';
import { type BlockFees, ROLE_BITS, TransactionFlag } from '../../chain/block-fees.js';
import { priorityFeeLamports } from '../../chain/compute-budget.js';
import { KeySet } from '../../chain/key-set.js';
import type { MethodContext } from '../../methods/method.js';
import { adviserFor } from '../../methods/scoreboard.js';
import type { Bidder } from '../../quotes/bidder.js';
import { UNREACHABLE_SLOTS } from '../../quotes/goal.js';
import { bidderAt } from '../../quotes/scoreboard-cases.js';
import { SCORED_WITHIN_SLOTS } from '../../quotes/scoreboard.js';

/** Each transaction ends in one group. All but the first are reasons why it could not be judged. */
export const GROUPS = ['compared', 'tooEarly', 'tooLate', 'nearGap', 'noBid'] as const;
export type Group = (typeof GROUPS)[number];

export interface Spending {
  count: number;
  /** In priority fees. */
  paidLamports: number;
  tipLamports: number;
}

export interface PayerTally {
  groups: Record<Group, Spending>;
  /** Wallets that paid for nothing in the recording. */
  absent: Set<AccountKey>;
  /** This and the rest are of the compared transactions. */
  quotedLamports: number;
  contestedCount: number;
  missedCount: number;
  /** What was paid above the quote where the quote would have missed, which is no saving. */
  falseSavingLamports: number;
}

interface QuotedTransaction {
  spending: Spending;
  bidder: Bidder;
  /** The last slot from which it could have reached its block. */
  sentSlot: number;
  price: number;
}

function addSpending(sum: Spending, part: Spending): void {
  sum.count += part.count;
  sum.paidLamports += part.paidLamports;
  sum.tipLamports += part.tipLamports;
}

export function sumOf(parts: Spending[]): Spending {
  const sum = { count: 0, paidLamports: 0, tipLamports: 0 };
  for (const part of parts) addSpending(sum, part);
  return sum;
}

function spendingAt(block: BlockFees, transaction: number): Spending {
  let tipLamports = 0;
  if (block.flags[transaction]! & TransactionFlag.Tipped)
    for (let tip = 0; tip < block.tipCount; tip++)
      if (block.tipTransactions[tip] === transaction) tipLamports += block.tipLamports[tip]!;
  const paidLamports = priorityFeeLamports(block.prices[transaction]!, block.unitLimits[transaction]!);
  return { count: 1, paidLamports, tipLamports };
}

/**
 * The wallets' own transactions stay in the blocks that quote and judge them. Taking them out would show room
 * that bids we never saw might have filled, and so claim a saving with no evidence for it.
 */
export class PayerAudit {
  readonly tally: PayerTally;
  readonly #payerSet: KeySet;
  /** Those whose deadline is still to come, so a few slots' worth. */
  #waiting: QuotedTransaction[] = [];

  /** `payers` are distinct. */
  constructor(
    private readonly payers: AccountKey[],
    private readonly context: MethodContext,
  ) {
    this.#payerSet = new KeySet(payers);
    this.tally = {
      groups: Object.fromEntries(GROUPS.map((group) => [group, sumOf([])])) as PayerTally['groups'],
      absent: new Set(payers),
      quotedLamports: 0,
      contestedCount: 0,
      missedCount: 0,
      falseSavingLamports: 0,
    };
  }

  /**
   * Passes the blocks on, and the context must take each before the next is asked for. They are held back a little,
   * so that a transaction is quoted while the context knows only what its sender could have known.
   */
  *follow(blocks: Iterable<BlockFees>): Generator<BlockFees> {
    const unseen: BlockFees[] = [];
    let newestSlot = -1;
    for (const block of blocks) {
      // Slots rise in a recording, so a repeat is not counted twice.
      if (block.slot <= newestSlot) continue;
      newestSlot = block.slot;
      unseen.push(block);
      const sentSlot = block.slot - UNREACHABLE_SLOTS - 1;
      while (unseen[0]!.slot <= sentSlot) yield* this.#pass(unseen.shift()!);
      this.#quoteAll(block, sentSlot, this.#whyNoQuote(sentSlot, unseen[0]!));
    }
    for (const block of unseen) yield* this.#pass(block);
    for (const { spending } of this.#waiting) addSpending(this.tally.groups.tooLate, spending);
  }

  *#pass(block: BlockFees): Generator<BlockFees> {
    yield block;
    const isDue = ({ sentSlot }: QuotedTransaction): boolean => sentSlot + SCORED_WITHIN_SLOTS <= block.slot;
    for (const quoted of this.#waiting.filter(isDue))
      addSpending(this.tally.groups[this.#judge(quoted)], quoted.spending);
    this.#waiting = this.#waiting.filter((quoted) => !isDue(quoted));
  }

  /** Undefined if the context's newest block is surely the newest that the sender could have seen. */
  #whyNoQuote(sentSlot: number, firstUnseen: BlockFees): Group | undefined {
    const seenSlot = this.context.market.ring.newest?.fees.slot;
    if (seenSlot === undefined) return 'tooEarly';
    return seenSlot === sentSlot || firstUnseen.parentSlot <= seenSlot ? undefined : 'nearGap';
  }

  #quoteAll(block: BlockFees, sentSlot: number, whyNoQuote: Group | undefined): void {
    const { flags, references, referenceStarts, keyWords } = block;
    const keys = new DataView(keyWords.buffer, keyWords.byteOffset, keyWords.byteLength);
    const advise = adviserFor(this.context);
    for (let transaction = 0; transaction < block.transactionCount; transaction++) {
      if (flags[transaction]! & TransactionFlag.Vote) continue;
      const payerKey = references[referenceStarts[transaction]!]! >>> ROLE_BITS;
      const payer = this.#payerSet.indexAt(keys, payerKey * KEY_BYTES);
      if (payer < 0) continue;
      this.tally.absent.delete(this.payers[payer]!);
      const spending = spendingAt(block, transaction);
      const whyNot = flags[transaction]! & TransactionFlag.NoBid ? 'noBid' : whyNoQuote;
      if (whyNot) {
        addSpending(this.tally.groups[whyNot], spending);
        continue;
      }
      const bidder = bidderAt(block, transaction);
      this.#waiting.push({ spending, bidder, sentSlot, price: advise('quote90', bidder) });
    }
  }

  #judge({ spending, bidder, sentSlot, price }: QuotedTransaction): Group {
    const least = this.context.quotes.leastToLand(bidder, sentSlot, SCORED_WITHIN_SLOTS);
    if (least === undefined) return 'nearGap';
    const quotedLamports = priorityFeeLamports(price, bidder.unitLimit);
    this.tally.quotedLamports += quotedLamports;
    if (least > 0) this.tally.contestedCount++;
    // Unlike on the scoreboard, it is a miss where no price would have done: the wallet did get in, perhaps by a tip.
    if (price < least) {
      this.tally.missedCount++;
      this.tally.falseSavingLamports += Math.max(0, spending.paidLamports - quotedLamports);
    }
    return 'compared';
  }
}
