import type { Settings } from '../../../config/settings.js';
import type { Belief } from './belief.js';
import { type Dispute, isOpen } from './dispute.js';

export type TrustSettings = Pick<
  Settings,
  'rpcUrl' | 'grpcUrl' | 'staleAfterSeconds' | 'clockToleranceSeconds'
>;

/** The warning that answers must carry, if any. It names no slot, so that it is the same from block to block. */
export function doubtAbout(
  belief: Belief,
  disputes: readonly Dispute[],
  { rpcUrl, staleAfterSeconds, clockToleranceSeconds }: TrustSettings,
  nowMs: number,
  slotMs: number,
): string | undefined {
  const { tip, leap, isAnchored, newestBlock } = belief;
  if (belief.leastUndatedAgeMs(nowMs, slotMs) > 1000 * (staleAfterSeconds + clockToleranceSeconds))
    return 'fee data is stale: the blocks that have a time are old; see /ready';
  if (newestBlock?.isDated === false && (tip.slot - newestBlock.slot) * slotMs > 1000 * staleAfterSeconds)
    return 'fee data is stale: the chain has moved far past the newest block; see /ready';
  const open = disputes.find(isOpen);
  if (open) return `${open.challenger.source.name} is far from the chain that this rests on; see /ready`;
  if (leap?.isLoneJump) return `this rests on a jump that only ${leap.by.source.name} has made; see /ready`;
  if (rpcUrl.length > 0 && !isAnchored)
    return 'RPC_URL has not answered yet, so these blocks may be of another cluster; see /ready';
  return undefined;
}
