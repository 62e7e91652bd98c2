// Where a resource's clearing rank is heading, from its last few blocks. Calibration says how far off that tends to be.
import type { AccountKey } from '../chain/account-key.js';
import { PROGRAM_DEFAULT_UNITS } from '../chain/compute-budget.js';
import { rankOf } from '../chain/cost-model.js';
import { typicalBidder } from './bidder.js';
import { clearingRank, type Ladder } from './ladder.js';
import { type BlockReplay, ladderIn } from './replay.js';

/** Whether a free transaction still gets in, and whether bids are climbing. Each is calibrated apart. */
export const REGIMES = ['calm', 'stirring', 'rising', 'high'] as const;
export type Regime = (typeof REGIMES)[number];

export interface Forecast {
  /** Undefined for the block as a whole. */
  account: AccountKey | undefined;
  regime: Regime;
  /** For a typical transaction. */
  level: number;
}

export interface Outlook extends Forecast {
  /** The recent clearing level for a typical transaction. */
  typicalLevel: number;
  /** The same for a transaction of any size. */
  recentLevel(requestedCost: number): number;
}

const typical = typicalBidder([], PROGRAM_DEFAULT_UNITS);
export const TYPICAL_COST = typical.requestedCost;
/** What a typical transaction ranks without paying. */
export const FREE_RANK = rankOf(typical.baseRewardLamports, TYPICAL_COST);

/** Ranks move by factors, so they are averaged as logs. The offset gives "room for all" a finite level. */
const RANK_OFFSET = FREE_RANK / 4;
export const levelOf = (rank: number): number => Math.log(rank + RANK_OFFSET);
export const rankAt = (level: number): number => Math.max(0, Math.exp(level) - RANK_OFFSET);

const SLOTS_PER_LEADER = 4;
export const HISTORY_BLOCKS = 24;
/** The climb is a quick average of the median bid less a slower one. These are each one's share of a new slot. */
const [QUICK_GAIN, SLOW_GAIN] = [0.5, 0.25];
/** A climb below this is noise, and one above the next is a surge. */
const [NOISE_CLIMB, SURGE_CLIMB] = [0.15, 0.35];
/** Averages are long while bids hold steady, and shorten to the newest block as they climb. */
const [STEADY_GAIN, GAIN_PER_CLIMB] = [0.15, 1.5];
/** The median is steadier than the clearing rank and moves sooner, so it has the larger say once prices matter. */
const MEDIAN_WEIGHT = 0.7;
/** Past twice the free rank, a resource is dear. */
const DEAR_LEVEL = levelOf(2 * FREE_RANK);
/** After this many blocks with room, it is taken to have room. */
export const ROOMY_BLOCKS = 2;
/** A block this full can be filled within a few slots. */
const FILLING_BLOCK_SHARE = 0.6;
const MOST_REMEMBERED_COSTS = 64;

/** A gain that is stated per slot, over several. So blocks from before an outage count for nothing. */
const gainOver = (slots: number, gain: number): number => 1 - (1 - Math.min(1, gain)) ** slots;

/** How much of each block goes into an average, oldest first, and how fast bids are climbing at the end. */
function gainsOf(history: readonly BlockReplay[], medians: number[]): { gains: number[]; climb: number } {
  let [quick, slow] = [medians[0]!, medians[0]!];
  const gains = history.map(({ slot }, i) => {
    const slots = slot - (history[i - 1]?.slot ?? -Infinity);
    quick += gainOver(slots, QUICK_GAIN) * (medians[i]! - quick);
    slow += gainOver(slots, SLOW_GAIN) * (medians[i]! - slow);
    return gainOver(slots, STEADY_GAIN + GAIN_PER_CLIMB * Math.max(0, quick - slow - NOISE_CLIMB));
  });
  return { gains, climb: quick - slow };
}

/** The position at which the present contest began. The room that there was before says nothing about it. */
function startOfContest(ladders: readonly (Ladder | undefined)[]): number {
  let [start, roomyBlocks] = [0, 0];
  ladders.forEach((ladder, i) => {
    if (ladder?.ranks && roomyBlocks >= SLOTS_PER_LEADER) start = i;
    roomyBlocks = ladder?.ranks ? 0 : roomyBlocks + 1;
  });
  return start;
}

function average(gains: readonly number[], start: number, levelAt: (position: number) => number): number {
  let level = levelAt(start);
  for (let i = start + 1; i < gains.length; i++)
    level += Math.max(gains[i]!, 1 / (i - start + 1)) * (levelAt(i) - level);
  return level;
}

/** A leader may take nothing, whatever is waiting. Only when that outlasts its turn does it show room. */
export function withoutIdleLeaders(history: readonly BlockReplay[]): readonly BlockReplay[] {
  const tookBids = ({ block, accounts }: BlockReplay): boolean => block.medianRank > 0 || accounts.size > 0;
  return history.slice(-SLOTS_PER_LEADER - 1).some(tookBids) ? history.filter(tookBids) : history;
}

/** `history` ends with the newest block. Undefined if the resource has room, and no sign of losing it. */
export function outlookOf(history: readonly BlockReplay[], account?: AccountKey): Outlook | undefined {
  if (history.slice(-ROOMY_BLOCKS).every((replay) => !ladderIn(replay, account))) return undefined;
  const ladders = history.map((replay) => ladderIn(replay, account));
  // An account with no bidders to speak of is no dearer than the block around it.
  const medians = history.map(({ block }, i) => levelOf(ladders[i]?.medianRank || block.medianRank));
  const { gains, climb } = gainsOf(history, medians);
  const isClimbing = climb > SURGE_CLIMB;
  const isContested = ladders.slice(-ROOMY_BLOCKS).some((ladder) => ladder?.ranks);
  const isFilling = (ladders.at(-1)?.usedShare ?? 0) > (account === undefined ? FILLING_BLOCK_SHARE : 0);
  if (!isContested && !(isClimbing && isFilling)) return undefined;

  const start = startOfContest(ladders);
  const levelsByCost = new Map<number, number>();
  function recentLevel(requestedCost: number): number {
    let level = levelsByCost.get(requestedCost);
    if (level !== undefined) return level;
    level = average(gains, start, (i) => {
      const rank = clearingRank(ladders[i], requestedCost);
      // A block that no price could have entered says only that it is at least as dear as its bidders.
      return rank === Infinity ? medians[i]! : levelOf(rank);
    });
    if (levelsByCost.size < MOST_REMEMBERED_COSTS) levelsByCost.set(requestedCost, level);
    return level;
  }
  const typicalLevel = recentLevel(TYPICAL_COST);
  const isDear = typicalLevel > DEAR_LEVEL;
  const regime = isDear ? (isClimbing ? 'rising' : 'high') : isClimbing ? 'stirring' : 'calm';
  const medianLevel = average(gains, start, (i) => medians[i]!);
  const level = typicalLevel + (regime === 'calm' ? 0 : MEDIAN_WEIGHT) * (medianLevel - typicalLevel);
  return { account, regime, level, typicalLevel, recentLevel };
}
