// The whole rule for `expired`: no block up to some slot holds it, and no block after that slot can take it.
import type { Evidence, Look } from './life.js';

export const BLOCKHASH_LIFETIME_BLOCKS = 150;
/** With skipped slots, the life of a blockhash is taken to span no more than this. */
const LONGEST_LIFE_SLOTS = 250;
/** A node's status cache holds 300 blocks, and so at least as many slots. */
const STATUS_CACHE_SLOTS = 290;
/** How far our newest block may be from the bank that gave a blockhash, or that ran a preflight. */
export const MOST_LAG_SLOTS = 64;

export function isProvenExpired({ deadAtSlot = Infinity, unlandedAtSlot = -Infinity }: Evidence): boolean {
  return unlandedAtSlot >= deadAtSlot;
}

export function unlandedThrough<Known extends Evidence>(known: Known, slot: number): Known {
  return { ...known, unlandedAtSlot: Math.max(slot, known.unlandedAtSlot ?? slot) };
}

/** Nothing can have landed before its blockhash was made. */
export const liveAt = <Known extends Evidence>(known: Known, slot: number): Known =>
  unlandedThrough(known, slot - LONGEST_LIFE_SLOTS);

export function afterLook<Known extends Evidence>(
  before: Known,
  { point, blockhash, nodeSlot }: Look,
): Known {
  let known = before;
  const { bornBySlot = Infinity, sentHeight = Infinity } = known;
  if (blockhash?.isValid) {
    // Agave tries the field as a blockhash first, so with a live one a leading AdvanceNonce makes nothing durable.
    known = {
      ...liveAt(known, blockhash.slot),
      mayBeDurable: false,
      bornBySlot: Math.min(bornBySlot, blockhash.slot),
    };
  } else if (!known.mayBeDurable) {
    // A node that lags does not know a new blockhash either.
    const isDead = blockhash
      ? blockhash.slot >= bornBySlot
      : point.blockHeight > sentHeight + MOST_LAG_SLOTS + BLOCKHASH_LIFETIME_BLOCKS;
    if (isDead) known = { ...known, deadAtSlot: known.deadAtSlot ?? (blockhash ?? point).slot };
  }
  const cacheJoinsWhatIsKnown = nodeSlot - (known.unlandedAtSlot ?? -Infinity) < STATUS_CACHE_SLOTS;
  return cacheJoinsWhatIsKnown ? unlandedThrough(known, nodeSlot) : known;
}

/** The slots that a node must hold for its silence to count. Undefined if it could be of any age. */
export function slotsInDoubt({
  unlandedAtSlot,
  bornBySlot = Infinity,
  deadAtSlot,
}: Evidence): [number, number] | undefined {
  if (unlandedAtSlot === undefined || deadAtSlot === undefined) return undefined;
  const firstSlot = Math.max(0, unlandedAtSlot);
  return [firstSlot, Math.max(firstSlot, Math.min(deadAtSlot, bornBySlot + LONGEST_LIFE_SLOTS))];
}
