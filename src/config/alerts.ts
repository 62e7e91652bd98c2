import type { z } from 'zod';
import { choice, fields, reading, reject } from '../support/lenient-schema.js';
import { decimal, integer, PERCENT, SECONDS, SLOTS } from './numbers.js';
import { addressText, commaList, labelName, namedList, secret, url } from './value-schemas.js';

export const LEVEL_METRICS = ['min', 'low', 'medium', 'high', 'veryHigh', 'unsafeMax'] as const;
export const FILL_METRICS = [
  'median_capacity_used_pct',
  'full_block_share_pct',
  'median_block_fill_pct',
  'saturated_block_share_pct',
] as const;
export const TIP_METRICS = ['tip_p25', 'tip_p50', 'tip_p75', 'tip_p95', 'tip_p99'] as const;

export const isOneOf = <Name extends string>(names: readonly Name[], name: string): name is Name =>
  names.includes(name as Name);

const WINDOWS = ['1s', '10s', '30s', '1min', '5min', '1hr'] as const;
const window = choice(WINDOWS, { '1m': '1min', '5m': '5min', '1h': '1hr' });
const amount = decimal(0, Number.MAX_SAFE_INTEGER);
const seconds = decimal(0, Number.MAX_SAFE_INTEGER, SECONDS);

const ruleName = reading('one line of at most 100 characters', (value) =>
  typeof value === 'string' && /^[^\p{Cc}\p{Zl}\p{Zp}]{1,100}$/u.test(value.trim())
    ? value.trim()
    : undefined,
);

const rule = fields({
  name: ruleName,
  metric: choice(['quote', ...LEVEL_METRICS, ...FILL_METRICS, ...TIP_METRICS, 'ingest_age_seconds'], {
    max: 'unsafeMax',
  }),
  account: addressText.optional(),
  relay: labelName.transform((name) => name.toLowerCase()).optional(),
  window: window.optional(),
  // The ranges of a quote's own options.
  withinSlots: integer(3, 150, SLOTS).optional(),
  confidencePercent: decimal(50, 99.9, PERCENT).optional(),
  above: amount.optional(),
  aboveMultiple: decimal(1, 1e6).optional(),
  baselineWindow: window.optional(),
  clearBelow: amount.optional(),
  for: seconds.default(0),
  webhooks: commaList(labelName).optional(),
}).superRefine((given, context) => {
  const { metric, above, aboveMultiple, clearBelow } = given;
  const refuse = (field: string, message: string): void => void reject(context, message, [field]);
  const isLevel = isOneOf(LEVEL_METRICS, metric);
  if (above === undefined && aboveMultiple === undefined) refuse('above', 'or aboveMultiple is required');
  if ((clearBelow ?? 0) > (aboveMultiple ?? above ?? Infinity))
    refuse('clearBelow', 'must not be above the threshold that fires');
  if (given.account && !isLevel && metric !== 'quote' && !isOneOf(FILL_METRICS, metric))
    refuse('account', `does not apply to ${metric}`);
  if (given.relay && !isOneOf(TIP_METRICS, metric)) refuse('relay', `does not apply to ${metric}`);
  if (given.window && !isLevel) refuse('window', `does not apply to ${metric}`);
  for (const field of ['withinSlots', 'confidencePercent'] as const)
    if (given[field] !== undefined && metric !== 'quote')
      refuse(field, `applies only to quote, not to ${metric}`);
  if (given.baselineWindow && aboveMultiple === undefined) refuse('baselineWindow', 'needs aboveMultiple');
  const { window: own, baselineWindow } = windowsOf(given);
  if (aboveMultiple && WINDOWS.indexOf(baselineWindow) <= WINDOWS.indexOf(own))
    refuse('baselineWindow', `must be longer than ${own}`);
});

const webhook = fields({
  name: labelName,
  kind: choice(['generic', 'slack', 'discord']).default('generic'),
  url: url('http', 'https'),
  secret: secret.optional(),
}).refine((given) => given.kind !== 'generic' || given.secret, {
  error: 'is required, to sign messages',
  path: ['secret'],
});

export type AlertRule = z.output<typeof rule>;
export type Webhook = z.output<typeof webhook>;
type Windows = Record<'window' | 'baselineWindow', (typeof WINDOWS)[number]>;

export function windowsOf({ window = '10s', baselineWindow = '5min' }: Partial<Windows>): Windows {
  return { window, baselineWindow };
}

export const alertRules = namedList(rule, 1000);
export const webhooks = namedList(webhook, 20);
