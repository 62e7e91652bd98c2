import type { Witness } from './witness.js';

/** Sources that are well differ by less than this, and so do neighbouring blocks. */
export const NEAR_SLOTS = 64;
/** Hours of slots: more than any usable node lags, and less than clusters differ. */
const OTHER_CLUSTER_SLOTS = 100_000;
/** Slots may be shorter or longer than our rules say, but not by this factor. */
const PACE_MARGIN = 2;
/** A leap is taken as real after this many blocks at it. */
const BLOCKS_TO_PROVE_A_LEAP = 2;

export interface Moment {
  slot: number;
  /** On the monotonic clock. */
  atMs: number;
}

/** How a claimed slot stands to the chain that we follow. */
export type Standing = 'agrees' | 'ahead' | 'underLeap' | 'otherCluster';

/** The highest slot that a chain can have reached since `from`. */
export function reachFrom(from: Moment, nowMs: number, slotMs: number): number {
  return from.slot + NEAR_SLOTS + (PACE_MARGIN * (nowMs - from.atMs)) / slotMs;
}

/** The chain that we follow, and how well that is established. */
export class Belief {
  /** The newest block taken, dated by its own time if it has one. */
  newestBlock: (Moment & { isDated: boolean }) | undefined;
  newestDatedBlock: Moment | undefined;
  /** A source that knows its cluster has agreed. */
  isAnchored = false;
  /** Set until the chain has been seen to go on from where we began, or from where we jumped to. */
  leap: { by: Witness; slot: number; blockCount: number; isLoneJump: boolean } | undefined;

  constructor(public tip: Moment) {}

  standingOf(slot: number, nowMs: number, slotMs: number): Standing {
    const reach = Math.max(
      ...[this.tip, this.newestBlock ?? this.tip].map((at) => reachFrom(at, nowMs, slotMs)),
    );
    if (slot > reach + OTHER_CLUSTER_SLOTS || slot < this.tip.slot - OTHER_CLUSTER_SLOTS)
      return 'otherCluster';
    if (slot > reach) return 'ahead';
    return this.leap && slot < this.leap.slot - NEAR_SLOTS ? 'underLeap' : 'agrees';
  }

  /** For a newest block that has no time of its own: the least age that an older one's time allows it. */
  leastUndatedAgeMs(nowMs: number, slotMs: number): number {
    const { newestBlock, newestDatedBlock: dated } = this;
    if (!newestBlock || !dated || newestBlock.isDated) return 0;
    return nowMs - dated.atMs - PACE_MARGIN * (newestBlock.slot - dated.slot) * slotMs;
  }

  noteAgreement(witness: Witness, nowMs: number): void {
    if (witness.slot > this.tip.slot) this.tip = { slot: witness.slot, atMs: nowMs };
    this.isAnchored ||= witness.source.knowsCluster;
    if (witness.isSustained) this.leap = undefined;
    else if (this.leap && witness !== this.leap.by) this.leap.isLoneJump = false;
  }

  noteBlock(block: Moment & { isDated: boolean }): void {
    if (block.slot > (this.newestBlock?.slot ?? -1)) this.newestBlock = block;
    if (block.isDated && block.slot > (this.newestDatedBlock?.slot ?? -1)) this.newestDatedBlock = block;
    if (!this.leap || block.slot < this.leap.slot - NEAR_SLOTS) return;
    if (++this.leap.blockCount >= BLOCKS_TO_PROVE_A_LEAP) this.leap = undefined;
  }
}
