import {
  BLOCK_TIME_STEP_MS,
  isMadeLater,
  type Moment,
  NEAR_SLOTS,
  OTHER_CLUSTER_SLOTS,
  PACE_MARGIN,
  reachFrom,
} from './pace.js';
import type { Witness } from './witness.js';

/** A leap is taken as real after this many blocks at it. */
const BLOCKS_TO_PROVE_A_LEAP = 2;
const REMEMBER_LEFT_CHAIN_MS = 3_600_000;

/**
 * How a source stands to the chain that we follow.
 * - `ahead`: further on than time explains. `otherCluster`: far beyond that, or far behind.
 * - `underLeap`: where we were before a jump that is in doubt, or in a block made after our tip.
 */
export type Standing = 'agrees' | 'ahead' | 'underLeap' | 'otherCluster';

/** The chain that we follow, and how well that is established. */
export class Belief {
  /** The newest block taken, dated by its own time if it has one. */
  newestBlock: (Moment & { isDated: boolean }) | undefined;
  newestDatedBlock: Moment | undefined;
  /** A source that knows its cluster has agreed. */
  isAnchored = false;
  /** Set until the chain has been seen to go on from where we began, or from where we jumped to. */
  leap: { by: Witness; slot: number; blockCount: number; isLoneJump: boolean } | undefined;
  /** A chain that was on time when we jumped from it. Time did not explain that jump, so the way back stays open. */
  leftChain: Moment | undefined;

  constructor(public tip: Moment) {}

  standingOfWitness(witness: Witness, nowMs: number, slotMs: number): Standing {
    const standing = this.standingOf(witness.slot, nowMs, slotMs);
    return standing === 'agrees' && this.#isRefutedBy(witness, nowMs) ? 'underLeap' : standing;
  }

  standingOf(slot: number, nowMs: number, slotMs: number): Standing {
    const left = this.leftChain;
    const isLeftLately = left && nowMs - left.atMs < REMEMBER_LEFT_CHAIN_MS && slot >= left.slot - NEAR_SLOTS;
    if (isLeftLately && slot <= reachFrom(left, nowMs, slotMs) && slot < this.tip.slot - NEAR_SLOTS)
      return 'underLeap';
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

  noteBlock(taken: Moment & { isDated: boolean }): void {
    // Block times never go back, and one that did would make any jump look possible.
    const block = { ...taken, atMs: Math.max(taken.atMs, this.newestDatedBlock?.atMs ?? -Infinity) };
    if (block.slot > (this.newestBlock?.slot ?? -1)) this.newestBlock = block;
    if (block.isDated && block.slot > (this.newestDatedBlock?.slot ?? -1)) this.newestDatedBlock = block;
    if (!this.leap || block.slot < this.leap.slot - NEAR_SLOTS) return;
    if (++this.leap.blockCount >= BLOCKS_TO_PROVE_A_LEAP) this.leap = undefined;
  }

  /** A source that lags gives older blocks. One that gives newer blocks at lower slots shows our tip to be wrong. */
  #isRefutedBy({ slot, madeAtMs, isSustained }: Witness, nowMs: number): boolean {
    const { tip, newestBlock } = this;
    if (!isSustained || slot >= tip.slot || nowMs - tip.atMs < BLOCK_TIME_STEP_MS) return false;
    const tipMadeAtMs = newestBlock?.isDated && newestBlock.slot > slot ? newestBlock.atMs : tip.atMs;
    return isMadeLater(madeAtMs, tipMadeAtMs);
  }
}
