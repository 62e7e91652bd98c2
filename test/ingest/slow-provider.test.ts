// Polling a provider whose answers take seconds, while the chain makes five blocks a second.
import { setMaxListeners } from 'node:events';
import { setTimeout as delay } from 'node:timers/promises';
import { describe, expect, it } from 'vitest';
import { Ledger } from '../../src/demo/ledger.js';
import { chainMethods } from '../../src/demo/node-methods.js';
import { answerRpc } from '../../src/demo/rpc-server.js';
import { SeededRandom } from '../../src/demo/seeded-random.js';
import { FeedHealth } from '../../src/ingest/main-thread/feed-health.js';
import { runIngest } from '../../src/ingest/worker/run-ingest.js';
import { Market } from '../../src/market/market.js';
import { sleep } from '../../src/support/clock.js';
import { block, chain, feesOf, START } from '../support/blocks.js';
import { TestNode } from '../support/test-node.js';
import { settingsOf, startServer } from '../support/test-server.js';
import { VirtualClock } from '../support/virtual-clock.js';

const SLOT_MS = 200;
const MOST_FETCHES = 24;

async function expectToKeepUp(latencyMs: number) {
  const node = await TestNode.start();
  node.store(...chain(2));
  const fetches = { now: 0, most: 0 };
  node.intercept = async ({ method, params }) => {
    if (method !== 'getBlock' || params[0] < START) return;
    fetches.most = Math.max(fetches.most, ++fetches.now);
    await delay(latencyMs);
    fetches.now--;
  };
  const server = await startServer({ rpcUrl: node.rpcUrl, slotMs: SLOT_MS });
  node.keepMining(SLOT_MS);
  // Six fetches at a time would have left gaps by now.
  await expect.poll(server.ready).toMatchObject({
    status: 'ready',
    blocks: expect.toSatisfy((count) => count >= 45),
    missingSlots: 0,
    sampling: false,
  });
  expect(fetches.most).toBeLessThanOrEqual(MOST_FETCHES);
  const warningsFor = async (withinSlots) =>
    (await server.estimate({ options: { withinSlots } })).warnings ?? [];
  for (let i = 0; i < 5; i++) {
    expect(await warningsFor(5)).toContainEqual(expect.stringContaining('the deadline has already passed'));
    expect((await warningsFor(50)).join()).not.toContain('deadline');
    await delay(SLOT_MS / 4);
  }
}

it('leaves no gaps when getBlock takes 1.4 s or 3 s, and says that a five-slot deadline has passed', async () => {
  await Promise.all([1400, 3000].map(expectToKeepUp));
});

/** Two minutes on a virtual clock. The figures are of the second minute, with a sample at each slot. */
async function simulate({ latencyMs, allowedPerSecond = Infinity, refusesAtSlot = Infinity }) {
  const clock = new VirtualClock();
  const random = new SeededRandom('slow provider');
  const ledger = new Ledger(START - 1, 0);
  const settings = settingsOf({ slotMs: SLOT_MS });
  const market = new Market(settings.maxLookbackSlots);
  const health = new FeedHealth(settings, clock);
  const stop = new AbortController();
  setMaxListeners(0, stop.signal);
  let takenAtMs = [];
  let calls = { taken: 0, refused: 0 };
  const underWay = { now: 0, most: 0 };
  async function post({ body }) {
    takenAtMs = takenAtMs.filter((atMs) => atMs > clock.monotonicMs() - 1000);
    if (takenAtMs.length >= allowedPerSecond || ledger.tipSlot >= START + refusesAtSlot) {
      refusesAtSlot = Infinity;
      calls.refused++;
      return { status: 429, body: Buffer.alloc(0) };
    }
    takenAtMs.push(clock.monotonicMs());
    calls.taken++;
    underWay.most = Math.max(underWay.most, ++underWay.now);
    const halfMs = () => Math.round(latencyMs * (0.45 + 0.1 * random.fraction()));
    await sleep(clock, halfMs());
    const text = await answerRpc(chainMethods(ledger), body);
    await sleep(clock, halfMs());
    underWay.now--;
    return { status: 200, body: Buffer.from(text) };
  }
  const quiet = () => {};
  const output = {
    block: (fees, _, ageMs) => market.add(fees) && health.noteBlock(fees, ageMs, market.ring.blocks),
    tip: (slot, ageMs) => health.noteTip(slot, ageMs),
    hasRoom: () => true,
    status: quiet,
    count: quiet,
    log: { debug: quiet, info: quiet, warn: quiet, error: quiet },
  };
  const openHttp = () => ({ post, close: async () => {} });
  const running = runIngest(
    { settings, held: [] },
    { clock, random: random.fraction, signal: stop.signal, openHttp, output },
  );
  const samples = [];
  for (let i = 0; i < 600; i++) {
    ledger.add({ ...block(START + i), unixSeconds: Math.floor(clock.unixMs() / 1000) });
    await clock.advance(SLOT_MS / 2);
    if (i === 300) calls = { taken: 0, refused: 0 };
    // Answers overtake each other, so the newest few blocks may still have others on their way between them.
    const settled = market.ring.blocks.filter(({ slot }) => slot <= market.slot - 5);
    if (i >= 300)
      samples.push({
        missing: settled.at(-1).slot - settled[0].slot + 1 - settled.length,
        behind: ledger.tipSlot - market.slot,
        known: health.slotsBehind,
      });
    await clock.advance(SLOT_MS / 2);
  }
  stop.abort();
  await clock.advance(10_000);
  await running;
  const most = (read) => Math.max(...samples.map(read));
  return {
    ...calls,
    mostUnderWay: underWay.most,
    mostMissing: most(({ missing }) => missing),
    mostBehind: most(({ behind }) => behind),
    worstGuess: most(({ behind, known }) => Math.abs(behind - known)),
  };
}

describe('when every call is slow', () => {
  it.each([50, 700, 1400, 2200, 3000])(
    'keeps up at %i ms, and knows how far behind it is',
    async (latencyMs) => {
      const { mostMissing, mostBehind, worstGuess, taken, mostUnderWay } = await simulate({ latencyMs });
      expect(mostMissing).toBe(0);
      // The tip's way back, and then the whole of the block's call.
      expect(mostBehind).toBeLessThanOrEqual((1.1 * 1.5 * latencyMs) / SLOT_MS + 2);
      expect(worstGuess).toBeLessThanOrEqual(2);
      // One getSlot and one getBlock a slot, and a check of the cluster now and then.
      expect(taken).toBeLessThan(2.1 * 300);
      expect(mostUnderWay).toBeLessThanOrEqual(MOST_FETCHES + 20);
    },
  );

  it.each([1400, 3000])('is whole again soon after one refusal, at %i ms', async (latencyMs) => {
    expect((await simulate({ latencyMs, refusesAtSlot: 200 })).mostMissing).toBe(0);
  });

  it.each([1400, 3000])('keeps to a rate limit that is too low to keep up, at %i ms', async (latencyMs) => {
    const { taken, refused, worstGuess } = await simulate({ latencyMs, allowedPerSecond: 4 });
    expect(refused).toBeLessThan(taken / 10);
    // The tip is heard of only about once a second.
    expect(worstGuess).toBeLessThanOrEqual(1000 / SLOT_MS);
  });
});

it("keeps a stream's distance between two looks at the tip, and shortens it when the stream catches up", async () => {
  const clock = new VirtualClock();
  const health = new FeedHealth(settingsOf(), clock);
  const arrive = (slot) =>
    health.noteBlock({ ...feesOf(block(slot)), slotMs: SLOT_MS, unixSeconds: 0 }, 0, []);
  health.noteTip(START + 7, 0);
  arrive(START);
  expect(health.slotsBehind).toBe(7);
  // Slots that run a tenth longer than the rules say must not add up to lag.
  for (let i = 1; i <= 100; i++) {
    await clock.advance(1.1 * SLOT_MS);
    arrive(START + i);
  }
  expect(health.slotsBehind).toBe(7);
  health.noteTip(START + 107, 0);
  arrive(START + 107);
  expect(health.slotsBehind).toBe(0);
});
