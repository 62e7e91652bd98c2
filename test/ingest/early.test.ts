import { describe, expect, it } from 'vitest';
import { keyOf } from '../../src/chain/account-key.js';
import { LOOKUP_TABLE_PROGRAM } from '../../src/chain/reserved-accounts.js';
import { Usage } from '../../src/ingest/worker/early/usage.js';
import { block, bytesOf, feesOf, OTHER, POOL, START, txs } from '../support/blocks.js';
import { describeWithBroker, inspect, startBroker, startIngester, startReplica } from '../support/broker.js';
import { bidder, large, replayOf, SMALL_LIMITS, watchedChain } from '../support/contests.js';
import { batchUpdate, slotUpdate, startEarlyNode } from '../support/early-node.js';
import { setLimit, setPrice, TABLE, wireOf, writing } from '../support/kit-transactions.js';
import { signerFor } from '../support/sending.js';
import { TestNode } from '../support/test-node.js';
import { serverStreamingFrom } from '../support/test-server.js';

const [TIP, DEAR] = [START + 9, 5e6];
const calm = () => Array.from({ length: 10 }, (_, i) => block(START + i, large(2, 100)));
const surge = () => ['legacy', 0, 1].flatMap((version) => large(version ? 4 : 3, DEAR, [], { version }));
const quoteOf = async (server, accountKeys = []) => {
  const { priorityFeeEstimate, quote, warnings } = await server.estimate({
    accountKeys,
    options: { withinSlots: 5 },
  });
  // These tests hold the confirmed chain still for longer than any deadline.
  const others = warnings?.filter((warning) => !warning.includes('deadline'));
  return {
    price: priorityFeeEstimate,
    earlySlot: quote.earlySlot,
    warnings: others?.length ? others : undefined,
  };
};
const FREE = { price: 0, earlySlot: undefined, warnings: undefined };
const sourceOf = async (server) => (await server.ready()).sources.find(({ name }) => name === 'EARLY_URL');

async function watch(earlyKind, more = {}, served = earlyKind, options = {}) {
  const [node, early] = [await TestNode.start(), await startEarlyNode(served, options)];
  const server = await serverStreamingFrom(node, {
    withRpc: true,
    earlyUrl: early.url,
    earlyKind,
    ...SMALL_LIMITS,
    ...more,
  });
  node.publish(...calm());
  await server.reach(TIP, 10);
  async function show(slot, transactions) {
    await early.subscribed();
    early.publish(slot, transactions);
    await expect.poll(() => quoteOf(server)).toMatchObject({ earlySlot: slot });
    return (await quoteOf(server)).price;
  }
  return {
    node,
    early,
    server,
    show,
    becomesFree: (more = {}) => expect.poll(() => quoteOf(server)).toEqual({ ...FREE, ...more }),
  };
}

describe.each(['deshred', 'entries'])('with %s', (kind) => {
  it('raises quotes and nothing else, until the slot is confirmed or passed over', async () => {
    const { node, server, show, becomesFree } = await watch(kind);
    const sent = signerFor(node)();
    await server.result('sendManagedTransaction', [sent.text, { encoding: 'base64' }]);
    const others = () =>
      Promise.all([
        server.estimate({ options: { includeAllPriorityFeeLevels: true, includeBlockFill: true } }),
        ...[
          'getClearingPrices',
          'getRecentPrioritizationFees',
          'qn_estimatePriorityFees',
          'getScoreboard',
        ].map((method) => server.result(method)),
        server.result('getManagedTransactionStatus', [[sent.signature]]).then(([{ state }]) => state),
      ]);
    const before = await others();
    expect(await show(TIP + 1, [...surge(), ...node.mempool])).toBeGreaterThan(DEAR / 10);
    expect(await others()).toEqual(before);
    expect(await server.metric('early_lead_slots')).toBe(1);
    await expect.poll(() => sourceOf(server)).toEqual({ name: 'EARLY_URL', state: 'live' });
    node.publish(block(TIP + 1, large(2, 100)));
    await becomesFree();
    expect(await show(TIP + 2, surge())).toBeGreaterThan(DEAR / 10);
    node.publish(block(TIP + 3, large(2, 100), TIP + 1));
    await becomesFree();
  });

  it('counts a transaction once, in however many slots it comes', async () => {
    const { node, early, show } = await watch(kind);
    const some = large(5, DEAR);
    await early.subscribed();
    early.publish(TIP + 1, [...some, ...some]);
    early.publish(TIP + 2, [...some, ...large(5, DEAR)]);
    const confirmed = [...node.ledger.blocks.values()].slice(-3).flatMap(({ transactions }) => transactions);
    expect(await show(TIP + 3, [...confirmed, ...large(4, DEAR)])).toBe(0);
  });

  it.each([
    ['unsupported', /does not support EARLY_KIND/, () => {}],
    ['silent', /silent/, () => {}],
    ['malformed', /malformed/, (early) => early.write(Buffer.from([0x12, 0x03, 1, 2, 3]))],
    ['on another cluster', /another cluster/, (early) => early.publish(START + 25e6, surge())],
    ['behind', /not ahead/, (early) => early.publish(START, surge())],
  ])('names a feed that is %s, and changes nothing else', async (fault, detail, misbehave) => {
    const { node, early, server } = await watch(
      kind,
      { staleAfterSeconds: fault === 'silent' ? 2 : 600 },
      fault === 'unsupported' ? 'neither' : kind,
    );
    await expect
      .poll(() => (misbehave(early), node.mine([]), sourceOf(server)), { interval: 100 })
      .toMatchObject({ state: 'down', detail: expect.stringMatching(detail) });
    expect(server.log()).toMatch(detail);
    expect([(await server.ready()).status, await quoteOf(server)]).toEqual(['ready', FREE]);
  });
});

it('drops a slot that is dead, passed over by a confirmed status, or too old, and answers pings', async () => {
  const { early, server, show, becomesFree } = await watch('deshred');
  await show(TIP + 1, surge());
  early.write(slotUpdate(TIP + 1, 6));
  await becomesFree();
  early.publish(TIP + 1, surge());
  expect(await show(TIP + 2, large(1, 1))).toBe(0);
  await show(TIP + 3, surge());
  early.write(slotUpdate(TIP + 4, 0, TIP + 2));
  expect(await show(TIP + 4, large(1, 1))).toBeGreaterThan(0);
  early.write(slotUpdate(TIP + 4, 1));
  await becomesFree({ earlySlot: TIP + 4 });
  const receivedCount = early.received.length;
  early.write(Buffer.from([0x1a, 0]));
  await expect.poll(() => early.received.length).toBeGreaterThan(receivedCount);
  await becomesFree();
  expect(await server.metric('early_lead_slots')).toBe(0);
});

it('holds only the newest slots when confirmed blocks stop', async () => {
  const { early, show } = await watch('entries');
  await show(TIP + 1, surge());
  for (let slot = TIP + 2; slot < TIP + 30; slot++) early.publish(slot, large(1, 1));
  expect(await show(TIP + 30, large(1, 1))).toBe(0);
});

it("voids a slot's transactions when its leader changes parent", async () => {
  const { early, show, becomesFree } = await watch('entries');
  const marker = (kind) => batchUpdate(TIP + 1, [Buffer.alloc(8), Buffer.from([1, 0, kind, 0, 0])]);
  await show(TIP + 1, surge());
  early.write(marker(0));
  expect(await show(TIP + 2, large(1, 1))).toBeGreaterThan(0);
  early.write(marker(2));
  await becomesFree({ earlySlot: TIP + 2 });
});

it('drops a block that its leader aborted', async () => {
  const { early, show } = await watch('entries');
  expect(await show(TIP + 1, surge())).toBeGreaterThan(0);
  early.write(batchUpdate(TIP + 1, [Buffer.alloc(8)]));
  expect(await show(TIP + 2, large(1, 1))).toBe(0);
});

it('resolves lookup tables without waiting for one that never comes', async () => {
  const { node, server, early, show } = await watch('entries');
  node.ledger.accounts.set(TABLE, {
    owner: LOOKUP_TABLE_PROGRAM,
    data: Buffer.concat([Buffer.alloc(56).fill(1, 0, 1), bytesOf(POOL)]),
  });
  let serial = 0;
  const through = (table) =>
    Array.from({ length: 4 }, () => {
      const wire = wireOf([...writing(POOL), setLimit(990_000), setPrice(DEAR)], {
        version: 0,
        tables: { [table]: [POOL] },
      });
      wire.writeUInt32LE(++serial, 1);
      return { wire };
    });
  await early.subscribed();
  early.publish(TIP + 1, through(TABLE));
  await expect.poll(async () => (await quoteOf(server, [POOL])).price).toBeGreaterThan(DEAR / 10);
  node.intercept = ({ method }) => method === 'getMultipleAccounts';
  await show(TIP + 2, through(OTHER));
  await show(TIP + 3, through(TABLE));
  expect(node.callsTo('getMultipleAccounts').filter(({ params }) => params[0].includes(TABLE))).toHaveLength(
    1,
  );
});

it('sends its token, and never shows it', async () => {
  const { early, server } = await watch('deshred', { earlyXToken: 'early-secret' }, 'deshred', {
    refusal: [16, 'bad token early-secret'],
  });
  await expect
    .poll(() => sourceOf(server))
    .toMatchObject({ detail: expect.stringContaining('EARLY_X_TOKEN') });
  expect(early.tokens).toEqual(['early-secret']);
  expect(server.log() + JSON.stringify(await server.ready())).not.toContain('early-secret');
});

it('never lowers a quote for the room in a slot under way, and keeps early slots from scored advice', () => {
  const { quotes, repeat, price } = watchedChain();
  repeat(30, large(10, 1e5));
  const confirmed = price();
  for (const slot of [START + 30, START + 31]) quotes.early.set(slot, replayOf(large(1, 1), slot));
  expect(price()).toBe(confirmed);
  quotes.early.set(START + 30, replayOf(large(10, 1e6), START + 30));
  expect(price()).toBeGreaterThan(2 * confirmed);
  expect(quotes.byConfirmedBlocks(price)).toBe(confirmed);
  quotes.early.set(START + 30, replayOf([...large(4, 1e7, [POOL]), ...large(6, 1e5)], START + 30));
  expect(quotes.quote(bidder([POOL]), { withinSlots: 10, confidencePercent: 90 }).bottleneck).toBe(
    keyOf(POOL),
  );
});

it('estimates units from what confirmed transactions of that size use', () => {
  const usage = new Usage();
  const sized = (unitLimit, unitsConsumed) => txs(Array(200).fill(1), [], { unitLimit, unitsConsumed });
  usage.learn(feesOf(block(START, [...sized(1_400_000, 140_000), ...sized(50_000, 45_000)])));
  expect(usage.likelyUnits(1_200_000) / 120_000).toBeCloseTo(1, 1);
  expect(usage.likelyUnits(60_000) / 54_000).toBeCloseTo(1, 1);
});

describeWithBroker('with a broker', () => {
  it("gives a replica the ingester's early slots, outside the stream", async () => {
    const [broker, early] = [await startBroker(), await startEarlyNode('deshred')];
    const { node, ingester } = await startIngester(broker.url, { earlyUrl: early.url, ...SMALL_LIMITS });
    const replica = await startReplica(broker.url);
    node.publish(...calm());
    await Promise.all([replica.reach(TIP, 10), early.subscribed()]);
    early.publish(TIP + 1, large(4, DEAR, [POOL]));
    await expect.poll(() => quoteOf(replica, [POOL])).toMatchObject({ earlySlot: TIP + 1 });
    expect(await quoteOf(replica, [POOL])).toEqual(await quoteOf(ingester, [POOL]));
    expect((await quoteOf(replica, [POOL])).price).toBeGreaterThan(DEAR / 10);
    early.write(slotUpdate(TIP + 1, 6));
    await expect.poll(() => quoteOf(replica, [POOL])).toEqual(FREE);
    expect((await (await inspect(broker)).info()).state.messages).toBe(10);
  });
});
