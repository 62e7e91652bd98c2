// When to ask about a send, and when to stop. Every guess is here. A wrong one costs calls or time, or ends a send as
// `abandoned`. None can make it `expired`.
import type { Clock } from '../../support/clock.js';
import type { ChainPoint, Progress } from '../lifecycle/progress.js';
import { BLOCKHASH_LIFETIME_BLOCKS, type BlockhashEvidence } from '../lifecycle/proof.js';
import type { SlotRange } from './chain-queries.js';

/** Most have landed by then, and need no call at all. */
export const FIRST_LOOK_AFTER_SLOTS = 10;
const LOOK_EVERY_SLOTS = 100;
const DUE_LOOK_EVERY_MS = { first: 200, longest: 3_200 };
/** The blockhash may be a little newer than our newest block. */
const MORE_BLOCKS = 10;
/** A blockhash that a node this far past the send still does not know is probably an old one. */
const USUAL_LAG_SLOTS = 64;
/** With skipped slots, a blockhash's life seldom spans more. */
const USUAL_LIFE_SLOTS = 250;
/** This many slots usually hold more blocks than a blockhash lives for. */
const OUTLASTING_SLOTS = 175;

/** When one send is next looked up. It is not stored. */
export interface Watch {
  readonly sinceMs: number;
  nextLookSlot: number;
  /** These two pace the looks once it is due, when blocks may have stopped coming. */
  dueLookCount: number;
  nextDueLookMs: number;
  /** Searches of history that neither found it nor proved it absent. */
  fruitlessSearchCount: number;
}

export function newWatch(clock: Clock, nextLookSlot: number): Watch {
  const sinceMs = clock.monotonicMs();
  return { sinceMs, nextLookSlot, dueLookCount: 0, nextDueLookMs: -Infinity, fruitlessSearchCount: 0 };
}

/** A send whose blockhash was valid lately can wait for its block. Any other may be an old one. */
export function wasValidLately(
  { sentSlot }: Progress,
  { lastLiveSlot = -Infinity }: BlockhashEvidence,
): boolean {
  return sentSlot - lastLiveSlot < USUAL_LAG_SLOTS;
}

export function likelyLastValidHeight({ sentHeight = Infinity }: Progress): number {
  return sentHeight + BLOCKHASH_LIFETIME_BLOCKS + MORE_BLOCKS;
}

/** Whether its blockhash has probably expired. */
export function isPastItsHeight(
  progress: Progress,
  known: BlockhashEvidence,
  { blockHeight }: ChainPoint,
): boolean {
  const lastValidHeight = Math.min(
    progress.lastValidBlockHeight ?? Infinity,
    likelyLastValidHeight(progress),
  );
  return known.deadAtSlot !== undefined || blockHeight > lastValidHeight;
}

/** Whether history alone can probably prove its expiry, so that nobody need be asked about its blockhash. */
export function isLongPast(
  { firstLiveSlot = Infinity }: BlockhashEvidence,
  watch: Watch,
  slot: number,
): boolean {
  return watch.fruitlessSearchCount === 0 && slot >= firstLiveSlot + OUTLASTING_SLOTS;
}

export function scheduleNextLook(
  watch: Watch,
  progress: Progress,
  slot: number,
  dueAtMs: number | undefined,
): void {
  watch.nextLookSlot =
    slot + (progress.wasBlockhashLive === undefined ? FIRST_LOOK_AFTER_SLOTS : LOOK_EVERY_SLOTS);
  if (dueAtMs === undefined) return;
  const { first, longest } = DUE_LOOK_EVERY_MS;
  watch.nextDueLookMs = dueAtMs + Math.min(longest, first * 2 ** watch.dueLookCount++);
}

/** For a send that is past its height: whether waiting would tell us no more. `rejectedAtSlot` is `KnownBlockhashes`'s. */
export function isLifeOver(
  { sentSlot }: Progress,
  { deadAtSlot, firstLiveSlot }: BlockhashEvidence,
  rejectedAtSlot: number | undefined,
  statusSlot: number,
): boolean {
  if (deadAtSlot !== undefined) return statusSlot >= deadAtSlot;
  if (rejectedAtSlot === Infinity) return statusSlot >= sentSlot + USUAL_LIFE_SLOTS;
  return firstLiveSlot === undefined && (rejectedAtSlot ?? -Infinity) >= sentSlot + USUAL_LAG_SLOTS;
}

/** The slots that probably span its life, wider after each search that fell short. Undefined if it could be of any age. */
export function slotsToSearch(known: BlockhashEvidence, fruitlessSearchCount: number): SlotRange | undefined {
  const { bornAtSlot, firstLiveSlot, lastLiveSlot, deadAtSlot = Infinity } = known;
  if (firstLiveSlot === undefined || lastLiveSlot === undefined) return undefined;
  const lifeSlots = USUAL_LIFE_SLOTS * 2 ** Math.min(2, fruitlessSearchCount);
  return [
    bornAtSlot ?? Math.max(0, lastLiveSlot - lifeSlots),
    Math.min(deadAtSlot, firstLiveSlot + lifeSlots),
  ];
}
