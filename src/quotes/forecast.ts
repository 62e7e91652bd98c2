// What one resource will take, from its own recent blocks and from nothing else.
import type { AccountKey } from '../chain/account-key.js';
import { PROGRAM_DEFAULT_UNITS } from '../chain/compute-budget.js';
import { rankOf } from '../chain/cost-model.js';
import { typicalBidder } from './bidder.js';
import { type Goal, SLOTS_PER_LEADER, UNREACHABLE_SLOTS } from './goal.js';
import { clearingRank } from './ladder.js';
import { type BlockReplay, ladderIn } from './replay.js';
import { errorsFor, type Outlook, Trend, TRIAL_BLOCKS } from './trend.js';

const typical = typicalBidder([], PROGRAM_DEFAULT_UNITS);
/** What a typical transaction ranks without paying. */
const FREE_RANK = rankOf(typical.baseRewardLamports, typical.requestedCost);

/** Prices move by factors, so ranks are averaged as logarithms. The offset keeps moves among cheap ranks small. */
const logOf = (rank: number): number => Math.log(rank + 2 * FREE_RANK);
const rankAt = (log: number): number => Math.max(0, Math.exp(log) - 2 * FREE_RANK);

/** After this many blocks with room, a resource is taken to have room. */
export const ROOMY_BLOCKS = 2;
/** Replay sees only the winners, and so runs a little under what a leader really asks. */
const HEADROOM = 0.01;
/** However doubtful a forecast is, this many times the middle of the dearest recent crowd is enough. */
const MOST_OVER_MEDIAN = Math.log(3);

/** How many typical errors above the trend meet the goal. More blocks are more chances, but not independent ones. */
function errorsToAllow({ withinSlots, confidencePercent }: Goal): number {
  const chances = Math.cbrt((withinSlots - UNREACHABLE_SLOTS) / TRIAL_BLOCKS);
  return errorsFor((1 - confidencePercent / 100) ** (1 / chances));
}

export class Forecast {
  /** The logarithm of the rank that is expected. With room, that of rank 0. */
  readonly expected: number;
  /** Per block, the rank that it took. */
  readonly #ranks: number[];
  /** Undefined with room. */
  readonly #contest: Outlook | undefined;
  readonly #surprisesByDeadline = new Map<number, { freeCount: number; ranks: number[] }>();

  /** `history` ends with the newest block. `account` is undefined for the block as a whole. */
  constructor(history: readonly BlockReplay[], account: AccountKey | undefined, requestedCost: number) {
    const trend = new Trend(logOf(account === undefined ? history[0]!.block.medianRank : 0));
    let [roomyBlocks, rank] = [Infinity, 0];
    this.#ranks = history.map((replay, i) => {
      const ladder = ladderIn(replay, account);
      const clearing = clearingRank(ladder, requestedCost);
      // A block that no price could have entered says only that nothing has got cheaper.
      rank = clearing < Infinity ? clearing : Math.max(rank, ladder?.ranks?.at(-1) ?? 0);
      const median = logOf(ladder?.medianRank || rank);
      if (ladder?.ranks && roomyBlocks >= SLOTS_PER_LEADER) trend.startContest(median);
      roomyBlocks = ladder?.ranks ? 0 : roomyBlocks + 1;
      trend.noteMedian(median, replay.slot - (history[i - 1] ?? replay).slot);
      if (roomyBlocks < SLOTS_PER_LEADER) trend.noteClearing(median, logOf(rank));
      return rank;
    });
    this.#contest = roomyBlocks < ROOMY_BLOCKS ? trend.outlook : undefined;
    this.expected = this.#contest?.expected ?? logOf(0);
  }

  /** It has cost something to get in for more than one leader's turn. */
  get isSettledDear(): boolean {
    return this.#ranks.slice(-3 * SLOTS_PER_LEADER, -SLOTS_PER_LEADER).some((rank) => rank > 2 * FREE_RANK);
  }

  rankFor(goal: Goal): number {
    const [contest, surpriseRank] = [this.#contest, this.#surpriseRank(goal)];
    if (!contest) return surpriseRank;
    const wanted = contest.expected + errorsToAllow(goal) * contest.typicalError;
    const log = Math.max(contest.lowest, Math.min(contest.highestMedian + MOST_OVER_MEDIAN, wanted));
    return Math.max(surpriseRank, rankAt(log + HEADROOM));
  }

  /** If it looks free now: what it took when it looked so before, as often as the goal must allow for. */
  #surpriseRank({ withinSlots, confidencePercent }: Goal): number {
    if (!this.#looksFreeAt(this.#ranks.length - 1)) return 0;
    const { freeCount, ranks } =
      this.#surprisesByDeadline.get(withinSlots) ?? this.#findSurprises(withinSlots);
    // Any surge catches out the last few quotes before it. Only more than that is a pattern.
    return ranks[Math.floor(freeCount * (1 - confidencePercent / 100)) + UNREACHABLE_SLOTS + 1] ?? 0;
  }

  #findSurprises(withinSlots: number): { freeCount: number; ranks: number[] } {
    const all = this.#ranks;
    const needed = all
      .slice(0, -UNREACHABLE_SLOTS - 1)
      .flatMap((_, at) =>
        this.#looksFreeAt(at) ? Math.min(...all.slice(at + UNREACHABLE_SLOTS + 1, at + withinSlots + 1)) : [],
      );
    const ranks = needed.filter((rank) => rank >= FREE_RANK).sort((a, b) => b - a);
    const found = { freeCount: needed.length, ranks };
    this.#surprisesByDeadline.set(withinSlots, found);
    return found;
  }

  #looksFreeAt(at: number): boolean {
    return Math.max(this.#ranks[at]!, this.#ranks[at - 1] ?? 0) < FREE_RANK;
  }
}
