// A firing alert as a sentence for the dashboard, whose reader need not know the rule or its metric's name.
import {
  type AlertRule,
  FILL_METRICS,
  isOneOf,
  LEVEL_METRICS,
  TIP_METRICS,
  windowsOf,
} from '../config/alerts.js';
import { FILL_LOOKBACK_BLOCKS } from '../market/views/block-fill.js';
import type { Alarm } from './alarm.js';
import { goalOf } from './gauge.js';

const PRICE_UNIT = ' µlamports / CU';
const LEVEL_WORDS = {
  min: 'Min',
  low: 'Low',
  medium: 'Medium',
  high: 'High',
  veryHigh: 'Very high',
  unsafeMax: 'Unsafe max',
};
const FILL_WORDS = {
  median_capacity_used_pct: 'capacity used',
  full_block_share_pct: 'share of full blocks',
  median_block_fill_pct: 'share of requested compute that was used',
  saturated_block_share_pct: 'share of blocks that used most of their requested compute',
};

function figureOf(rule: AlertRule): { figure: string; unit: string } {
  const { metric, account, relay = 'jito' } = rule;
  const where = account ? ` on ${account.slice(0, 6)}…${account.slice(-4)}` : '';
  const goal = goalOf(rule);
  if (goal) {
    const figure = `${goal.confidencePercent}% quote for ${goal.withinSlots} slots${where}`;
    return { figure, unit: PRICE_UNIT };
  }
  if (isOneOf(LEVEL_METRICS, metric)) {
    const span = windowsOf(rule).window.replace(/\d+/, '$& ');
    return { figure: `${LEVEL_WORDS[metric]} price${where} over the last ${span}`, unit: PRICE_UNIT };
  }
  if (isOneOf(FILL_METRICS, metric))
    return {
      figure: `${FILL_WORDS[metric]}${where} over the last ${FILL_LOOKBACK_BLOCKS} blocks`,
      unit: '%',
    };
  if (isOneOf(TIP_METRICS, metric))
    return { figure: `${metric.slice('tip_p'.length)}th percentile of ${relay} tips`, unit: ' lamports' };
  return { figure: 'time since the last block', unit: ' s' };
}

export function describeFiring({ rule, value, threshold, clearsBelow, warning }: Alarm): string {
  const { figure, unit } = figureOf(rule);
  const shown = (amount: number): string =>
    amount.toLocaleString('en-US', { maximumFractionDigits: 1 }) + unit;
  const state =
    value > threshold
      ? `is ${shown(value)}, which is over ${shown(threshold)}.`
      : `has eased to ${shown(value)}. The alert ends below ${shown(clearsBelow)}.`;
  return `The ${figure} ${state}${warning ? ` Caution: ${warning}.` : ''}`;
}
