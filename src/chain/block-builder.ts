import { allocateBlockFees, type BlockFees, ROLE_BITS, TransactionFlag } from './block-fees.js';
import type { ClusterRules } from './cluster-rules.js';
import { readComputeBudget } from './compute-budget.js';
import {
  baseFeeLamports,
  costUnits,
  FLAT_VOTE_COST,
  isSimpleVote,
  rankByCharge,
  schedulerPriority,
} from './cost-model.js';
import type { KeySet } from './key-set.js';
import { KEY_WORDS, KeyTable } from './key-table.js';
import { MalformedError } from './malformed-error.js';
import type { TransactionView } from './transaction-view.js';
import { Role, rolesOf } from './write-locks.js';

/** What execution did with a transaction. */
export interface Outcome {
  failed: boolean;
  feeLamports: number;
  unitsConsumed: number | undefined;
  costUnits: number | undefined;
  /** Asked only for tip accounts, so that a source need not decode every balance. */
  balanceChange(keyIndex: number): number;
}

export interface BlockPosition {
  slot: number;
  parentSlot: number;
  blockHeight: number;
  unixSeconds: number;
}

/** Far more than fit in a block, and a bound on what a bad source can make us hold. */
const MOST_BLOCK_TRANSACTIONS = 2_000_000;
const MOST_UINT32 = 2 ** 32 - 1;
const TYPICAL_KEY_COUNT = 8192;

/** Applies the chain's rules to each transaction of one block. Every decoder ends here. */
export class BlockBuilder {
  readonly #keys = new KeyTable(new Int32Array(TYPICAL_KEY_COUNT * KEY_WORDS));
  readonly #ranks: number[] = [];
  readonly #prices: number[] = [];
  readonly #signaturePrefixes: number[] = [];
  readonly #unitLimits: number[] = [];
  readonly #unitsConsumed: number[] = [];
  readonly #costUnits: number[] = [];
  readonly #flags: number[] = [];
  readonly #referenceStarts = [0];
  #references = new Uint32Array(4 * TYPICAL_KEY_COUNT);
  readonly #tips: { transaction: number; key: number; lamports: number }[] = [];
  #feeMismatchCount = 0;
  #approximateCostCount = 0;

  constructor(
    private readonly rules: ClusterRules,
    private readonly tipAccounts: KeySet,
  ) {}

  get transactionCount(): number {
    return this.#flags.length;
  }

  add(view: TransactionView, outcome: Outcome): void {
    if (view.signatureCount === 0) throw new MalformedError('a transaction has no signature');
    if (this.transactionCount === MOST_BLOCK_TRANSACTIONS) throw new MalformedError('the block is too large');
    const budget = readComputeBudget(view, this.rules);
    const isVote = isSimpleVote(view);
    const unitLimit = budget?.unitLimit ?? 0;
    const unitsConsumed = outcome.unitsConsumed ?? unitLimit;
    const cost = outcome.costUnits ?? this.#approximateCost(view, isVote, unitsConsumed);
    if (!(unitsConsumed <= MOST_UINT32 && cost <= MOST_UINT32))
      throw new MalformedError('a cost is too large');

    // A payer that could not pay is charged nothing, so it could state any price for free.
    const paid = outcome.feeLamports > 0;
    const expectedFee = budget && baseFeeLamports(view) + budget.priorityFeeLamports;
    if (paid && expectedFee !== outcome.feeLamports) this.#feeMismatchCount++;
    const hasBid = paid && unitLimit > 0;
    const roles = rolesOf(view);
    this.#addKeys(view, roles);
    const tipped = !outcome.failed && !isVote && this.#addTips(view, roles, outcome);

    if (outcome.feeLamports > (expectedFee ?? 0))
      this.#ranks.push(rankByCharge(view, outcome.feeLamports, cost));
    else this.#ranks.push(paid && budget ? schedulerPriority(view, budget) : 0);
    this.#prices.push(hasBid && budget ? budget.price : 0);
    this.#signaturePrefixes.push(
      view.data.getInt32(view.signatureOffset, true),
      view.data.getInt32(view.signatureOffset + 4, true),
    );
    this.#unitLimits.push(unitLimit);
    this.#unitsConsumed.push(unitsConsumed);
    this.#costUnits.push(cost);
    this.#flags.push(
      (isVote ? TransactionFlag.Vote : 0) |
        (outcome.failed ? TransactionFlag.Failed : 0) |
        (hasBid ? 0 : TransactionFlag.NoBid) |
        (tipped ? TransactionFlag.Tipped : 0),
    );
  }

  /** May be called again after more transactions are added. */
  finish(position: BlockPosition, unseenVoteCount = 0): BlockFees {
    const block = allocateBlockFees({
      ...position,
      slotMs: this.rules.slotMs,
      blockCostLimit: this.rules.blockCostLimit,
      accountCostLimit: this.rules.accountCostLimit,
      unseenVoteCount,
      feeMismatchCount: this.#feeMismatchCount,
      approximateCostCount: this.#approximateCostCount,
      transactionCount: this.transactionCount,
      keyCount: this.#keys.size,
      referenceCount: this.#referenceStarts.at(-1)!,
      tipCount: this.#tips.length,
    });
    block.ranks.set(this.#ranks);
    block.prices.set(this.#prices);
    block.signaturePrefixes.set(this.#signaturePrefixes);
    block.unitLimits.set(this.#unitLimits);
    block.unitsConsumed.set(this.#unitsConsumed);
    block.costUnits.set(this.#costUnits);
    block.flags.set(this.#flags);
    block.referenceStarts.set(this.#referenceStarts);
    block.references.set(this.#references.subarray(0, block.referenceCount));
    block.keyWords.set(this.#keys.words.subarray(0, block.keyWords.length));
    this.#tips.forEach(({ transaction, key, lamports }, tip) => {
      block.tipTransactions[tip] = transaction;
      block.tipKeys[tip] = key;
      block.tipLamports[tip] = lamports;
    });
    return block;
  }

  /** Leaves out loaded account data, which a block does not show. */
  #approximateCost(view: TransactionView, isVote: boolean, unitsConsumed: number): number {
    this.#approximateCostCount++;
    return isVote && this.rules.voteCostIsFlat ? FLAT_VOTE_COST : costUnits(view, unitsConsumed, 0);
  }

  #addKeys({ data, keyOffsets, keyCount }: TransactionView, roles: Uint8Array): void {
    const first = this.#referenceStarts[this.transactionCount]!;
    if (first + keyCount > this.#references.length) {
      const longer = new Uint32Array(2 * this.#references.length);
      longer.set(this.#references);
      this.#references = longer;
    }
    const keys = this.#keys;
    const references = this.#references;
    for (let index = 0; index < keyCount; index++) {
      references[first + index] = (keys.add(data, keyOffsets[index]!) << ROLE_BITS) | roles[index]!;
    }
    this.#referenceStarts.push(first + keyCount);
  }

  /** Says whether there was a tip. */
  #addTips({ data, keyOffsets, keyCount }: TransactionView, roles: Uint8Array, outcome: Outcome): boolean {
    const tipsBefore = this.#tips.length;
    for (let index = 0; index < keyCount; index++) {
      if (roles[index] !== Role.WriteLocked || this.tipAccounts.indexAt(data, keyOffsets[index]!) < 0)
        continue;
      const lamports = Math.min(outcome.balanceChange(index), Number.MAX_SAFE_INTEGER);
      const key = this.#keys.add(data, keyOffsets[index]!);
      if (lamports > 0) this.#tips.push({ transaction: this.transactionCount, key, lamports });
    }
    return this.#tips.length > tipsBefore;
  }
}
