// Everything that the dashboard shows, as one message. Only the page that ships with the server reads it.
import type { Alerts } from '../alerts/alerts.js';
import { describeFiring } from '../alerts/plain-words.js';
import { type AccountKey, keyOf } from '../chain/account-key.js';
import { ENOUGH_SAMPLES } from '../market/few-samples.js';
import { capacityUsedPercent } from '../market/views/block-fill.js';
import type { Levels } from '../market/levels/levels.js';
import type { BlockFill } from '../market/market.js';
import { wholeSlice } from '../market/views/slice.js';
import { estimate } from './estimate.js';
import type { MethodContext } from './method.js';
import { gapsWarning } from './quote-warnings.js';
import type { Quote } from './quote.js';
import { type LandingReport, landingReport } from './send.js';
import { type HotAccount, hotAccounts } from './views.js';
import { DEFAULT_GOAL, type Goal } from '../quotes/goal.js';
import type { Scores } from '../quotes/scoreboard.js';
import { Steps } from '../support/steps.js';
import type { ReadinessReport } from './readiness.js';
import { STEP_SLOTS, type Timeline, type TimelinePoint } from './timeline.js';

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
  levelWarnings: string[];
  fill: BlockFill;
  blocks: { slot: number; capacityPercent: number }[];
  hot: (HotAccount & { quote: PricedQuote })[];
  tips: { relay: string; lamports: (number | null)[] }[];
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
  alerts: { name: string; text: string }[];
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

function* marketSteps(context: MethodContext): Generator<void, MarketSnapshot> {
  const { market } = context;
  const ranking = hotAccounts(context, HOT_ACCOUNTS_SHOWN);
  const hot: MarketSnapshot['hot'] = [];
  const tips: MarketSnapshot['tips'] = [];
  while (ranking.step()) yield;
  for (const row of ranking.finish())
    yield void hot.push({ ...row, quote: quoteOf(context, DEFAULT_GOAL, [keyOf(row.account)]) });
  for (const relay of market.relayNames) {
    const paid = market.tips(relay).tips;
    const lamports = [25, 50, 75, 95].map((at) => (paid.count < ENOUGH_SAMPLES ? null : paid.percentile(at)));
    yield void tips.push({ relay, lamports });
  }
  const scores = context.scoreboard.scores('1hr');
  yield;
  const blocks = market.ring.newestBlocks(BLOCKS_SHOWN).map((block) => ({
    slot: block.slot,
    capacityPercent: Math.round(10 * capacityUsedPercent(wholeSlice(block))) / 10,
  }));
  yield;
  const levelWarnings: string[] = [];
  const options = { recommended: true, includeAllPriorityFeeLevels: true };
  const prices = estimate(context, { accounts: [], options }, levelWarnings);
  return {
    quote: quoteOf(context, DEFAULT_GOAL),
    otherQuotes: OTHER_GOALS.map((goal) => quoteOf(context, goal)),
    quoteWarning: gapsWarning(context),
    recommended: prices.priorityFeeEstimate!,
    levels: prices.priorityFeeLevels!,
    levelWarnings,
    fill: market.blockFill(),
    scores,
    blocks,
    hot,
    tips,
  };
}

/** It takes as long as a hundred requests, so it comes in steps. Undefined while fees are refused. */
export const marketSnapshot = (context: MethodContext): Steps<MarketSnapshot> | undefined =>
  context.health.refusal
    ? undefined
    : context.market.oncePerBlock('dashboard', () => new Steps(marketSteps(context)));

export function snapshotOf(
  { context, alerts, timeline, readiness }: SnapshotSources,
  timelinePoints: number,
  steps = marketSnapshot(context),
): Snapshot {
  const { market, health } = context;
  const firing = alerts.alarms.filter(({ isFiring }) => isFiring);
  return {
    ready: readiness(),
    warning: health.refusal ?? health.warningFor(),
    market: health.refusal ? undefined : steps?.finish(),
    slotMs: market.ring.newest?.fees.slotMs ?? 0,
    earlyLeadSlots: context.quotes.early.leadSlots,
    stepSlots: STEP_SLOTS,
    timeline: timeline.points.slice(-timelinePoints),
    landing: landingReport(context),
    alerts: firing.map((alarm) => ({ name: alarm.rule.name, text: describeFiring(alarm) })),
  };
}
