// What one resource will take, from its own recent blocks and from nothing else.
import type { AccountKey } from '../chain/account-key.js';
import { type Bidder, priceToBeat } from './bidder.js';
import { type Goal, UNREACHABLE_SLOTS } from './goal.js';
import { type BlockReplay, summaryIn } from './replay.js';
import { isFull, type ResourceSummary } from './resource-summary.js';
import { TUNING } from './tuning.js';

/** Prices move by factors, so ranks are averaged as logarithms. */
const logOf = (rank: number): number => Math.log(rank + TUNING.cheapRank);
const rankAt = (log: number): number => Math.max(0, Math.round(Math.exp(log) - TUNING.cheapRank));
const average = (past: number, now: number, memory: number): number => now + memory * (past - now);

/** Averages over the present run of blocks without room. All but the last are logarithms of ranks. */
interface Trend {
  fair: number;
  median: number;
  slowMedian: number;
  squaredError: number;
}

function follow(
  trend: Trend | undefined,
  summary: ResourceSummary | undefined,
  slotsSinceLast: number,
): Trend {
  const fair = logOf(summary?.fairRank ?? 0);
  const median = logOf(summary?.medianRank ?? 0);
  if (!trend) return { fair, median, slowMedian: median, squaredError: TUNING.firstError ** 2 };
  const quickMemory = TUNING.quickMemory ** slotsSinceLast;
  const error = Math.min(TUNING.firstError, Math.abs(fair - trend.fair));
  return {
    fair: average(trend.fair, fair, quickMemory),
    median: average(trend.median, median, quickMemory),
    slowMedian: average(trend.slowMedian, median, TUNING.slowMemory ** slotsSinceLast),
    squaredError: average(trend.squaredError, error ** 2, TUNING.slowMemory),
  };
}

export class Forecast {
  /** Whether the blocks that it rests on were full, so that bids were surely turned away. */
  readonly wasFull: boolean;
  /** Undefined with room. */
  readonly #trend: Trend | undefined;
  readonly #crowdPrice: number;
  /** Per block: its fair rank, and whether a quote given on seeing it was 0. */
  readonly #past: { fairRank: number; hadRoom: boolean }[] = [];
  readonly #surprisesByDeadline = new Map<number, number[]>();

  /** `history` ends with the newest block. `account` is undefined for the block as a whole. */
  constructor(history: readonly BlockReplay[], account: AccountKey | undefined) {
    const summaries = history.map((replay) => summaryIn(replay, account));
    let roomyBlocks = Infinity;
    for (const [i, summary] of summaries.entries()) {
      roomyBlocks = summary?.fairRank ? 0 : roomyBlocks + 1;
      const hadRoom = roomyBlocks >= TUNING.roomyBlocks;
      this.#trend = hadRoom
        ? undefined
        : follow(this.#trend, summary, history[i]!.slot - (history[i - 1]?.slot ?? 0));
      this.#past.push({ fairRank: summary?.fairRank ?? 0, hadRoom });
    }
    const telling = summaries.filter((summary): summary is ResourceSummary => Boolean(summary?.fairRank));
    const newest = this.#trend
      ? summaries.slice(-TUNING.roomyBlocks).filter((summary) => summary !== undefined)
      : telling;
    this.wasFull = newest.some(isFull);
    this.#crowdPrice = Math.max(0, ...newest.map(({ crowdPrice }) => crowdPrice));
  }

  /** Whether it expects more than `earlier` did, by more than that one's usual error. */
  isNewsTo(earlier: Forecast | undefined): boolean {
    const known = earlier && earlier.#trend;
    return (
      this.#trend !== undefined && (!known || this.#trend.fair > known.fair + Math.sqrt(known.squaredError))
    );
  }

  priceFor(bidder: Bidder, goal: Goal): number {
    const price = priceToBeat(
      this.#trend ? this.#rankFor(this.#trend, goal) : this.#surpriseRank(goal),
      bidder,
    );
    // A crowd may be generous and not queueing. If it pays our quotes, a margin over it would climb without end.
    return this.wasFull ? price : Math.min(price, this.#crowdPrice);
  }

  /** The odds that the goal asks of each try move the bid along the crowd's prices, and then add typical errors. */
  #rankFor(
    { fair, median, slowMedian, squaredError }: Trend,
    { withinSlots, confidencePercent }: Goal,
  ): number {
    const tries = TUNING.triesPerRootSlot * Math.sqrt(withinSlots - UNREACHABLE_SLOTS);
    const odds = confidencePercent / (100 - confidencePercent) / tries;
    const caution = TUNING.errorsPerOdds * Math.log(odds);
    // A wider gap parts two crowds, and the dearer one says nothing of where the cheaper one's line is.
    const gap = Math.min(TUNING.mostMargin, median - fair);
    const alongCrowd = Math.max(-TUNING.reach, Math.min(TUNING.reach, caution)) * gap;
    const climb = TUNING.climbShare * Math.max(0, median - slowMedian);
    const forErrors = Math.max(0, caution) * Math.sqrt(squaredError);
    return rankAt(fair + alongCrowd + Math.min(TUNING.mostMargin, climb + forErrors));
  }

  /** With room now: what it took after it had room before, as often as the goal must allow for. */
  #surpriseRank({ withinSlots, confidencePercent }: Goal): number {
    const needed = this.#surprisesByDeadline.get(withinSlots) ?? this.#neededAfterRoom(withinSlots);
    this.#surprisesByDeadline.set(withinSlots, needed);
    // Any surge catches out the last few quotes before it. Only more than that is a pattern.
    return needed[Math.floor(needed.length * (1 - confidencePercent / 100)) + UNREACHABLE_SLOTS + 1] ?? 0;
  }

  /** Highest first. */
  #neededAfterRoom(withinSlots: number): number[] {
    const ranks = this.#past.map(({ fairRank }) => fairRank);
    const leastAfter = (at: number): number =>
      Math.min(...ranks.slice(at + UNREACHABLE_SLOTS + 1, at + withinSlots + 1));
    const judged = this.#past.slice(0, -UNREACHABLE_SLOTS - 1);
    return judged.flatMap(({ hadRoom }, at) => (hadRoom ? leastAfter(at) : [])).sort((a, b) => b - a);
  }
}
