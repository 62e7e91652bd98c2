// Everything that the dashboard shows, as one message. Only the page that ships with the server reads it.
import type { Alerts } from '../../alerts/alerts.js';
import { type AccountKey, keyOf } from '../../chain/account-key.js';
import { capacityUsedPercent } from '../../market/views/block-fill.js';
import type { Levels } from '../../market/levels/levels.js';
import type { BlockFill } from '../../market/market.js';
import { wholeSlice } from '../../market/views/slice.js';
import { estimate } from '../../methods/estimate.js';
import type { MethodContext, WarmUp } from '../../methods/method.js';
import type { Quote } from '../../methods/quote.js';
import { type LandingReport, landingReport } from '../../methods/send.js';
import { type HotAccount, hotAccounts } from '../../methods/views.js';
import { DEFAULT_GOAL, type Goal } from '../../quotes/goal.js';
import type { Scores } from '../../quotes/scoreboard.js';
import type { ReadinessReport } from '../readiness.js';
import { STEP_SLOTS, type Timeline, type TimelinePoint } from '../../methods/timeline.js';

export interface PricedQuote extends Quote {
  price: number;
}

export interface MarketSnapshot {
  quote: PricedQuote;
  otherQuotes: PricedQuote[];
  quoteWarning: string | undefined;
  scores: Scores;
  recommended: number;
  levels: Levels;
  fill: BlockFill;
  blocks: { slot: number; capacityPercent: number }[];
  hot: (HotAccount & { quote: PricedQuote })[];
  tips: { relay: string; count: number; lamports: number[] }[];
}

export interface Snapshot {
  ready: ReadinessReport;
  warning: string | undefined;
  /** Absent while fees are refused. */
  market: MarketSnapshot | undefined;
  slotMs: number;
  earlyLeadSlots: number;
  stepSlots: number;
  timeline: TimelinePoint[];
  landing: LandingReport;
  alerts: { name: string; metric: string; account: string | undefined; value: number; threshold: number }[];
}

export interface SnapshotSources {
  context: MethodContext;
  alerts: Alerts;
  timeline: Timeline;
  readiness: () => ReadinessReport;
}

const BLOCKS_SHOWN = 100;
const HOT_ACCOUNTS_SHOWN = 8;
const OTHER_GOALS: Goal[] = [
  { withinSlots: 4, confidencePercent: 90 },
  { withinSlots: 10, confidencePercent: 99 },
  { withinSlots: 50, confidencePercent: 90 },
];

function quoteOf(context: MethodContext, goal: Goal, accounts: AccountKey[] = []): PricedQuote {
  const { quote, priorityFeeEstimate } = estimate(context, { accounts, options: goal });
  return { ...quote!, price: priorityFeeEstimate! };
}

function marketSnapshot(context: MethodContext): MarketSnapshot {
  const { market } = context;
  const prices = estimate(context, {
    accounts: [],
    options: { recommended: true, includeAllPriorityFeeLevels: true },
  });
  return {
    quote: quoteOf(context, DEFAULT_GOAL),
    otherQuotes: OTHER_GOALS.map((goal) => quoteOf(context, goal)),
    quoteWarning: context.quotes.warning,
    scores: context.scoreboard.scores('1hr'),
    recommended: prices.priorityFeeEstimate!,
    levels: prices.priorityFeeLevels!,
    fill: market.blockFill(),
    blocks: market.ring.newestBlocks(BLOCKS_SHOWN).map((block) => ({
      slot: block.slot,
      capacityPercent: Math.round(10 * capacityUsedPercent(wholeSlice(block))) / 10,
    })),
    hot: hotAccounts(context, HOT_ACCOUNTS_SHOWN)
      .finish()
      .map((row) => ({
        ...row,
        quote: quoteOf(context, DEFAULT_GOAL, [keyOf(row.account)]),
      })),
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

/** Ranking accounts takes as long as a hundred requests, so it is done in steps that requests can come between. */
export function warmUpSnapshot(context: MethodContext): WarmUp {
  const steps = context.health.refusal ? undefined : hotAccounts(context, HOT_ACCOUNTS_SHOWN);
  return () => !context.health.refusal && steps?.step() === true;
}

export function snapshotOf(
  { context, alerts, timeline, readiness }: SnapshotSources,
  timelinePoints: number,
): Snapshot {
  const { market, health } = context;
  const firing = alerts.alarms.filter(({ isFiring }) => isFiring);
  return {
    ready: readiness(),
    warning: health.refusal ?? health.warningFor(),
    market: health.refusal ? undefined : market.oncePerBlock('dashboard', () => marketSnapshot(context)),
    slotMs: market.ring.newest?.fees.slotMs ?? 0,
    earlyLeadSlots: context.quotes.early.leadSlots,
    stepSlots: STEP_SLOTS,
    timeline: timeline.points.slice(-timelinePoints),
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
