import { describe, expect, it } from 'vitest';
import { block, OTHER, POOL, START, tx } from '../support/blocks.js';
import { large, SMALL_LIMITS } from '../support/contests.js';
import { wireOf, writing } from '../support/kit-transactions.js';
import { BUSY, serverWithRecordedBlock, WORKED_SLOT } from '../support/mainnet.js';
import { describeWithShared } from '../support/requirements.js';
import { openSocket } from '../support/socket.js';
import { TestNode } from '../support/test-node.js';
import { serverHolding, serverStreamingFrom } from '../support/test-server.js';

const crowded = (i) => block(START + i, large(4, 1e6, [POOL]));
const crowdedServer = (values = {}) => serverHolding([0, 1, 2].map(crowded), { ...SMALL_LIMITS, ...values });

it('quotes accounts and transactions, with their bottleneck and caps', async () => {
  const { server } = await crowdedServer();
  const ask = (options, subject = { accountKeys: [OTHER, POOL] }) => server.estimate({ ...subject, options });
  const { priorityFeeEstimate: price, ...rest } = await ask({ within_slots: '5' });
  expect(price).toBeGreaterThan(1e6);
  expect((await ask({ withinSlots: 5 }, { accountKeys: [OTHER, POOL, POOL] })).priorityFeeEstimate).toBe(
    price,
  );
  expect(rest).toEqual({
    quote: {
      withinSlots: 5,
      withinSeconds: 1,
      confidencePercent: 90,
      slot: START + 2,
      computeUnitLimit: 200_000,
      priorityFeeLamports: Math.ceil(price / 5),
      bottleneck: POOL,
      basis: 'full',
      capped: false,
    },
  });
  expect(await ask({ withinSlots: 5, maxLamports: 100 })).toMatchObject({
    priorityFeeEstimate: 500,
    quote: { priorityFeeLamports: 100, capped: true, cappedConfidencePercent: null },
  });
  expect(
    await ask({ confidencePercent: 99, recommended: true, includeAllPriorityFeeLevels: true }, {}),
  ).toMatchObject({
    priorityFeeEstimate: 10_000,
    priorityFeeLevels: { medium: 1e6 },
    quote: { withinSlots: 10, withinSeconds: 2, bottleneck: null, basis: 'room', capped: false },
  });
  // Its fixed costs are spread over few units, so each must pay more.
  const transaction = tx(0, [POOL], { unitLimit: 20_000, unitsConsumed: 1 }).wire.toString('base64');
  const small = await ask({ withinSlots: 5 }, { transaction });
  expect(small.quote.computeUnitLimit).toBe(20_000);
  expect(small.priorityFeeEstimate / price).toBeGreaterThan(1.5);
});

it.each([{ withinSlots: 5, confidencePercent: 99 }, { priorityLevel: 'Adaptive' }])(
  'says what confidence a capped price buys, for %o',
  async (goal) => {
    const { server } = await crowdedServer({ adaptiveTargetSlots: 5, adaptiveTargetPercent: 99 });
    const ask = (options) => server.estimate({ accountKeys: [POOL], options });
    const priceAt = async (confidencePercent) =>
      (await ask({ withinSlots: 5, confidencePercent })).priorityFeeEstimate;
    const boughtBy = async (maxPrice) => (await ask({ ...goal, maxPrice })).quote.cappedConfidencePercent;
    expect(await boughtBy(await priceAt(87.3))).toBe(87.3);
    expect(await boughtBy((await priceAt(87.3)) - 1)).toBe(87.2);
    expect(await boughtBy((await priceAt(50)) - 1)).toBeNull();
    expect(await boughtBy(await priceAt(99))).toBeUndefined();
  },
);

it('gives clearing prices oldest first, which MAX_PRICE does not hide', async () => {
  const { server } = await crowdedServer({ maxPrice: 7 });
  const { blocks } = await server.result('getClearingPrices', [
    { accountKeys: [POOL], options: { lookbackSlots: 2 } },
  ]);
  const price = expect.toSatisfy((value) => value > 1e6 && value < 1.1e6);
  expect(blocks).toEqual([1, 2].map((i) => ({ slot: START + i, price, bottleneck: POOL })));
  expect((await server.result('getClearingPrices')).blocks[0]).toEqual({
    slot: START,
    price: 0,
    bottleneck: null,
  });
  expect(await server.estimate({ accountKeys: [POOL], options: { withinSlots: 3 } })).toMatchObject({
    priorityFeeEstimate: 7,
    quote: { capped: true },
  });
});

it('names a bad option and its range', async () => {
  const { server } = await crowdedServer();
  for (const [method, options, message] of [
    ['getPriorityFeeEstimate', { withinSlots: 2 }, 'withinSlots must be between 3 and 150, got 2'],
    ['getPriorityFeeEstimate', { withinSlots: 4.5 }, 'withinSlots must be a whole number, got 4.5'],
    [
      'getPriorityFeeEstimate',
      { confidencePercent: 0.9 },
      'confidencePercent must be between 50 and 99.9, got 0.9',
    ],
    [
      'getPriorityFeeEstimate',
      { withinSlots: 5, priorityLevel: 'High' },
      'withinSlots takes the place of priorityLevel; give only one',
    ],
    [
      'getPriorityFeeEstimate',
      { confidencePercent: 90, percentile: 5 },
      'confidencePercent takes the place of percentile; give only one',
    ],
    ['getClearingPrices', { lookbackSlots: 151 }, 'lookbackSlots must be between 1 and 150, got 151'],
  ])
    expect((await server.call(method, [{ options }])).error).toEqual({
      code: -32602,
      message: `options.${message}`,
    });
});

it('refuses cold and stale data, warns of a gap, and pushes quotes to subscribers', async () => {
  const node = await TestNode.start();
  const server = await serverStreamingFrom(node, SMALL_LIMITS);
  const request = { accountKeys: [POOL], options: { withinSlots: 5 } };
  const codes = async () => [
    (await server.call('getPriorityFeeEstimate', [request])).error?.code,
    (await server.call('getClearingPrices')).error?.code,
  ];
  expect(await codes()).toEqual([-32005, -32005]);
  const socket = await openSocket(server.url);
  await socket.call('priorityFeeSubscribe', [request]);
  node.publish(crowded(0));
  node.publish(crowded(2));
  await expect.poll(() => socket.notifications('priorityFeeNotification').length).toBe(2);
  const [first, second] = socket.notifications('priorityFeeNotification').map(({ result }) => result.value);
  expect([first.quote.bottleneck, first.warnings]).toEqual([POOL, undefined]);
  expect(second.warnings).toContainEqual(expect.stringContaining('sampled or missing'));
  server.skipAhead(2000);
  expect(await codes()).toEqual([-32005, -32005]);
});

describeWithShared('block 361774429', () => {
  it.each(['rpc', 'grpc-js'])('gives the worked clearing prices, and quotes, from %s', async (source) => {
    const { server } = await serverWithRecordedBlock(WORKED_SLOT, source);
    const clearing = async (accountKeys, computeUnitLimit) =>
      (await server.result('getClearingPrices', [{ accountKeys, options: { computeUnitLimit } }])).blocks;
    const free = [{ slot: WORKED_SLOT, price: 0, bottleneck: null }];
    expect([await clearing([], 200_000), await clearing([BUSY], 200_000)]).toEqual([free, free]);
    const [largest] = await clearing([BUSY], 1_400_000);
    expect(largest).toMatchObject({
      price: expect.toSatisfy((price) => price > 1_000 && price < 10_000),
      bottleneck: BUSY,
    });
    const options = { withinSlots: 5, computeUnitLimit: 1_400_000 };
    const { priorityFeeEstimate, quote } = await server.estimate({ accountKeys: [BUSY], options });
    expect([priorityFeeEstimate > largest.price, quote.bottleneck]).toEqual([true, BUSY]);
  });
});

it('says when the deadline has passed since the newest block', async () => {
  const { server } = await crowdedServer();
  server.skipAhead(10);
  const warningsFor = async (withinSlots) => (await server.estimate({ options: { withinSlots } })).warnings;
  expect([await warningsFor(10), await warningsFor(150)]).toEqual([
    [expect.stringContaining('the deadline has already passed')],
    undefined,
  ]);
});

it('ranks a v1 transaction that lost its budget by the fee charged, and warns with the levels', async () => {
  const withoutBudget = (transaction) => ({
    ...transaction,
    wire: wireOf(writing(POOL), { version: 0 }).fill(7, 1, 65),
  });
  const stripped = (i) => block(START + i, large(4, 1e6, [POOL], { version: 1 }).map(withoutBudget));
  const [{ server }, { server: whole }] = [
    await serverHolding([0, 1, 2].map(stripped), SMALL_LIMITS),
    await crowdedServer(),
  ];
  const request = { accountKeys: [POOL], options: { withinSlots: 150 } };
  const ratio =
    (await server.estimate(request)).priorityFeeEstimate /
    (await whole.estimate(request)).priorityFeeEstimate;
  expect(ratio).toBeCloseTo(1, 1);
  expect((await server.estimate()).warnings).toEqual([expect.stringContaining('an old Yellowstone plugin')]);
});

describe('the ceiling', () => {
  const dear = (values = {}) =>
    serverHolding(
      [0, 1, 2].map((i) => block(START + i, large(4, 1e9, [POOL]))),
      { ...SMALL_LIMITS, ...values },
    );
  const BOUND = expect.arrayContaining([expect.stringMatching(/lowered.*give maxLamports/)]);

  it('binds what feegauge chooses, unless the caller gives a cap, and is counted', async () => {
    const { server } = await dear({ recommendedFollowsAdaptive: true });
    const ask = (options) => server.estimate({ accountKeys: [POOL], options });
    for (const options of [{ withinSlots: 5 }, { priorityLevel: 'Adaptive' }, { recommended: true }])
      expect(await ask({ ...options, includeAllPriorityFeeLevels: options.withinSlots > 0 })).toMatchObject({
        priorityFeeEstimate: 5e7,
        quote: { priorityFeeLamports: 1e7, capped: true },
        warnings: BOUND,
        ...(options.withinSlots && { priorityFeeLevels: { high: 1e9 } }),
      });
    for (const options of [{ maxLamports: 1e12 }, { maxPrice: 1e12 }])
      expect((await ask({ withinSlots: 5, ...options })).priorityFeeEstimate).toBeGreaterThan(1e9);
    expect((await ask({ withinSlots: 5, minPrice: 6e7 })).priorityFeeEstimate).toBe(6e7);
    for (const options of [{ priorityLevel: 'High' }, { percentile: 80 }, {}])
      expect(await ask(options)).toEqual({ priorityFeeEstimate: 1e9 });
    expect(await server.metric('ceiling_replies_total')).toBe(4);
  });

  it('binds a draft that names no price, and warns of a named level that is above it', async () => {
    const { server } = await dear();
    const transaction = wireOf(writing(POOL)).toString('base64');
    const prepare = (options) => server.result('prepareTransaction', [{ transaction, options }]);
    // Everyone in the full pool pays the same, so matching them is not enough.
    const underQuote = expect.stringContaining('under the 50% quote');
    expect(await prepare({})).toMatchObject({ priorityFeeLamports: 1e7, warnings: BOUND });
    for (const options of [{ priorityLevel: 'High' }, { recommended: true }])
      expect(await prepare(options)).toMatchObject({
        priorityFeeEstimate: 1e9,
        warnings: [underQuote, expect.stringContaining('over DEFAULT_MAX_LAMPORTS')],
      });
    expect((await prepare({ maxPrice: 2e9 })).warnings).toEqual([underQuote]);
    expect(await server.metric('ceiling_replies_total')).toBe(1);
  });

  it.each([
    ['None', expect.toSatisfy((lamports) => lamports > 2e8)],
    ['5,000', 5000],
  ])('can be set to %s', async (defaultMaxLamports, priorityFeeLamports) => {
    const { server } = await dear({ defaultMaxLamports });
    const { quote } = await server.estimate({ accountKeys: [POOL], options: { withinSlots: 5 } });
    expect(quote).toMatchObject({ priorityFeeLamports });
  });
});
