import { createHmac } from 'node:crypto';
import { describe, expect, it } from 'vitest';
import { Alerts } from '../../src/alerts/alerts.js';
import { soleAnnouncer } from '../../src/alerts/announcer.js';
import { requestFor } from '../../src/alerts/messages.js';
import { Market } from '../../src/market/market.js';
import { GOAL_RANGES } from '../../src/quotes/goal.js';
import { block, feesOf, OTHER, POOL, START, tip, tx, txs } from '../support/blocks.js';
import { large, SMALL_LIMITS } from '../support/contests.js';
import { serverHolding, settingsOf } from '../support/test-server.js';
import { VirtualClock } from '../support/virtual-clock.js';
import { startReceiver } from '../support/webhook-receiver.js';

const HOOK = { name: 'hook', url: 'http://127.0.0.1:1', secret: 's' };

/** Rules on simulated time. `run` plays one second for each list of transactions, or for a price. */
function simulate(rules, answer = () => ({ status: 200 })) {
  const [clock, market, health, posts] = [
    new VirtualClock(),
    new Market(5),
    { readiness: 'ready', ageSeconds: 0 },
    [],
  ];
  const post = async ({ body }) => (
    posts.push({ ...JSON.parse(body), atMs: clock.monotonicMs() }),
    { body: Buffer.alloc(0), ...answer(posts.length) }
  );
  const settings = settingsOf({
    alerts: rules.map((rule, i) => ({ name: `rule ${i}`, ...rule })),
    webhooks: [HOOK],
  });
  const log = { warn() {}, info() {} };
  const alerts = new Alerts({
    settings,
    market,
    health,
    clock,
    log,
    random: () => 1,
    announcer: soleAnnouncer,
    simulated: false,
    openHttp: () => ({ post }),
  });
  async function run(...seconds) {
    for (const second of seconds) {
      const transactions = typeof second === 'number' ? txs([second]) : second;
      market.add(feesOf(block((market.slot || START) + 5, transactions, market.slot || START)));
      await clock.advance(market.ring.serial === 1 ? (alerts.start(), 999) : 1000);
    }
    return posts.map(({ status }) => status);
  }
  return { run, health, posts, alerts };
}

describe('a rule', () => {
  it('fires once after its duration, and resolves once below its clearing threshold', async () => {
    const { run } = simulate([{ metric: 'medium', window: '1s', above: 100, clearBelow: 50, for: '2s' }]);
    expect(await run(200, 200, 90, 200, 200)).toEqual([]);
    expect(await run(200, 200, 90, 110, 50, 200)).toEqual(['firing']);
    expect(await run(49, 10, 90)).toEqual(['firing', 'resolved']);
  });

  it('compares with a multiple of its own longer window, for one account only', async () => {
    const { run, posts } = simulate([
      { metric: 'high', account: POOL, window: '1s', aboveMultiple: 3, clearBelow: 2, baselineWindow: '30s' },
    ]);
    const on = (price, elsewhere = 1) => [tx(price, [POOL]), tx(elsewhere)];
    expect(await run(...Array(20).fill(on(10)), on(30, 9e6))).toEqual([]);
    expect(await run(on(31), on(21))).toEqual(['firing']);
    expect(await run(on(19))).toEqual(['firing', 'resolved']);
    expect(posts[0]).toMatchObject({ account: POOL, value: 31, threshold: 30 });
  });

  it('watches block fill and tips too', async () => {
    const { run, posts } = simulate([
      { metric: 'median_capacity_used_pct', above: 90 },
      { metric: 'tip_p50', aboveMultiple: 5 },
    ]);
    await run(...Array(12).fill([tip(1000)]), ...Array(4).fill([tip(6000), { ...tx(1), costUnits: 49e6 }]));
    expect(posts.map(({ rule, status }) => `${rule} ${status}`)).toEqual(['rule 0 firing', 'rule 1 firing']);
  });

  it('does not resolve on stale data, while an ingest rule fires on it', async () => {
    const { run, health, posts } = simulate([
      { metric: 'medium', window: '1s', above: 100 },
      { metric: 'ingest_age_seconds', above: 15 },
    ]);
    await run(200);
    Object.assign(health, { readiness: 'stale', ageSeconds: 20 });
    await run(1, 1);
    Object.assign(health, { readiness: 'ready', ageSeconds: 0 });
    await run(1);
    expect(posts.map(({ rule, status }) => `${rule} ${status}`)).toEqual([
      'rule 0 firing',
      'rule 1 firing',
      'rule 0 resolved',
      'rule 1 resolved',
    ]);
  });

  it.each([
    [{ metric: 'mediun' }, '"Mine", metric must be one of'],
    [{ above: null }, '"Mine", above or aboveMultiple is required'],
    [{ clearBelow: 9 }, '"Mine", clearBelow must not be above'],
    [{ abov: 1 }, '"Mine" has an unknown field "abov"; did you mean above?'],
    [{ for: 'soon' }, '"Mine", for must be a duration'],
    [{ metric: 'tip_p50', account: POOL }, '"Mine", account does not apply'],
    [{ metric: 'tip_p50', relay: 'none' }, '"Mine", relay names "none"'],
    [{ aboveMultiple: 2, window: '1hr' }, '"Mine", baselineWindow must be longer than 1hr'],
    [{ withinSlots: 5 }, '"Mine", withinSlots applies only to quote, not to medium'],
    [{ confidencePercent: 95 }, '"Mine", confidencePercent applies only to quote'],
    [{ metric: 'quote', window: '1s' }, '"Mine", window does not apply to quote'],
    [
      { metric: 'quote', withinSlots: 2 },
      `withinSlots must be between ${GOAL_RANGES.withinSlots.join(' and ')}`,
    ],
    [
      { metric: 'quote', confidencePercent: 0.9 },
      `confidencePercent must be between ${GOAL_RANGES.confidencePercent.join(' and ')}`,
    ],
    [{ webhooks: 'none' }, '"Mine", webhooks names "none"'],
  ])('stops start-up, by name, at %o', (fault, message) => {
    expect(() => settingsOf({ alerts: [{ name: 'Mine', metric: 'medium', above: 5, ...fault }] })).toThrow(
      message,
    );
  });
});

describe('delivery', () => {
  const rule = { metric: 'medium', window: '1s', above: 100 };

  it('retries in order with back-off, honours Retry-After, and gives up on a refusal', async () => {
    const answers = [
      { status: 500 },
      { status: 503 },
      { status: 429, retryAfter: '9' },
      { status: 200 },
      { status: 404 },
    ];
    const { run, posts, alerts } = simulate([rule], (count) => answers[count - 1]);
    expect(await run(200, ...Array(30).fill(1))).toEqual([
      'firing',
      'firing',
      'firing',
      'firing',
      'resolved',
    ]);
    expect(posts.map(({ atMs }) => atMs)).toEqual([0, 1000, 3000, 12_000, 12_000]);
    expect([new Set(posts.map(({ id }) => id)).size, alerts.queues[0].outcomes]).toEqual([
      2,
      { delivered: 1, failed: 1, dropped: 0 },
    ]);
  });

  it('keeps a bounded queue for a webhook that is down', async () => {
    const { run, alerts } = simulate(Array(150).fill(rule), () => ({ status: 500 }));
    await run(200, 1, 200, 1, 200, 1, 200, 1);
    expect(alerts.queues[0].outcomes.dropped).toBe(150 * 8 - 1001);
  });

  it('lets no name ping a channel or become markup', () => {
    const event = {
      status: 'firing',
      rule: '<!channel> @everyone <@1> **x** [a](https://b.example)',
      metric: 'medium',
      value: 2,
      threshold: 1,
    };
    const [slack, discord] = ['slack', 'discord'].map((kind) => JSON.parse(requestFor({ kind }, event).body));
    expect([slack.mrkdwn, discord.allowed_mentions]).toEqual([false, { parse: [] }]);
    expect(slack.text).not.toMatch(/[<>]|@\w|:\/\//);
    expect(discord.content).not.toMatch(/(?<!\\)[<>*[\]]|@\w|:\/\//);
    expect(slack.text).toContain('&lt;!channel&gt;');
  });

  it('reaches real webhooks, signed, and shows in metrics, while another hangs', async () => {
    const receiver = await startReceiver();
    const webhooks = ['generic', 'slack', 'discord', 'hang'].map((name) => ({
      name,
      kind: name === 'hang' ? 'slack' : name,
      url: `${receiver.url}/${name}`,
      secret: 'the-secret',
    }));
    const { node, server } = await serverHolding([block(START, txs([200]))], {
      alerts: [{ name: 'Dear "now"', ...rule }],
      webhooks,
    });
    await expect.poll(() => receiver.posts.length).toBe(4);
    expect(await server.metric('alert_firing{rule="Dear \\"now\\""}')).toBe(1);
    node.store(block(START + 9, txs([1]), START));
    await expect.poll(() => receiver.posts.length).toBe(7);
    const at = (path) => receiver.posts.filter((post) => post.path === path);
    expect(
      ['/generic', '/slack', '/discord'].map((path) => at(path)[0].headers['user-agent']).join(),
    ).toMatch(/^feegauge\/[\d.]+,feegauge\/[\d.]+,DiscordBot \(feegauge, [\d.]+\)$/);
    for (const { body, headers } of at('/generic'))
      expect(headers['x-feegauge-signature']).toBe(
        `sha256=${createHmac('sha256', 'the-secret').update(body).digest('hex')}`,
      );
    expect(at('/generic').map(({ body }) => JSON.parse(body))).toMatchObject([
      { status: 'firing', value: 200, slot: START },
      { status: 'resolved' },
    ]);
    const caution = "Caution: this figure rests on only 1 sample, so it may not be the market's price.";
    expect([JSON.parse(at('/slack')[0].body).text, JSON.parse(at('/discord')[1].body).content]).toEqual([
      `FIRING: Dear "now". medium is 200; it fires above 100. ${caution}`,
      `RESOLVED: Dear "now". medium is 1; it fires above 100. ${caution}`,
    ]);
    await expect
      .poll(() => server.metric('webhook_messages_total{webhook="slack",outcome="delivered"}'))
      .toBe(2);
  });
});

it('watches the quote, before any cap, for its own account and goal', async () => {
  const receiver = await startReceiver();
  const webhooks = ['generic', 'slack'].map((kind) => ({
    name: kind,
    kind,
    url: `${receiver.url}/${kind}`,
    secret: 's',
  }));
  const goal = { withinSlots: 5, confidencePercent: 99 };
  const crowded = [0, 1, 2].map((i) => block(START + i, large(4, 1e6, [POOL])));
  const { node, server } = await serverHolding(crowded, {
    ...SMALL_LIMITS,
    defaultMaxLamports: 100,
    webhooks,
    alerts: [
      { name: 'Elsewhere', metric: 'quote', account: OTHER, above: 1000 },
      { name: 'Dear', metric: 'quote', account: POOL, above: 1000, ...goal },
    ],
  });
  const { priorityFeeEstimate: price } = await server.estimate({
    accountKeys: [POOL],
    options: { ...goal, maxLamports: 1e12 },
  });
  const bodiesAt = (path) =>
    receiver.posts.filter((post) => post.path === path).map(({ body }) => JSON.parse(body));
  await expect.poll(() => receiver.posts.length).toBe(2);
  expect(bodiesAt('/slack')[0].text).toBe(
    `FIRING: Dear. The quote to land within 5 slots at 99% on ${POOL} is ${price.toLocaleString('en-US')} micro-lamports per CU; it fires above 1,000.`,
  );
  node.store(...Array.from({ length: 150 }, (_, i) => block(START + 3 + i, txs([0, 0], [POOL]))));
  await expect
    .poll(() => bodiesAt('/generic'))
    .toMatchObject([
      { status: 'firing', rule: 'Dear', metric: 'quote', account: POOL, value: price, ...goal },
      { status: 'resolved', rule: 'Dear' },
    ]);
});

it('has gauges for watched accounts', async () => {
  const { server } = await serverHolding(
    [block(START, [{ ...tx(900, [POOL]), costUnits: 5e6 }, ...txs([1, 2])])],
    { watchAccounts: POOL },
  );
  expect(await server.metric(`account_priority_fee_microlamports{account="${POOL}",level="medium"}`)).toBe(
    900,
  );
  expect(await server.metric(`account_capacity_used_ratio{account="${POOL}"}`)).toBe(0.25);
});
