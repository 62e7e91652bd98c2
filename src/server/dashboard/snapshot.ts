// Everything that the dashboard shows, as one message. Only the page that ships with the server reads it.
import type { Alerts } from '../../alerts/alerts.js';
import { capacityUsedPercent } from '../../market/block-fill.js';
import type { Levels } from '../../market/levels.js';
import type { BlockFill } from '../../market/market.js';
import { wholeSlice } from '../../market/slice.js';
import { STEP_SLOTS, type TimelinePoint } from '../../market/timeline.js';
import { estimate } from '../../methods/estimate.js';
import type { MethodContext } from '../../methods/method.js';
import { type LandingReport, landingReport } from '../../methods/send.js';
import { type HotAccount, hotAccounts } from '../../methods/views.js';
import type { ReadinessReport } from '../readiness.js';

export interface MarketSnapshot {
  recommended: number;
  levels: Levels;
  fill: BlockFill;
  blocks: { slot: number; capacityPercent: number }[];
  hot: HotAccount[];
  tips: { relay: string; count: number; lamports: number[] }[];
}

export interface Snapshot {
  ready: ReadinessReport;
  warning: string | undefined;
  /** Absent while fees are refused. */
  market: MarketSnapshot | undefined;
  slotMs: number;
  stepSlots: number;
  timeline: TimelinePoint[];
  landing: LandingReport;
  alerts: { name: string; metric: string; account: string | undefined; value: number; threshold: number }[];
}

export interface SnapshotSources {
  context: MethodContext;
  alerts: Alerts;
  readiness: () => ReadinessReport;
}

const BLOCKS_SHOWN = 100;
const HOT_ACCOUNTS_SHOWN = 8;

function marketSnapshot(context: MethodContext): MarketSnapshot {
  const { market } = context;
  const prices = estimate(context, {
    accounts: [],
    options: { recommended: true, includeAllPriorityFeeLevels: true },
  });
  return {
    recommended: prices.priorityFeeEstimate!,
    levels: prices.priorityFeeLevels!,
    fill: market.blockFill(),
    blocks: market.ring.newestBlocks(BLOCKS_SHOWN).map((block) => ({
      slot: block.slot,
      capacityPercent: Math.round(10 * capacityUsedPercent(wholeSlice(block))) / 10,
    })),
    hot: hotAccounts(context, HOT_ACCOUNTS_SHOWN),
    tips: market.relayNames.map((relay) => {
      const { tips } = market.tips(relay);
      return {
        relay,
        count: tips.count,
        lamports: [25, 50, 75, 95].map((percent) => tips.percentile(percent)),
      };
    }),
  };
}

export function snapshotOf(
  { context, alerts, readiness }: SnapshotSources,
  timelinePoints: number,
): Snapshot {
  const { market, health } = context;
  const firing = alerts.alarms.filter(({ isFiring }) => isFiring);
  return {
    ready: readiness(),
    warning: health.refusal ?? health.warning,
    market: health.refusal ? undefined : market.oncePerBlock('dashboard', () => marketSnapshot(context)),
    slotMs: market.ring.newest?.fees.slotMs ?? 0,
    stepSlots: STEP_SLOTS,
    timeline: market.timeline.points.slice(-timelinePoints),
    landing: landingReport(context),
    alerts: firing.map(({ rule: { name, metric, account }, value, threshold }) => ({
      name,
      metric,
      account,
      value,
      threshold,
    })),
  };
}
