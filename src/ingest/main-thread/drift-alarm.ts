import type { BlockFees } from '../../chain/block-fees.js';
import type { BlockReplay } from '../../quotes/replay.js';
import type { Clock } from '../../support/clock.js';
import type { Log } from '../../support/log.js';

const REPEAT_AFTER_MS = 10 * 60_000;

export const MISREAD_FEES_CAUSE =
  'an old Yellowstone plugin streams v1 transactions without their budget, or else the fee rules have changed';

/** Costs that we had to estimate may be a little high, and the limits of clusters differ by more than this. */
const MOST_USED_SHARE = 1.1;

export function misreadFeesIn({ feeMismatchCount: count }: BlockFees): string | undefined {
  if (count === 0) return undefined;
  return `${count} transactions were charged another fee than our rules give: ${MISREAD_FEES_CAUSE}`;
}

/** No leader can use more than a limit allows, so usage over one shows that ours is wrong. */
export function overrunIn(
  block: BlockFees,
  replay: BlockReplay,
): { problem: string; fix: string } | undefined {
  const accountShare = Math.max(0, ...[...replay.accounts.values()].map(({ usedShare }) => usedShare));
  const overruns = [
    {
      what: 'a block',
      share: replay.block.usedShare,
      limit: block.blockCostLimit,
      setting: 'BLOCK_COST_LIMIT',
    },
    { what: 'an account', share: accountShare, limit: block.accountCostLimit, setting: 'ACCOUNT_COST_LIMIT' },
  ].filter(({ share }) => share > MOST_USED_SHARE);
  if (overruns.length === 0) return undefined;
  const uses = overruns.map(
    ({ what, share, limit }) => `${what} used ${Math.ceil(100 * share)}% of the assumed limit of ${limit}`,
  );
  return {
    problem: `${uses.join(' and ')}, so quotes and fill figures are wrong`,
    fix: `set ${overruns.map(({ setting }) => setting).join(' and ')}, or an RPC_URL to read the limits from`,
  };
}

/** Warns, now and then, when blocks contradict the rules that we apply to them. */
export function createDriftAlarm(
  log: Log,
  clock: Clock,
  health: { limitWarning?: string },
): (block: BlockFees) => void {
  let quietUntilMs = -Infinity;
  return (block) => {
    const drift =
      clock.monotonicMs() >= quietUntilMs ? (misreadFeesIn(block) ?? health.limitWarning) : undefined;
    if (drift === undefined) return;
    log.warn(`slot ${block.slot}: ${drift}`);
    quietUntilMs = clock.monotonicMs() + REPEAT_AFTER_MS;
  };
}
