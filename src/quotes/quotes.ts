import type { AccountKey } from '../chain/account-key.js';
import { HIGHEST_PRICE } from '../chain/compute-budget.js';
import { isTaken } from '../chain/slot-window.js';
import { type Bidder, priceToBeat } from './bidder.js';
import { Calibration, type Learned } from './calibration.js';
import { EarlySlots } from './early-slots.js';
import { FREE_RANK, type Outlook, outlookOf, rankAt, ROOMY_BLOCKS, TYPICAL_COST } from './forecast.js';
import type { Goal } from './goal.js';
import { clearingRank } from './ladder.js';
import { LEAST_REPLAYS, ReplayWindow } from './replay-window.js';
import { type BlockReplay, ladderIn } from './replay.js';
import { Trials } from './trials.js';

export interface Price {
  /** Infinity if no price would do. */
  price: number;
  /** Null when the price is 0. */
  bottleneck: 'block' | AccountKey | null;
}

/** In place of an account, and in place of an outlook. */
const [WHOLE_BLOCK, NOT_WORKED_OUT] = [undefined, undefined];

/** A transaction needs a place in the block and on each of its accounts, so the dearest decides. */
function dearest(bidder: Bidder, rankOn: (account?: AccountKey) => number): Price {
  let rank = rankOn();
  let bottleneck: Price['bottleneck'] = 'block';
  for (const account of bidder.accounts) {
    const accountRank = rankOn(account);
    if (accountRank > rank) [rank, bottleneck] = [accountRank, account];
  }
  const price = rank === 0 ? 0 : priceToBeat(rank, bidder);
  return { price, bottleneck: price === 0 ? null : bottleneck };
}

export function clearingPrice(replay: BlockReplay, bidder: Bidder): Price {
  return dearest(bidder, (account) => clearingRank(ladderIn(replay, account), bidder.requestedCost));
}

/** What it took to land, and what it will take. It has no clock and does no I/O: replays go in, prices come out. */
export class Quotes {
  /** What a caller should know about any quote that is given now. */
  warning: string | undefined;
  readonly early = new EarlySlots();
  #usesEarlySlots = true;
  readonly #replays: ReplayWindow;
  #calibration = new Calibration();
  #trials: Trials;
  #history: readonly BlockReplay[] = [];
  /** Every resource that was busy lately. An outlook is worked out when first asked for, and null means room. */
  readonly #outlooks = new Map<AccountKey | undefined, Outlook | null | undefined>();
  /** Resources that no price could have entered lately. */
  readonly #shut = new Set<AccountKey | undefined>();

  constructor(ringCapacity: number) {
    this.#replays = new ReplayWindow(Math.max(ringCapacity, LEAST_REPLAYS));
    this.#trials = new Trials(this.#replays, this.#calibration);
  }

  /** Ascending by slot. */
  get replays(): readonly BlockReplay[] {
    return this.#replays.blocks;
  }

  get learned(): Learned {
    return this.#calibration.learned;
  }

  /** Goes on from what was learned by `slot`. Without arguments, it starts from the prior. */
  resume(learned?: Learned, slot?: number): void {
    this.#calibration = new Calibration(learned);
    this.#trials = new Trials(this.#replays, this.#calibration, slot);
  }

  add(replay: BlockReplay): void {
    if (!isTaken(this.#replays.classify(replay))) return;
    this.#replays.insert(replay);
    this.#trials.judge();
    this.#lookAhead();
  }

  #lookAhead(): void {
    const { slot } = this.#replays.newest!;
    this.#history = this.#replays.historyTo(slot);
    this.early.follow(this.#history, slot);
    const isWhole = this.#replays.between(this.#history[0]!.slot, slot) !== undefined;
    this.warning = isWhole
      ? undefined
      : 'recent blocks are sampled or missing, so this quote may be late to see a surge';
    this.#outlooks.clear();
    this.#outlooks.set(WHOLE_BLOCK, NOT_WORKED_OUT);
    const recent = this.#history.slice(-ROOMY_BLOCKS);
    for (const { accounts } of recent)
      for (const account of accounts.keys()) this.#outlooks.set(account, NOT_WORKED_OUT);
    this.#shut.clear();
    for (const account of this.#outlooks.keys())
      if (recent.every((replay) => clearingRank(ladderIn(replay, account), TYPICAL_COST) === Infinity))
        this.#shut.add(account);
  }

  /** For blocks that prove to be of another chain. If none is left, what they taught goes too. */
  dropAfter(slot: number): void {
    this.#replays.dropAfter(slot);
    this.early.clear();
    if (this.#replays.newest) return this.#lookAhead();
    this.resume();
    this.#history = [];
    this.#outlooks.clear();
  }

  /** What a caller should know about a quote that is given now for these accounts. */
  warningsFor(accounts: readonly AccountKey[]): string[] {
    const warnings = this.warning === undefined ? [] : [this.warning];
    const shut = this.#shut;
    if (shut.size > 0 && (shut.has(WHOLE_BLOCK) || accounts.some((account) => shut.has(account))))
      warnings.push(
        'tipping bundles left no room in the newest blocks, so a tip may be needed whatever the price',
      );
    return warnings;
  }

  /** There must be a block. The price is always finite. */
  quote(bidder: Bidder, goal: Goal): Price {
    const { price, bottleneck } = dearest(bidder, (account) => {
      const confirmed = this.#outlookOf(account);
      let rank = confirmed ? this.#rankFor(confirmed, bidder, goal) : 0;
      if (this.#usesEarlySlots)
        for (const outlook of this.early.outlooksOf(account, confirmed))
          rank = Math.max(rank, this.#rankFor(outlook, bidder, goal));
      return rank;
    });
    return { price: Math.min(HIGHEST_PRICE, price), bottleneck };
  }

  /** For advice that is scored: an early slot may be one of those that will judge it. */
  byConfirmedBlocks<Result>(ask: () => Result): Result {
    this.#usesEarlySlots = false;
    try {
      return ask();
    } finally {
      this.#usesEarlySlots = true;
    }
  }

  /**
   * The least that would have landed a transaction sent on seeing `sentSlot`: Infinity if nothing would have.
   * Undefined while a block that it could have reached is missing or still to come.
   */
  leastToLand(bidder: Bidder, sentSlot: number, withinSlots: number): number | undefined {
    const reachable = this.#replays.reachable(sentSlot, withinSlots);
    return reachable && Math.min(...reachable.map((replay) => clearingPrice(replay, bidder).price));
  }

  #rankFor(outlook: Outlook, { requestedCost }: Bidder, goal: Goal): number {
    // A larger transaction has more bidders to push out.
    const recentLevel = outlook.recentLevel(requestedCost);
    const level = outlook.level + recentLevel - outlook.typicalLevel;
    const rank = rankAt(level + this.#calibration.margin(outlook, goal));
    // Outside calm, "no fee needed" was learned for a typical transaction, and a large one ranks lower for free.
    return outlook.regime === 'calm' ? rank : Math.max(rank, Math.min(FREE_RANK - 1, rankAt(recentLevel)));
  }

  #outlookOf(account: AccountKey | undefined): Outlook | null {
    if (!this.#outlooks.has(account)) return null;
    let outlook = this.#outlooks.get(account);
    if (outlook === NOT_WORKED_OUT)
      this.#outlooks.set(account, (outlook = outlookOf(this.#history, account) ?? null));
    return outlook;
  }
}
