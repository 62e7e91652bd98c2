import type { BlockBuilder, Outcome } from '../../../chain/block-builder.js';
import type { TransactionView } from '../../../chain/transaction-view.js';
import { type BlockReplay, replayBlock } from '../../../quotes/replay.js';
import type { Usage } from './usage.js';

/** Nothing has run yet. It is taken to pay its fee, and a tip to any tip account that it writes. */
const NOT_RUN: Outcome = {
  failed: false,
  feeLamports: 1,
  unitsConsumed: 0,
  costUnits: undefined,
  balanceChange: () => 1,
};

/** The transactions of one slot so far. */
export class SlotUnderWay {
  readonly signatures = new Set<number>();
  hasChanged = false;

  constructor(
    readonly slot: number,
    private readonly builder: BlockBuilder,
  ) {}

  add(view: TransactionView): void {
    this.builder.add(view, NOT_RUN);
    this.hasChanged = true;
  }

  replay(usage: Usage): BlockReplay {
    const { slot } = this;
    const fees = this.builder.finish(
      { slot, parentSlot: slot - 1, blockHeight: 0, unixSeconds: 0 },
      usage.voteCount,
    );
    fees.unitLimits.forEach((unitLimit, i) => (fees.costUnits[i]! += usage.likelyUnits(unitLimit)));
    this.hasChanged = false;
    return replayBlock(fees);
  }
}
