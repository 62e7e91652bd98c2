// The simulated chain's leaders, in turn: who leads, what waits in their queue, and the blocks that result.
import { type ClusterRules, MAINNET_SCHEDULE, rulesAt } from '../chain/cluster-rules.js';
import { priorityFeeLamports } from '../chain/compute-budget.js';
import { type Bid, bidOf, FilledBlock, LEADER_STYLES, stoppingAt, unmarkedBundleOf } from './leader.js';
import type { LedgerBlock, LedgerTransaction } from './ledger.js';
import { makeTransaction, type TransactionSpec } from './make-transaction.js';
import { SeededRandom } from './seeded-random.js';
import { Traffic } from './traffic.js';

/** Late enough for 200 ms slots and today's limits. */
export const FIRST_SLOT = 460_000_000;
export const FIRST_BLOCK_HEIGHT = 438_000_000;
export const DEMO_RULES: ClusterRules = rulesAt(MAINNET_SCHEDULE, FIRST_SLOT);

const SKIPPED_SLOT_SHARE = 0.02;
const SLOTS_PER_LEADER = 4;
/** Of the bids that a leader leaves, the share that their senders get to the next one. */
const RESENT_SHARE = 0.4;
const { paced, eager, batch } = LEADER_STYLES;
const LEADERS = [paced, paced, paced, paced, ...[0.6, 0.675, 0.75].map(stoppingAt), eager, batch, batch];
/** The share of the crowd that sends by bundles which nothing marks, and the prices that those show. */
const UNMARKED = { share: 0.04, prices: [0, 3] };

export class Auction {
  readonly traffic: Traffic;
  /** Bids that a leader dropped without finding room for them. */
  lostBids = 0;
  /** How the newest slot was filled. Undefined if it was skipped. */
  filled: FilledBlock | undefined;
  readonly #random: SeededRandom;
  /** Apart, so that who leads and when bids arrive do not depend on what clients send. */
  readonly #resendRandom: SeededRandom;
  readonly #bundleRandom: SeededRandom;
  #waiting: Bid[] = [];
  #rounds = paced;
  #slot = FIRST_SLOT - 1;
  #parentSlot = FIRST_SLOT - 1;
  #blockHeight = FIRST_BLOCK_HEIGHT - 1;

  constructor(seed: string | number) {
    this.traffic = new Traffic(seed);
    this.#random = new SeededRandom(`leader ${seed}`);
    this.#resendRandom = new SeededRandom(`resends ${seed}`);
    this.#bundleRandom = new SeededRandom(`bundles ${seed}`);
  }

  /** Puts a client's transaction in the leader's queue, unless it is there already. */
  submit(transaction: LedgerTransaction): void {
    if (!this.#waiting.some((bid) => bid.transaction === transaction))
      this.#waiting.push(bidOf(transaction, DEMO_RULES));
  }

  /** Runs one slot. Undefined if its leader skipped it. */
  nextSlot(unixSeconds: number): LedgerBlock | undefined {
    const slot = ++this.#slot;
    const isNewLeader = slot % SLOTS_PER_LEADER === 0;
    if (isNewLeader) this.#rounds = this.#random.pick(LEADERS);
    for (const spec of this.traffic.nextSlot(isNewLeader)) this.#waiting.push(this.#crowdBid(spec));
    this.filled = this.#random.chance(SKIPPED_SLOT_SHARE) ? undefined : this.#fillBlock();
    if ((slot + 1) % SLOTS_PER_LEADER === 0) this.#handOver();
    if (!this.filled) return undefined;
    const block = {
      slot,
      parentSlot: this.#parentSlot,
      blockHeight: ++this.#blockHeight,
      unixSeconds,
      transactions: this.filled.transactions,
    };
    this.#parentSlot = slot;
    return block;
  }

  #crowdBid(spec: TransactionSpec): Bid {
    const arrival = this.#random.fraction();
    // A bundle that fails is never put in a block.
    const isUnmarked = !spec.tip && !spec.failed && this.#bundleRandom.chance(UNMARKED.share);
    const price = isUnmarked ? this.#bundleRandom.pick(UNMARKED.prices) : spec.price;
    const bid = bidOf(makeTransaction({ ...spec, price }), DEMO_RULES, arrival);
    return isUnmarked ? unmarkedBundleOf(bid, priorityFeeLamports(spec.price, spec.unitLimit)) : bid;
  }

  #fillBlock(): FilledBlock {
    // The runtime checks a blockhash against the parent block.
    const valid = this.#waiting.filter(
      ({ transaction }) => this.#blockHeight <= (transaction.lastValidBlockHeight ?? Infinity),
    );
    const filled = new FilledBlock(valid, this.#rounds, DEMO_RULES);
    this.#waiting = [...filled.leftOver];
    return filled;
  }

  #handOver(): void {
    const resent = this.#waiting.filter(() => this.#resendRandom.chance(RESENT_SHARE));
    this.lostBids += this.#waiting.length - resent.length;
    this.#waiting = resent;
  }
}
