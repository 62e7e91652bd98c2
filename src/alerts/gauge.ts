// What a rule measures, and the longer-window figure that it may be compared with.
import { keyOf } from '../chain/account-key.js';
import { PROGRAM_DEFAULT_UNITS } from '../chain/compute-budget.js';
import {
  type AlertRule,
  FILL_METRICS,
  isOneOf,
  LEVEL_METRICS,
  TIP_METRICS,
  windowsOf,
} from '../config/alerts.js';
import { LEVEL_PERCENTILES } from '../market/levels/levels.js';
import type { Market } from '../market/market.js';
import { median } from '../market/levels/sample-set.js';
import { WINDOW_MS, type WindowName } from '../market/views/windows.js';
import { typicalBidder } from '../quotes/bidder.js';
import { DEFAULT_GOAL, type Goal } from '../quotes/goal.js';
import type { Quotes } from '../quotes/quotes.js';

export const READ_EVERY_MS = 1_000;

export interface Gauge {
  /** Call once every `READ_EVERY_MS`. */
  read(): number;
  baseline(): number;
  /** For a percentile: how many transactions it is of. */
  sampleCount?(): number;
}

/** The market keeps no long history of this figure, so the rule keeps its own readings. */
function withOwnHistory(read: () => number, baselineWindow: WindowName): Gauge {
  const readings: number[] = [];
  let count = 0;
  return {
    read: () => (readings[count++ % (WINDOW_MS[baselineWindow] / READ_EVERY_MS)] = read()),
    baseline: () => median(readings),
  };
}

/** The rule's account, if the rule reads a window of its prices that can reach beyond the ring. */
export function accountNeedingHistory(rule: AlertRule): string[] {
  const reachesBack =
    rule.aboveMultiple !== undefined || WINDOW_MS[windowsOf(rule).window] > WINDOW_MS['10s'];
  return rule.account !== undefined && reachesBack && isOneOf(LEVEL_METRICS, rule.metric)
    ? [rule.account]
    : [];
}

/** Undefined unless the rule watches the quote. */
export function goalOf(rule: AlertRule): Goal | undefined {
  if (rule.metric !== 'quote') return undefined;
  return {
    withinSlots: rule.withinSlots ?? DEFAULT_GOAL.withinSlots,
    confidencePercent: rule.confidencePercent ?? DEFAULT_GOAL.confidencePercent,
  };
}

export function gaugeFor(
  rule: AlertRule,
  { market, quotes }: { market: Market; quotes: Quotes },
  ingestAgeSeconds: () => number,
): Gauge {
  const { metric, relay = 'jito' } = rule;
  const { window, baselineWindow } = windowsOf(rule);
  const account = rule.account === undefined ? undefined : keyOf(rule.account);
  const goal = goalOf(rule);
  if (goal) {
    const bidder = typicalBidder(account === undefined ? [] : [account], PROGRAM_DEFAULT_UNITS);
    // Before any cap, which would hide the very surge that the rule is for.
    return withOwnHistory(() => quotes.quote(bidder, goal).price, baselineWindow);
  }
  if (isOneOf(LEVEL_METRICS, metric)) {
    // The account's own level, so that a chain-wide spike does not set off every account's rule.
    const over = (name: WindowName): number =>
      market.window(name, account).prices.percentile(LEVEL_PERCENTILES[metric]);
    return {
      read: () => over(window),
      baseline: () => over(baselineWindow),
      sampleCount: () => market.window(window, account).prices.count,
    };
  }
  if (isOneOf(FILL_METRICS, metric))
    return withOwnHistory(() => market.blockFill(account)[metric] ?? 0, baselineWindow);
  if (isOneOf(TIP_METRICS, metric)) {
    const read = (): number => market.tips(relay).tips.percentile(Number(metric.slice('tip_p'.length)));
    return { ...withOwnHistory(read, baselineWindow), sampleCount: () => market.tips(relay).tips.count };
  }
  return withOwnHistory(ingestAgeSeconds, baselineWindow);
}
