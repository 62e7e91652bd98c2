import * as kit from '@solana/kit';
import { expect, it } from 'vitest';
import { createFeegaugeApi, sendSmartTransaction } from '../../src/client/index.js';
import { Correction } from '../../src/sending/outcomes/correction.js';
import { OTHER, POOL } from '../support/blocks.js';
import { setLimit, wireOf, writing } from '../support/kit-transactions.js';
import { startSending } from '../support/sending.js';
import { GOING_PRICE, startContest } from './contest.js';

const SURGE_PRICE = 1000 * GOING_PRICE;
const ADAPTIVE = { priorityLevel: 'Adaptive' };
const GOAL = { withinSlots: 10, confidencePercent: 90 };

it('is the quote until its advice is outbid, and eases back with timely landings', async () => {
  const { node, server, signed, manage, mineCrowded, mineEmpty, ask, price, advised, learned } =
    await startContest();
  expect(await ask(ADAPTIVE)).toEqual(await ask(GOAL));
  expect(await learned()).toMatchObject({ correction: 1, floor: 0, ceiling: 100 });
  await manage(signed(await advised()));
  await mineCrowded(10, SURGE_PRICE);
  expect(await learned()).toMatchObject({ correction: 1.046, outcomes: 1, stuckAtCeiling: false });
  expect((await advised()) / (await price(GOAL))).toBeCloseTo(1.046, 3);
  expect(await server.metric('adaptive_correction')).toBeCloseTo(1.046, 3);
  expect((await server.estimate({ accountKeys: [OTHER], options: ADAPTIVE })).priorityFeeEstimate).toBe(0);
  for (let i = 0; i < 10; i++) {
    await manage(signed());
    node.mine();
    await mineEmpty(0);
  }
  expect((await learned()).correction).toBe(1);
});

it('is not raised by sends that were never delivered', async () => {
  const { signed, manage, stats, mineEmpty } = await startSending();
  for (let round = 0; round < 3; round++) {
    for (let i = 0; i < 5; i++) await manage(signed(0));
    await mineEmpty(10);
  }
  expect(await stats()).toMatchObject({
    misses: { outbid: 0, notDelivered: 15 },
    adaptive: { correction: 1, stuckAtCeiling: false },
  });
});

it('keeps to a floor that is set, and says where its price stands', async () => {
  const { server, stats } = await startSending({ adaptiveFloor: 97 });
  const price = async (options) => (await server.estimate({ options })).priorityFeeEstimate;
  expect(await price(ADAPTIVE)).toBe(await price({ percentile: 97 }));
  expect(await price(GOAL)).toBeLessThan(await price(ADAPTIVE));
  expect((await stats()).adaptive).toMatchObject({ percentile: 97, floor: 97, ceiling: 100 });
  expect(await server.metric('adaptive_percentile')).toBe(97);
});

it('says when a ceiling lowers the price, and when sends go on missing there', async () => {
  const { node, server, signed, manage, mineCrowded, mineEmpty, ask, price, advised, learned } =
    await startContest({
      adaptiveCeiling: 10,
    });
  await mineCrowded(10, SURGE_PRICE);
  expect(await ask(ADAPTIVE)).toMatchObject({
    priorityFeeEstimate: await price({ percentile: 10 }),
    quote: { capped: true },
  });
  expect((await ask(GOAL)).quote.capped).toBe(false);
  for (let i = 0; i < 3; i++) await manage(signed(await advised()));
  await mineCrowded(10, SURGE_PRICE);
  expect(await learned()).toMatchObject({
    stuckAtCeiling: true,
    correction: 1,
    note: expect.stringContaining('highest price'),
  });
  expect(await server.metric('adaptive_stuck_at_ceiling')).toBe(1);
  await manage(signed(0, { instructions: writing(OTHER) }));
  node.mine();
  await mineEmpty(0);
  expect((await learned()).stuckAtCeiling).toBe(false);
});

it('takes a target below what a quote can promise as the nearest that it can', async () => {
  const { signed, manage, becomes, mineCrowded, ask, learned } = await startContest({
    adaptiveTargetSlots: 1,
    adaptiveTargetPercent: 20,
  });
  expect(await ask(ADAPTIVE)).toEqual(await ask({ withinSlots: 3, confidencePercent: 50 }));
  expect(await learned()).toMatchObject({ targetSlots: 1, targetPercent: 20 });
  const transaction = signed(1);
  await manage(transaction);
  await mineCrowded(3);
  await becomes(transaction, { missReason: 'outbid' });
});

it("answers a Helius client's recommended call, at 10,000 or more, when told to", async () => {
  const { server, price, advised } = await startContest({ recommendedFollowsAdaptive: 'true' });
  expect(await price({ recommended: true })).toBe(await advised());
  expect(await price({ recommended: true, priorityLevel: 'Medium' })).toBe(GOING_PRICE);
  const recommended = (account) =>
    server.estimate({ accountKeys: [account], options: { recommended: true } });
  expect((await recommended(POOL)).quote).toMatchObject({ ...GOAL, bottleneck: POOL });
  expect(await recommended(OTHER)).toMatchObject({
    priorityFeeEstimate: 10_000,
    quote: { bottleneck: null },
  });
});

it.each([GOAL, ADAPTIVE])('quotes %o when preparing and simulating', async (options) => {
  const { server } = await startContest();
  const transaction = wireOf([...writing(POOL), setLimit(100_000)]).toString('base64');
  const prepare = (more) =>
    server.result('prepareTransaction', [{ transaction, options: { ...options, ...more } }]);
  const estimated = (text) => server.estimate({ transaction: text, options });
  const prepared = await prepare();
  const { priorityFeeEstimate: price, priorityFeeLamports, computeUnitLimit } = prepared;
  expect(prepared.quote).toMatchObject({
    ...GOAL,
    priorityFeeLamports,
    computeUnitLimit,
    bottleneck: POOL,
    capped: false,
  });
  expect((await estimated(prepared.transaction)).priorityFeeEstimate).toBe(price);
  expect(await prepare({ maxPrice: price - 1 })).toMatchObject({
    priorityFeeEstimate: price - 1,
    quote: { capped: true },
  });
  expect(await prepare({ minPrice: price + 1 })).toMatchObject({
    priorityFeeEstimate: price + 1,
    quote: { capped: false },
  });
  const config = { encoding: 'base64', includePriorityFeeEstimate: options };
  const { context } = await server.result('simulateTransaction', [transaction, config]);
  expect(context).toMatchObject(await estimated(transaction));
});

it('lets the typed client pay the quote', async () => {
  const { node, server, inMempool } = await startContest();
  const rpc = kit.createRpc({
    api: createFeegaugeApi(),
    transport: kit.createDefaultRpcTransport({ url: server.url }),
  });
  const message = kit.appendTransactionMessageInstructions(
    writing(POOL),
    kit.setTransactionMessageFeePayerSigner(
      await kit.generateKeyPairSigner(),
      kit.createTransactionMessage({ version: 0 }),
    ),
  );
  const goal = { withinSlots: 5, confidencePercent: 99 };
  const sending = sendSmartTransaction(rpc, message, { ...goal, maxPrice: SURGE_PRICE, pollIntervalMs: 10 });
  const [waiting] = await inMempool();
  const quoted = await server.estimate({ transaction: waiting.wire.toString('base64'), options: goal });
  node.mine([waiting]);
  const { signature, priorityFeeEstimate } = await sending;
  expect([priorityFeeEstimate, quoted.quote.bottleneck]).toEqual([quoted.priorityFeeEstimate, POOL]);
  expect(await rpc.getManagedTransactionStatus([signature]).send()).toMatchObject([{ missReason: null }]);
});

it('corrects by at most a doubling, takes a burst as one moment, and forgets when nothing is sent', () => {
  const correction = new Correction(0.9);
  const factorAfter = (blocks, outcomes) => {
    for (let i = 0; i < blocks; i++) {
      for (const outcome of outcomes) correction.learn({ outcome, wasAtCeiling: false });
      correction.step();
    }
    return correction.factor;
  };
  const afterBurst = factorAfter(1, Array(1000).fill('outbid'));
  expect(afterBurst).toBeCloseTo(1.144, 3);
  const atTarget = ['outbid', ...Array(4).fill('enough'), ...Array(5).fill('undelivered')];
  expect(factorAfter(10, atTarget)).toBeCloseTo(afterBurst, 2);
  expect([factorAfter(100, ['outbid']), correction.isAtMost]).toEqual([2, true]);
  expect(factorAfter(3001, [])).toBe(1);
});
