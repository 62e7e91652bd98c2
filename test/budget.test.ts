import { describe, expect, it } from 'vitest';
import { queueCopy } from '../src/sending/routes/queue-copy.js';
import { sleep } from '../src/support/clock.js';
import { OPEN_FILES } from '../src/support/open-files.js';
import { Budget } from '../src/upstream/budget/budget.js';
import { RateLimitedError, UpstreamError } from '../src/upstream/upstream-error.js';
import { Upstream } from '../src/upstream/upstream.js';
import { Plan } from './support/plan.js';
import { VirtualClock } from './support/virtual-clock.js';

const LIMITED = { code: -32429, message: 'rate limited' };
const refusal = (retryAfter?: string) => ({ status: 429, retryAfter, text: 'slow down' });
const log = { debug() {}, info() {}, warn() {}, error() {} };

/** A provider 20 ms away, on virtual time. Whatever `answer` gives replaces its usual reply. */
function provider(urls = ['http://one']) {
  const clock = new VirtualClock();
  const world = { clock, calls: [], answer: undefined, connect, keepAsking, limit };
  async function post(url, body) {
    const parsed = JSON.parse(body);
    const calls = [parsed].flat();
    world.calls.push(...calls.map(({ method }) => ({ method, url, atMs: clock.monotonicMs() })));
    const given = await world.answer?.(calls, url);
    await sleep(clock, 20);
    const results = calls.map(({ id }) => ({ id, result: 'ok' }));
    const {
      status = 200,
      retryAfter,
      text,
      json = Array.isArray(parsed) ? results : results[0],
    } = given || {};
    return { status, retryAfter, body: Buffer.from(text ?? JSON.stringify(json)) };
  }
  function connect(more = {}) {
    const openHttp = (url) => ({ post: ({ body }) => post(url, body), close: async () => {} });
    return new Upstream({ urls, timeoutMs: 5000, openHttp, clock, log, redact: String, ...more });
  }
  /** Keeps `atOnce` calls under way, and counts the answers. */
  function keepAsking(upstream, method, priority, atOnce = 4) {
    const tally = { answered: 0 };
    async function loop() {
      for (;;)
        await upstream.call(method, [], { priority }).then(
          () => tally.answered++,
          () => sleep(clock, 50),
        );
    }
    for (let i = 0; i < atOnce; i++) void loop();
    return tally;
  }
  function limit(callsPerSecond, retryAfter?, only?) {
    const plan = new Plan(callsPerSecond, clock.monotonicMs);
    world.answer = (calls) =>
      (!only || calls[0].method === only) && !plan.admits(calls.length) && refusal(retryAfter);
    return plan;
  }
  return world;
}

async function outcomeOf(world, promise, withinMs = 20) {
  let outcome = 'waiting';
  promise.then(
    (value) => (outcome = value),
    (error) => (outcome = error),
  );
  await world.clock.advance(withinMs);
  return outcome;
}

async function refuseOnce(world, upstream, retryAfter?, method = 'getSlot') {
  world.answer = () => refusal(retryAfter);
  expect(await outcomeOf(world, upstream.call(method))).toBeInstanceOf(RateLimitedError);
  world.answer = undefined;
}

/** The same budget, from a thread whose monotonic clock has another zero. */
function otherThreadOf(world, upstream) {
  const clock = { ...world.clock, monotonicMs: () => world.clock.monotonicMs() - 123_456 };
  return world.connect({ clock, budget: new Budget(1, clock, upstream.budget.share()) });
}

it.each([
  [10, '1'],
  [10, undefined],
  [50, '1'],
  [200, undefined],
])('learns a plan of %i a second (Retry-After: %s), across two threads', async (rate, retryAfter) => {
  const world = provider();
  const plan = world.limit(rate, retryAfter);
  const main = world.connect();
  const blocks = world.keepAsking(otherThreadOf(world, main), 'getBlock', 'block');
  const lookUps = world.keepAsking(main, 'isBlockhashValid', 'lookUp');
  const resends = world.keepAsking(main, 'sendTransaction', 'resend');
  await world.clock.advance(60_000);
  expect(plan.takenCount).toBeGreaterThan(0.7 * 60 * rate);
  expect(plan.refusedCount).toBeLessThan(0.05 * plan.takenCount);
  expect(Math.min(blocks.answered, lookUps.answered)).toBeGreaterThan(0.35 * plan.takenCount);
  expect(resends.answered).toBeGreaterThan(0.03 * plan.takenCount);
  expect(resends.answered).toBeLessThan(0.15 * plan.takenCount);
});

it('gives look-ups that pile up most of the turns, but does not stop blocks', async () => {
  const world = provider();
  const main = world.connect({ requestsPerSecond: 10 });
  const blocks = world.keepAsking(main, 'getBlock', 'block');
  const lookUps = world.keepAsking(main, 'isBlockhashValid', 'lookUp', 16);
  await world.clock.advance(30_000);
  expect(lookUps.answered / blocks.answered).toBeCloseTo(2, 0);
});

it('serves first copies, blocks, look-ups and resends in that order', async () => {
  const world = provider();
  const main = world.connect();
  await refuseOnce(world, main, '1');
  const worker = otherThreadOf(world, main);
  const order = ['firstCopy', 'block', 'lookUp', 'resend'];
  for (const priority of order.toReversed())
    void (priority === 'block' ? worker : main).call(priority, [], { priority });
  await world.clock.advance(2000);
  expect(world.calls.slice(1).map(({ method }) => method)).toEqual(order);
});

it('honours Retry-After for every call, in a thread that starts later too, and then forgets the limit', async () => {
  const world = provider();
  const main = world.connect();
  await refuseOnce(world, main, '7');
  const forwarded = await outcomeOf(world, main.call('getBalance', [], { priority: 'forwarded' }), 0);
  expect(forwarded.retryAfterMs).toBe(7000);
  expect(await outcomeOf(world, otherThreadOf(world, main).call('getBlock'), 7100)).toBe('ok');
  expect(world.calls.map(({ atMs }) => atMs)).toEqual([0, 7020]);
  await world.clock.advance(16_000);
  const burst = Array.from({ length: 100 }, () => main.call('getSlot'));
  expect(await outcomeOf(world, Promise.all(burst))).toHaveLength(100);
});

it('refuses a call whose turn cannot come in time, or does not', async () => {
  const world = provider();
  const paused = world.connect();
  await refuseOnce(world, paused, '60');
  expect(await outcomeOf(world, paused.call('getSlot'), 0)).toBeInstanceOf(RateLimitedError);
  const slow = world.connect({ requestsPerSecond: 0.01 });
  void slow.call('getSlot');
  expect(await outcomeOf(world, slow.call('getSlot'), 10_000)).toBeInstanceOf(RateLimitedError);
  expect(world.calls).toHaveLength(2);
});

it('gives a flood of forwarded calls only what is left', async () => {
  const world = provider();
  world.limit(50, '1');
  const upstream = world.connect();
  const forwarded = world.keepAsking(upstream, 'getBalance', 'forwarded', 20);
  await world.clock.advance(20_000);
  expect(forwarded.answered).toBeGreaterThan(20 * 20);
  const lookUps = Array.from({ length: 200 }, () => upstream.call('getSlot').catch(() => 'refused'));
  const outcomes = await outcomeOf(world, Promise.all(lookUps), 9000);
  expect(outcomes.filter((outcome) => outcome === 'ok').length).toBeGreaterThan(195);
});

it('limits one method alone when the provider does', async () => {
  const world = provider();
  const plan = world.limit(1, '1', 'sendTransaction');
  const upstream = world.connect();
  world.keepAsking(upstream, 'sendTransaction', 'firstCopy');
  const blocks = world.keepAsking(upstream, 'getBlock', 'block', 1);
  await world.clock.advance(10_000);
  blocks.answered = 0;
  await world.clock.advance(20_000);
  expect(blocks.answered).toBe(20_000 / 20);
  expect(plan.takenCount).toBeGreaterThan(18);
  expect(plan.refusedCount).toBeLessThan(15);
});

it("is not stopped by a faucet's long Retry-After, or by an error that quotes the caller", async () => {
  const world = provider();
  const upstream = world.connect();
  await refuseOnce(world, upstream, '86400', 'requestAirdrop');
  world.answer = () => ({ json: { error: { code: -32602, message: 'unknown variant `rate limit`' } } });
  expect((await outcomeOf(world, upstream.call('getBlock'))).code).toBe(-32602);
  world.answer = undefined;
  expect(await outcomeOf(world, upstream.call('getSlot'))).toBe('ok');
  expect(await outcomeOf(world, upstream.call('requestAirdrop'), 0)).toBeInstanceOf(RateLimitedError);
});

it('keeps connections for first copies while look-ups hang, and gives a copy no turn without one', async () => {
  const world = provider();
  const upstream = world.connect();
  world.answer = () => sleep(world.clock, 1000);
  for (let i = 0; i < 300; i++) void upstream.call('getSignatureStatuses');
  let turnCount = 0;
  for (let i = 0; i < 100; i++)
    queueCopy(upstream, 'firstCopy', (turnAt) => {
      turnCount++;
      void upstream.call('sendTransaction', [], { priority: 'firstCopy', turnAt });
    });
  await world.clock.advance(500);
  expect(world.calls).toHaveLength(OPEN_FILES.forOwnCalls);
  expect(turnCount).toBe(OPEN_FILES.forOwnCalls / 4);
  await world.clock.advance(1000);
  expect(turnCount).toBe(100);
});

it('keeps an allowance for each URL', async () => {
  const world = provider(['http://one', 'http://two']);
  const upstream = world.connect();
  await outcomeOf(world, upstream.findOtherClusters());
  world.answer = (_, url) => url === 'http://one' && refusal('30');
  expect(await outcomeOf(world, upstream.call('getSlot'), 40)).toBe('ok');
  const turns = [];
  queueCopy(upstream, 'firstCopy', (name) => turns.push(name));
  expect(turns).toEqual(['RPC_URL 2']);
});

describe('a batch', () => {
  const CALLS = ['getSignatureStatuses', 'getBlocks'].map((method) => [method, []]);
  function outcomeAfter(answer) {
    const world = provider();
    world.answer = () => answer;
    return outcomeOf(world, world.connect().callTogether(CALLS));
  }

  it('draws one unit for each call', async () => {
    const world = provider();
    const plan = world.limit(4);
    const upstream = world.connect({ requestsPerSecond: 4 });
    const batches = Array.from({ length: 10 }, () => upstream.callTogether(CALLS));
    expect(await outcomeOf(world, Promise.all(batches), 6000)).toHaveLength(10);
    expect(plan.refusedCount).toBe(0);
  });

  it.each([
    ['HTTP 429', refusal()],
    ['one error for all', { json: { id: null, error: LIMITED } }],
    [
      'an error for one item',
      {
        json: [
          { id: 0, result: 1 },
          { id: 1, error: LIMITED },
        ],
      },
    ],
  ])('is rate limited by %s', async (_, answer) => {
    expect(await outcomeAfter(answer)).toBeInstanceOf(RateLimitedError);
  });

  it.each([
    ['HTTP 503', { status: 503, text: 'down' }],
    ['HTTP 500 with an error', { status: 500, json: { error: { code: -32000, message: 'oops' } } }],
    ['an unhealthy node', { json: { error: { code: -32005, message: 'Node is unhealthy' } } }],
    ['half a reply', { text: '[{"id":0,' }],
    ['a missing item', { json: [{ id: 0, result: 1 }] }],
  ])('fails after %s', async (_, answer) => {
    expect(await outcomeAfter(answer)).toBeInstanceOf(UpstreamError);
  });

  it.each([
    ['HTTP 400', { status: 400, text: 'no' }],
    ['HTTP 403', { status: 403, text: 'no' }],
    ['one error for all', { json: { id: null, error: { code: -32600, message: 'not on this plan' } } }],
  ])('has no replies where the provider refuses batches with %s', async (_, answer) => {
    expect(await outcomeAfter(answer)).toEqual([undefined, undefined]);
  });
});
