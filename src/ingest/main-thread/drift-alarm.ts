import type { BlockFees } from '../../chain/block-fees.js';
import type { Clock } from '../../support/clock.js';
import type { Log } from '../../support/log.js';

const REPEAT_AFTER_MS = 10 * 60_000;

export const MISREAD_FEES_CAUSE =
  'an old Yellowstone plugin streams v1 transactions without their budget, or else the fee rules have changed';

export function driftIn(block: BlockFees): string | undefined {
  if (block.feeMismatchCount > 0) {
    return `${block.feeMismatchCount} transactions were charged another fee than our rules give: ${MISREAD_FEES_CAUSE}`;
  }
  const costUnits = block.costUnits.reduce((sum, cost) => sum + cost, 0);
  if (block.approximateCostCount > 0 || costUnits <= block.blockCostLimit) return undefined;
  return `it cost ${costUnits} units, over the assumed limit of ${block.blockCostLimit}; set BLOCK_COST_LIMIT`;
}

/** Warns, now and then, when blocks contradict the rules that we apply to them. */
export function createDriftAlarm(log: Log, clock: Clock): (block: BlockFees) => void {
  let quietUntilMs = -Infinity;
  return (block) => {
    const drift = clock.monotonicMs() >= quietUntilMs ? driftIn(block) : undefined;
    if (drift === undefined) return;
    log.warn(`slot ${block.slot}: ${drift}`);
    quietUntilMs = clock.monotonicMs() + REPEAT_AFTER_MS;
  };
}
