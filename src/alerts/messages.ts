import { createHmac } from 'node:crypto';
import type { Webhook } from '../config/alerts.js';
import type { Goal } from '../quotes/goal.js';
import { USER_AGENT, VERSION } from '../support/version.js';
import type { AlertStatus } from './alarm.js';

/** It has a goal if its rule watches the quote. */
export interface AlertEvent extends Partial<Goal> {
  /** The same on every retry, so that a receiver can drop repeats. */
  id: string;
  status: AlertStatus;
  rule: string;
  metric: string;
  account: string | null;
  value: number;
  threshold: number;
  slot: number;
  time: string;
  simulated: boolean;
  warnings?: string[];
}

const ZERO_WIDTH_SPACE = '\u200b';

function subjectOf({ metric, account, withinSlots, confidencePercent }: AlertEvent): string {
  if (withinSlots === undefined) return account ? `${metric} of ${account}` : metric;
  const quote = `The quote to land within ${withinSlots} slots at ${confidencePercent}%`;
  return account ? `${quote} on ${account}` : quote;
}

function sentenceOf(event: AlertEvent): string {
  const { status, rule, metric, value, threshold, simulated, warnings = [] } = event;
  const cautions = warnings.map((warning) => ` Caution: ${warning}.`).join('');
  const shown = (figure: number): string => figure.toLocaleString('en-US', { maximumFractionDigits: 1 });
  const unit = metric === 'quote' ? ' micro-lamports per CU' : '';
  const text = `${status.toUpperCase()}: ${rule}. ${subjectOf(event)} is ${shown(value)}${unit}; it fires above ${shown(threshold)}.${cautions}`;
  // Breaks mentions and bare links, whatever the chat service makes of the rest.
  return (simulated ? `(Simulated) ${text}` : text).replace(/@|:(?=\/\/)/g, `$&${ZERO_WIDTH_SPACE}`);
}

export function requestFor(
  { kind, secret }: Webhook,
  event: AlertEvent,
): { body: string; headers: Record<string, string> } {
  // Discord prescribes this form.
  const headers = { 'user-agent': kind === 'discord' ? `DiscordBot (feegauge, ${VERSION})` : USER_AGENT };
  if (kind === 'slack') {
    const text = sentenceOf(event).replaceAll('&', '&amp;').replaceAll('<', '&lt;').replaceAll('>', '&gt;');
    return { body: JSON.stringify({ text, mrkdwn: false, unfurl_links: false }), headers };
  }
  if (kind === 'discord') {
    const content = sentenceOf(event).replace(/[\\*_~`|<>[\]#]/g, '\\$&');
    return { body: JSON.stringify({ content, allowed_mentions: { parse: [] } }), headers };
  }
  const body = JSON.stringify(event);
  return {
    body,
    headers: {
      ...headers,
      'x-feegauge-signature': `sha256=${createHmac('sha256', secret!).update(body).digest('hex')}`,
    },
  };
}
