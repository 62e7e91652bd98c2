import type { MarketSnapshot, Snapshot } from '../methods/dashboard-snapshot.js';
import { accountButton, byId, element, fill, table, term } from './dom.js';
import { number, percent } from './format.js';

const FULL_PERCENT = 90;

function drawBlocks(market: MarketSnapshot | undefined): void {
  const { median_capacity_used_pct: used = null, full_block_share_pct: full = null } = market?.fill ?? {};
  fill('fill', [
    element('strong', percent(used)),
    ' median, ',
    element('strong', percent(full)),
    ' of the last 50 full',
  ]);
  const bars = market?.blocks.map(({ slot, capacityPercent }) => {
    const bar = element('i', [], capacityPercent >= FULL_PERCENT ? 'full' : '');
    bar.style.height = `${Math.min(100, capacityPercent)}%`;
    bar.title = `Slot ${slot}: ${capacityPercent}%`;
    return bar;
  });
  fill('blocks', bars ?? []);
}

function drawHotAccounts(market: MarketSnapshot | undefined): void {
  const rows = market?.hot.map((row) => {
    const { account, median_capacity_used_pct: used, transaction_count, failed_count, quote } = row;
    // Its levels rest on too few samples.
    const levels = row.warnings ? [null, null] : [row.medium, row.high];
    const meter = Object.assign(element('meter'), {
      max: 100,
      high: FULL_PERCENT,
      optimum: 0,
      value: used ?? 0,
    });
    return [
      accountButton(account),
      [meter, element('span', percent(used))],
      number(transaction_count),
      percent((100 * failed_count) / transaction_count),
      element('strong', number(quote.price)),
      ...levels.map((price) => number(price)),
    ];
  });
  fill(
    'hot',
    table(['Account', 'Capacity', 'Transactions', 'Failed', 'Quote', 'Medium', 'High'], rows ?? [], [
      'Transactions',
      'Failed',
      'High',
    ]),
  );
}

function drawTips(market: MarketSnapshot | undefined): void {
  const rows = market?.tips.map(({ relay, lamports }) => [relay, ...lamports.map((tip) => number(tip))]);
  fill('tips', table(['Relay', 'p25', 'p50', 'p75', 'p95'], rows ?? []));
}

function drawLanding({ buckets, adaptive, misses }: Snapshot['landing']): void {
  const rows = buckets.map((bucket) => {
    const settled = bucket.sent - bucket.pending;
    return [
      `${bucket.fromPercentile} to ${bucket.toPercentile}%`,
      number(bucket.sent),
      number(bucket.pending),
      percent(settled > 0 ? (100 * bucket.landed) / settled : null),
      percent(settled > 0 ? (100 * bucket.landedInTime) / settled : null),
      number(bucket.medianSlotsToLand, 1),
      number(bucket.medianPriorityFeeLamports),
    ];
  });
  fill(
    'landing',
    table(['Price', 'Sent', 'Pending', 'Landed', 'In time', 'Median slots', 'Median fee'], rows, [
      'Pending',
      'Landed',
      'Median slots',
    ]),
  );
  fill('misses', [
    term('Outbid', [element('strong', number(misses.outbid)), element('small', 'the price was too low')]),
    term('Not delivered', [
      element('strong', number(misses.notDelivered)),
      element('small', 'paying more would not help'),
    ]),
    term('Unknown', [element('strong', number(misses.unknown)), element('small', 'blocks were missing')]),
  ]);
  const hint = buckets.some(({ sent }) => sent > 0)
    ? ''
    : 'Transactions that you send through this server are counted here. ';
  const goal = `${adaptive.targetPercent}% landed within ${adaptive.targetSlots} slots`;
  const extraPercent = Math.round(100 * (adaptive.correction - 1));
  const price =
    extraPercent > 0
      ? `Yours have been outbid, so it pays ${extraPercent}% more than the quote.`
      : 'It now pays the plain quote.';
  fill('adaptive', [
    `${hint}Adaptive is a quote that learns from your sends, and aims for ${goal}. ${price} `,
    `${number(adaptive.percentile)}% of recent transactions paid that price or less. `,
    element('strong', adaptive.note ? `But ${adaptive.note}.` : '', 'problem'),
  ]);
}

function drawIngest({ ready }: Snapshot): void {
  const sources = ready.sources.map(({ name, state, detail }) =>
    term(
      name,
      element(
        'span',
        detail ? `${state}: ${detail}` : state,
        state === 'down' || state === 'stopped' ? 'problem' : '',
      ),
    ),
  );
  fill('ingest', [
    ...sources,
    term('Blocks held', `${ready.blocks}${ready.sampling ? ', sampled' : ''}`),
    term('Missing slots', number(ready.missingSlots)),
  ]);
}

function drawAlerts({ alerts }: Snapshot): void {
  const items = alerts.map(({ name, text }) =>
    element('li', [element('strong', `Alert: ${name}.`), ` ${text}`]),
  );
  fill('alerts', items);
}

export function drawPanels(snapshot: Snapshot): void {
  byId('simulated').hidden = !snapshot.ready.simulated;
  for (const draw of [drawBlocks, drawHotAccounts, drawTips]) draw(snapshot.market);
  drawLanding(snapshot.landing);
  drawIngest(snapshot);
  drawAlerts(snapshot);
}
