// The simulated leader: it ranks waiting bids as Agave does, and fills each block until there is no room.
import { type AccountKey, keyAt } from '../chain/account-key.js';
import { type ClusterRules, MAINNET_SCHEDULE, rulesAt } from '../chain/cluster-rules.js';
import { readComputeBudget } from '../chain/compute-budget.js';
import { costUnits, schedulerPriority } from '../chain/cost-model.js';
import { TransactionView } from '../chain/transaction-view.js';
import { readWireTransaction } from '../chain/wire-transaction.js';
import { writeLockedKeys } from '../chain/write-locks.js';
import type { LedgerBlock, LedgerTransaction } from './ledger.js';
import { makeTransaction } from './make-transaction.js';
import { SeededRandom } from './seeded-random.js';
import { Traffic } from './traffic.js';

/** Late enough for 200 ms slots and today's limits. */
export const FIRST_SLOT = 460_000_000;
export const FIRST_BLOCK_HEIGHT = 438_000_000;
export const DEMO_RULES: ClusterRules = rulesAt(MAINNET_SCHEDULE, FIRST_SLOT);

const SKIPPED_SLOT_SHARE = 0.02;
/** A leader keeps its queue for its own four slots, and the next leader starts afresh. */
const SLOTS_PER_LEADER = 4;

interface Bid {
  transaction: LedgerTransaction;
  priority: number;
  requestedCost: number;
  locks: AccountKey[];
}

export class Auction {
  readonly traffic: Traffic;
  /** Bids that a leader dropped without finding room for them. */
  lostBids = 0;
  readonly #random: SeededRandom;
  readonly #view = new TransactionView();
  readonly #waiting: Bid[] = [];
  #slot = FIRST_SLOT - 1;
  #parentSlot = FIRST_SLOT - 1;
  #blockHeight = FIRST_BLOCK_HEIGHT - 1;

  constructor(seed: string | number) {
    this.traffic = new Traffic(seed);
    this.#random = new SeededRandom(`leader ${seed}`);
  }

  /** Puts a client's transaction in the leader's queue, unless it is there already. */
  submit(transaction: LedgerTransaction): void {
    if (!this.#waiting.some((bid) => bid.transaction === transaction)) this.#enqueue(transaction);
  }

  #enqueue(transaction: LedgerTransaction): void {
    const view = readWireTransaction(this.#view, transaction.wire);
    const budget = readComputeBudget(view, DEMO_RULES)!;
    const requestedCost = costUnits(view, budget.unitLimit, budget.loadedBytesLimit);
    // A tip goes to the leader too, so it buys rank as a fee does.
    const tipLamports = [...transaction.gains.values()].reduce((sum, gain) => sum + gain, 0);
    const priority = schedulerPriority(view, budget) + (1e6 * tipLamports) / requestedCost;
    const locks = [...writeLockedKeys(view), ...transaction.loadedWritable.map((key) => keyAt(key, 0))];
    this.#waiting.push({ transaction, priority, requestedCost, locks });
  }

  /** Runs one slot. Undefined if its leader skipped it. */
  nextSlot(unixSeconds: number): LedgerBlock | undefined {
    const slot = ++this.#slot;
    for (const spec of this.traffic.nextSlot()) this.#enqueue(makeTransaction(spec));
    const transactions = this.#random.chance(SKIPPED_SLOT_SHARE) ? undefined : this.#fillBlock();
    if (slot % SLOTS_PER_LEADER === SLOTS_PER_LEADER - 1) this.lostBids += this.#waiting.splice(0).length;
    if (!transactions) return undefined;
    const block = {
      slot,
      parentSlot: this.#parentSlot,
      blockHeight: ++this.#blockHeight,
      unixSeconds,
      transactions,
    };
    this.#parentSlot = slot;
    return block;
  }

  /** A bid needs room for what it requests, but takes up only what it uses. */
  #fillBlock(): LedgerTransaction[] {
    const included: LedgerTransaction[] = [];
    const accountCosts = new Map<AccountKey, number>();
    let blockCost = 0;
    const fits = ({ requestedCost, locks }: Bid): boolean =>
      blockCost + requestedCost <= DEMO_RULES.blockCostLimit &&
      locks.every((lock) => (accountCosts.get(lock) ?? 0) + requestedCost <= DEMO_RULES.accountCostLimit);
    for (const bid of this.#waiting.splice(0).sort((a, b) => b.priority - a.priority)) {
      // The runtime checks a blockhash against the parent block.
      if (this.#blockHeight > (bid.transaction.lastValidBlockHeight ?? Infinity)) continue;
      if (!fits(bid)) {
        this.#waiting.push(bid);
        continue;
      }
      const cost = bid.transaction.costUnits ?? bid.requestedCost;
      blockCost += cost;
      for (const lock of bid.locks) accountCosts.set(lock, (accountCosts.get(lock) ?? 0) + cost);
      included.push(bid.transaction);
    }
    return included;
  }
}
