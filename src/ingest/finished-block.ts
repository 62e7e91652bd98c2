import type { BlockFees } from '../chain/block-fees.js';
import { type BlockIndex, indexBlock } from '../market/ring/block-index.js';
import { type BlockReplay, replayBlock } from '../quotes/replay.js';

/** A block, with all the work that can be done on it alone. That is done in the worker, so that no request waits for it. */
export interface FinishedBlock {
  block: BlockFees;
  index: BlockIndex;
  replay: BlockReplay;
}

export const finishBlock = (block: BlockFees): FinishedBlock => ({
  block,
  index: indexBlock(block),
  replay: replayBlock(block),
});
