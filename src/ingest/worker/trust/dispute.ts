// Who is right when a source contradicts the chain that we follow.
import type { Belief, Standing } from './belief.js';
import { isMadeLater } from './pace.js';
import type { Witness } from './witness.js';

export interface Dispute {
  belief: Belief;
  challenger: Witness;
  standing: Exclude<Standing, 'agrees'>;
  /** Others heard lately that say what the challenger says. */
  allies: Witness[];
  /** Those heard lately that agree with the belief, and those of them that are moving on. */
  loyal: Witness[];
  advancing: Witness[];
  /** The newest block's own time shows it to be recent. */
  isOnTime: boolean;
  hasRpcUrl: boolean;
  nowMs: number;
}

/** How long a single block waits to be contradicted. */
export const UNOPPOSED_MS = 1_000;
/** A tip in doubt that nobody has built on for this long was a stray value. */
const ABANDONED_TIP_MS = 3_000;
const WAIT_FOR_RPC_URL_MS = 2_500;
const OUTLASTED_AFTER_MS = 10_000;

/** A chain that stands still cannot keep out one that is newer, moves on, and is not known to be another cluster. */
function outlastsOurChain({ belief: { tip }, challenger, standing, nowMs }: Dispute): boolean {
  if (!challenger.isSustained || (standing === 'otherCluster' && !challenger.source.knowsCluster))
    return false;
  const isNewer = challenger.slot > tip.slot || isMadeLater(challenger.madeAtMs, tip.atMs);
  return isNewer && nowMs - Math.max(tip.atMs, challenger.runStartedAtMs) >= OUTLASTED_AFTER_MS;
}

function undoesLeap({ belief, challenger, standing, nowMs }: Dispute): boolean {
  const { leap, tip, isAnchored } = belief;
  if (!challenger.isSustained || (standing !== 'underLeap' && !leap)) return false;
  if (standing === 'otherCluster' && isAnchored && !challenger.source.knowsCluster) return false;
  return challenger === leap?.by || nowMs - tip.atMs > ABANDONED_TIP_MS;
}

/** Time cannot explain the distance, so only a genesis hash can, or a majority where there is none to ask for. */
function winsFromAfar({ belief, challenger, allies, loyal, advancing, hasRpcUrl }: Dispute): boolean {
  const { knowsCluster } = challenger.source;
  if (!belief.isAnchored) {
    if (knowsCluster) return challenger.claimCount > 1;
    return !hasRpcUrl && allies.length > 0 && allies.length >= loyal.length;
  }
  if (!knowsCluster || challenger.slot < belief.tip.slot) return false;
  return allies.length > 0
    ? allies.length >= advancing.length
    : challenger.isSustained && advancing.length === 0;
}

/** Either we have been following a source that lags, or the challenger is wrong. Block times tell which. */
function winsFromAhead(dispute: Dispute): boolean {
  const { belief, challenger, allies, loyal, advancing, isOnTime, hasRpcUrl, nowMs } = dispute;
  if (allies.length > 0 && allies.length >= advancing.length) return true;
  if (challenger.source.knowsCluster && !belief.newestBlock) return true;
  const hasRpcUrlSpoken = [challenger, ...loyal].some(
    ({ source, heardAtMs }) => source.isPolled && heardAtMs >= challenger.runStartedAtMs,
  );
  if (hasRpcUrl && !hasRpcUrlSpoken && nowMs - challenger.runStartedAtMs < WAIT_FOR_RPC_URL_MS) return false;
  if (challenger.isInsistent) return !isOnTime || advancing.length === 0;
  if (challenger.source.isPolled) return false;
  const isOpposed = loyal.some(({ heardAtMs }) => heardAtMs >= challenger.runStartedAtMs);
  return !isOpposed && nowMs - challenger.runStartedAtMs >= UNOPPOSED_MS;
}

export function challengerWins(dispute: Dispute): boolean {
  if (outlastsOurChain(dispute) || undoesLeap(dispute)) return true;
  if (dispute.standing === 'underLeap') return false;
  return dispute.standing === 'ahead' ? winsFromAhead(dispute) : winsFromAfar(dispute);
}

/** Whether callers should be told, because the challenger may yet prove right. */
export function isOpen({ belief, challenger, standing, allies, loyal, isOnTime }: Dispute): boolean {
  if (standing === 'underLeap') return true;
  if (standing === 'ahead') return !isOnTime;
  const isOutvoted = loyal.length > allies.length + 1;
  return !belief.isAnchored && !isOutvoted && (challenger.isInsistent || belief.leap !== undefined);
}

export function needsSecondOpinion(dispute: Dispute): boolean {
  const { challenger, loyal, advancing } = dispute;
  if (challenger.source.isPolled && !challenger.isInsistent) return true;
  if (dispute.nowMs - challenger.runStartedAtMs < WAIT_FOR_RPC_URL_MS) return true;
  return isOpen(dispute) || advancing.length === 0 || !loyal.some(({ source }) => source.isPolled);
}

export function describe({ belief, challenger, standing }: Dispute): string {
  const verdict = standing === 'otherCluster' ? 'one of them is on another cluster' : 'one of them is wrong';
  return `${challenger.source.name} is at slot ${challenger.slot} and the chain that we follow near ${belief.tip.slot}, so ${verdict}`;
}
