// The simulated chain's leaders, in turn: who leads, what waits in their queue, and the blocks that result.
import { type ClusterRules, MAINNET_SCHEDULE, rulesAt } from '../chain/cluster-rules.js';
import { type Bid, bidOf, FilledBlock, LEADER_STYLES } from './leader.js';
import type { LedgerBlock, LedgerTransaction } from './ledger.js';
import { makeTransaction } from './make-transaction.js';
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
const LEADERS = [paced, paced, paced, paced, paced, paced, paced, eager, batch, batch];

export class Auction {
  readonly traffic: Traffic;
  /** Bids that a leader dropped without finding room for them. */
  lostBids = 0;
  /** How the newest slot was filled. Undefined if it was skipped. */
  filled: FilledBlock | undefined;
  readonly #random: SeededRandom;
  /** Apart, so that who leads and when bids arrive do not depend on what clients send. */
  readonly #resendRandom: SeededRandom;
  #waiting: Bid[] = [];
  #rounds = paced;
  #slot = FIRST_SLOT - 1;
  #parentSlot = FIRST_SLOT - 1;
  #blockHeight = FIRST_BLOCK_HEIGHT - 1;

  constructor(seed: string | number) {
    this.traffic = new Traffic(seed);
    this.#random = new SeededRandom(`leader ${seed}`);
    this.#resendRandom = new SeededRandom(`resends ${seed}`);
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
    for (const spec of this.traffic.nextSlot(isNewLeader))
      this.#waiting.push(bidOf(makeTransaction(spec), DEMO_RULES, this.#random.fraction()));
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
