// BlockFees that another process wrote, in any format that was ever released.
import { type BlockFees, HEADER_BYTES, openBlockFees, readHeader } from './block-fees.js';
import { priorityFeeLamports } from './compute-budget.js';
import {
  DEFAULT_LOADED_COST,
  LAMPORTS_PER_SIGNATURE,
  LEADER_SHARE_OF_BASE_FEE,
  rankOf,
} from './cost-model.js';
import { MalformedError } from './malformed-error.js';
import { validateBlockFees } from './validate-block-fees.js';

export const BLOCK_FORMAT_VERSION = 2;

/** The cost that a block's transaction requested, supposing that it kept the default loaded-data limit. */
export function likelyRequestedCost(block: BlockFees, transaction: number): number {
  const overhead = Math.max(0, block.costUnits[transaction]! - block.unitsConsumed[transaction]!);
  return block.unitLimits[transaction]! + overhead + DEFAULT_LOADED_COST;
}

/** Version 1 has no ranks, nor the signature counts and loaded-data limits that would give them exactly. */
function openVersion1(buffer: ArrayBuffer): BlockFees {
  const rankBytes = Float64Array.BYTES_PER_ELEMENT * readHeader(buffer).transactionCount;
  if (rankBytes > buffer.byteLength) throw new MalformedError("the block's size is not as stated");
  const widened = new Uint8Array(buffer.byteLength + rankBytes);
  widened.set(new Uint8Array(buffer, 0, HEADER_BYTES));
  widened.set(new Uint8Array(buffer, HEADER_BYTES), HEADER_BYTES + rankBytes);
  const block = validateBlockFees(openBlockFees(widened.buffer));
  block.prices.forEach((price, transaction) => {
    block.ranks[transaction] = rankOf(
      priorityFeeLamports(price, block.unitLimits[transaction]!) +
        LAMPORTS_PER_SIGNATURE * LEADER_SHARE_OF_BASE_FEE,
      likelyRequestedCost(block, transaction),
    );
  });
  return block;
}

export function openStoredBlock(buffer: ArrayBuffer, version: number): BlockFees {
  return version === 1 ? openVersion1(buffer) : validateBlockFees(openBlockFees(buffer));
}
