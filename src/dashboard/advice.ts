// What to pay now, and how such advice has fared.
import type { Levels } from '../market/levels/levels.js';
import type { Advice } from '../quotes/scoreboard-tally.js';
import type { MarketSnapshot, PricedQuote, Snapshot } from '../methods/dashboard-snapshot.js';
import { accountButton, byId, type Content, element, fill, table, term } from './dom.js';
import { duration, LEVEL_LABELS, number, percent, wholeFee } from './format.js';

const ADVICE_LABELS: Record<Advice, string> = {
  quote90: 'Quote, 90%',
  quote99: 'Quote, 99%',
  Low: 'Low',
  Medium: 'Medium',
  High: 'High',
  VeryHigh: 'Very high',
  recommended: 'Recommended',
};

/** `slotMs` adds the time in seconds. */
export function promiseOf({ confidencePercent, withinSlots, capped }: PricedQuote, slotMs?: number): Content {
  const time = `within ${withinSlots} slots${slotMs ? ` (${duration(withinSlots * slotMs)})` : ''}`;
  return capped
    ? element(
        'strong',
        `Held down by MAX_PRICE or DEFAULT_MAX_LAMPORTS, so it may not land ${time}.`,
        'problem',
      )
    : `${confidencePercent}% likely to land ${time}, once it reaches a leader.`;
}

const BASIS_WORDS: Record<PricedQuote['basis'], string> = {
  room: 'there is room, so no priority fee is needed.',
  full: 'it was used to its limit, so lower bids were turned away.',
  crowd: 'it was not full, but nearly all who landed paid this much. Less might do.',
};
const MOOD_LABELS = { calm: 'Calm', crowded: 'An account is busy', busy: 'Busy' };

export function basisOf({ bottleneck, basis }: PricedQuote): Content[] {
  const why = ['Basis: ', element('strong', basis), `, as ${BASIS_WORDS[basis]}`];
  if (bottleneck === null) return why;
  return ['Bottleneck: ', bottleneck === 'block' ? 'block space' : element('code', bottleneck), '. ', ...why];
}

export const cautions = (warnings: readonly string[] = []): string =>
  warnings.map((warning) => `Caution: ${warning}.`).join(' ');

export function levelTerms(levels: Levels | undefined): HTMLElement[] {
  return LEVEL_LABELS.map(([name, label]) => term(label, element('strong', number(levels?.[name]))));
}

function drawQuote(market: MarketSnapshot | undefined, slotMs: number): void {
  const quote = market?.quote;
  fill('quote', number(quote?.price));
  fill('promise', quote ? promiseOf(quote, slotMs) : '');
  fill(
    'fee',
    quote
      ? [
          `A ${number(quote.computeUnitLimit)} CU transaction pays `,
          element('strong', wholeFee(quote.priorityFeeLamports)),
          ' in all.',
        ]
      : '',
  );
  fill('bottleneck', quote ? basisOf(quote) : '');
  fill('doubt', market?.quoteWarning ? `Caution: ${market.quoteWarning}.` : '');
  const [crowded] = (market?.hot ?? [])
    .filter((row) => row.quote.bottleneck === row.account)
    .sort((a, b) => b.quote.price - a.quote.price);
  const mood = quote && (quote.basis !== 'room' ? 'busy' : crowded ? 'crowded' : 'calm');
  byId('headline').dataset.mood = mood ?? '';
  fill('mood', mood ? MOOD_LABELS[mood] : '');
  fill(
    'crowded',
    crowded
      ? [
          'Pay ',
          element('strong', number(crowded.quote.price)),
          ' if it writes ',
          accountButton(crowded.account),
        ]
      : '',
  );
  fill(
    'goals',
    (market?.otherQuotes ?? []).map(({ confidencePercent, withinSlots, price, capped }) =>
      term(`${confidencePercent}% in ${withinSlots} slots`, [
        element('strong', number(price)),
        element('small', capped ? 'capped' : '', 'problem'),
      ]),
    ),
  );
}

function drawLevels({ market, ready, slotMs }: Snapshot): void {
  fill(
    'window',
    `Helius's levels, over the last ${ready.blocks} blocks (${duration(ready.blocks * slotMs)})`,
  );
  fill('levels', levelTerms(market?.levels));
  fill('recommended', number(market?.recommended));
  fill('level-doubt', cautions(market?.levelWarnings));
}

function drawScores({ market, slotMs }: Snapshot): void {
  const scores = market?.scores;
  const rows = Object.entries(ADVICE_LABELS).flatMap(([advice, label]) => {
    const row = scores?.rows.find((each) => each.advice === advice);
    if (!row) return [];
    const figures = [percent(row.wouldLandPercent), percent(row.contestedWouldLandPercent)];
    const cells = [label, ...figures, number(row.meanPriorityFeeLamports)];
    return [advice.startsWith('quote') ? cells.map((cell) => element('strong', cell)) : cells];
  });
  fill('scores', table(['Advice', 'Would land', 'When contested', 'Mean fee, lamports'], rows));
  if (!scores) return fill('evidence', 'Scores are not shown while there are no fresh blocks.');
  const { count, contestedCount } = scores.rows[0]!;
  fill(
    'evidence',
    count > 0
      ? `${number(count)} cases over ${duration(scores.coveredSlots * slotMs)}, with ${scores.withinSlots} slots to land. ` +
          `${number(contestedCount)} were contested: a price of 0 would have missed.`
      : 'Nothing is judged yet: that takes an unbroken run of blocks.',
  );
}

function drawEarlyFeed({ earlyLeadSlots, ready, slotMs }: Snapshot): void {
  const source = ready.sources.find(({ name }) => name === 'EARLY_URL');
  const lead = `${earlyLeadSlots} ${earlyLeadSlots === 1 ? 'slot' : 'slots'} (${duration(earlyLeadSlots * slotMs)})`;
  if (earlyLeadSlots > 0) fill('early', `Early feed: ${lead} ahead of confirmed blocks.`);
  else fill('early', source ? `Early feed: ${source.detail ?? 'nothing ahead of confirmed blocks'}.` : '');
}

export function drawAdvice(snapshot: Snapshot): void {
  drawEarlyFeed(snapshot);
  drawQuote(snapshot.market, snapshot.slotMs);
  drawLevels(snapshot);
  drawScores(snapshot);
}
