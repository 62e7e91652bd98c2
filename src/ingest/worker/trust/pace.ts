// How far a chain can move in a given time.

/** Sources that are well differ by less than this, and so do neighbouring blocks. */
export const NEAR_SLOTS = 64;
/** Hours of slots: more than any usable node lags, and less than clusters differ. */
export const OTHER_CLUSTER_SLOTS = 100_000;
/** Slots may be shorter or longer than our rules say, but not by this factor. */
export const PACE_MARGIN = 2;
/** Block times are whole seconds. */
export const BLOCK_TIME_STEP_MS = 1_000;

export interface Moment {
  slot: number;
  atMs: number;
}

/** The highest slot that a chain can have reached since `from`. */
export function reachFrom(from: Moment, nowMs: number, slotMs: number): number {
  return from.slot + NEAR_SLOTS + (PACE_MARGIN * (nowMs - from.atMs)) / slotMs;
}

export function isMadeLater(madeAtMs: number | undefined, thanMs: number | undefined): boolean {
  return madeAtMs !== undefined && thanMs !== undefined && madeAtMs > thanMs + BLOCK_TIME_STEP_MS / 2;
}

export function couldBeOneChain(earlier: Moment, slot: number, nowMs: number, slotMs: number): boolean {
  return (
    slot >= earlier.slot - OTHER_CLUSTER_SLOTS &&
    slot <= reachFrom(earlier, nowMs, slotMs) + OTHER_CLUSTER_SLOTS
  );
}
