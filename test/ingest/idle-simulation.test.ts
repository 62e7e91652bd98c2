// Ingest and the core on a virtual clock, with callers who come and go by a seeded schedule, and sources that may misbehave.
import { EventEmitter } from 'node:events';
import { expect, it } from 'vitest';
import { Core } from '../../src/core.js';
import { SeededRandom } from '../../src/demo/seeded-random.js';
import { finishBlock } from '../../src/ingest/finished-block.js';
import { logReadinessChanges } from '../../src/ingest/main-thread/readiness-log.js';
import { runIngest } from '../../src/ingest/worker/run-ingest.js';
import { GeyserError } from '../../src/ingest/worker/yellowstone/transport.js';
import { allMethods } from '../../src/methods/all-methods.js';
import { block, START, tx } from '../support/blocks.js';
import { FaultyWorld } from '../support/faulty-world.js';
import { FEW_SAMPLES } from '../support/few-samples.js';
import { ALLOW_ONLY, failWith } from '../support/test-node.js';
import { settingsOf } from '../support/test-server.js';

const SCHEDULES = Number(process.env.IDLE_SCHEDULES ?? 24);
const SLOT_MS = 200;
const RING = 40;
const IDLE_AFTER_MS = 2_000;
/** The longest that `FaultyWorld` takes over a call. */
const CALL_MS = 150;
const STREAMS = ['http://node.invalid:1', 'http://node.invalid:2'];
const RPC = 'http://node.invalid:3';
const SOURCES = [
  { rpcUrl: [RPC] },
  { rpcUrl: [RPC], grpcUrl: STREAMS.slice(0, 1) },
  { rpcUrl: [RPC, 'http://node.invalid:4'], grpcUrl: STREAMS },
  { rpcUrl: [], grpcUrl: STREAMS.slice(0, 1) },
];

/** Each block holds one bid, whose price is its place in the chain. So an answer shows which blocks it rests on. */
async function startWorld(seed: number, sources) {
  const world = new FaultyWorld(new SeededRandom(`idle ${seed}`));
  const { clock, ledger, random } = world;
  const settings = settingsOf({ ...sources, maxLookbackSlots: RING, idleAfterSeconds: IDLE_AFTER_MS / 1000 });
  const seen = { calls: [], alarms: [], openStreams: 0, isDown: false, slotOffset: 0, isMining: true };
  world.isFaulty = false;
  const mine = () => {
    clock.after(SLOT_MS, mine);
    const slot = ledger.tipSlot + 1 + seen.slotOffset;
    seen.slotOffset = 0;
    if (seen.isMining)
      ledger.add({ ...block(slot, [tx(slot - START + 1)]), unixSeconds: Math.floor(clock.unixMs() / 1000) });
  };
  mine();
  await clock.advance(RING * SLOT_MS);

  const noteCall = (method, params?) => seen.calls.push({ atMs: clock.monotonicMs(), method, params });
  const methodsWhenUp = world.methods.bind(world);
  world.methods = () => (seen.isDown ? { getSlot: () => failWith(-32005, 'unhealthy') } : methodsWhenUp());
  const openHttp = () => ({
    close: async () => {},
    post(request) {
      for (const { method, params } of [JSON.parse(request.body)].flat()) noteCall(method, params);
      return world.openHttp().post(request);
    },
  });
  const subscribe = world.geyserAllowing(random.pick(Object.keys(ALLOW_ONLY)));
  async function* oneAnswer() {
    if (seen.isDown) throw new GeyserError(14, 'no connection');
    yield Buffer.alloc(0);
  }
  function geyser(endpoint, request, signal) {
    noteCall(endpoint.method?.path ?? 'Subscribe');
    if (endpoint.method || seen.isDown) return { updates: oneAnswer(), send() {} };
    seen.openStreams++;
    signal.addEventListener('abort', () => seen.openStreams--);
    return subscribe(endpoint, request, signal);
  }
  const alarm = (what) => void seen.alarms.push(what);
  const log = { debug() {}, info() {}, warn: alarm, error: alarm };
  const core = new Core(settings, { clock, log, openHttp });
  const { health, idler } = core.context;
  const output = {
    block(fees, source, ageMs) {
      if (core.take(finishBlock(fees), ageMs)) idler.noteBlock(source);
    },
    status(status) {
      health.noteStatus(status);
      idler.noteStatus(status);
    },
    tip: (slot, ageMs) => health.noteTip(slot, ageMs),
    rewind: () => expect.unreachable('no source here lies'),
    hasRoom: () => true,
    // Polling has gaps of its own, which are not the wake's.
    count: (event) => event === 'duplicate' || (event === 'gap' && health.phase === 'awake') || alarm(event),
    log,
  };
  const pauses = new EventEmitter();
  const stop = new AbortController();
  const transports = { openHttp, geyser, grpcJs: geyser };
  const running = runIngest(
    { settings, held: [] },
    { clock, random: random.fraction, signal: stop.signal, output, pauses, ...transports },
  );
  core.startIdling({ pause: () => pauses.emit('pause'), resume: () => pauses.emit('resume'), onAwake() {} });
  logReadinessChanges(health, clock, log);
  const estimate = allMethods(core.context).get('getPriorityFeeEstimate');

  async function ask() {
    const askedMs = clock.monotonicMs();
    let answer;
    const note = (reply) => {
      const { min, unsafeMax } = reply.priorityFeeLevels ?? {};
      const waitMs = clock.monotonicMs() - askedMs;
      answer = {
        ...reply,
        waitMs,
        firstSlot: START + min - 1,
        lastSlot: START + unsafeMax - 1,
        held: core.context.market.ring.blocks.length,
      };
    };
    void (async () => estimate([{ options: { includeAllPriorityFeeLevels: true } }]))().then(note, (error) =>
      note({ error }),
    );
    await clock.advance(0);
    while (!answer) await clock.advance(50);
    return answer;
  }
  async function close() {
    stop.abort();
    await clock.advance(5_000);
    await running;
  }
  await clock.advance(IDLE_AFTER_MS - 500);
  await ask();
  seen.alarms.length = 0;
  return { world, clock, ledger, random, seen, health, ask, close };
}

async function simulate(seed: number) {
  const sources = SOURCES[seed % SOURCES.length];
  const { world, clock, ledger, random, seen, health, ask, close } = await startWorld(seed, sources);
  const isFaulty = Math.floor(seed / SOURCES.length) % 2 === 1;
  const label = `seed ${seed}`;
  world.isFaulty = isFaulty;
  let unwarnedCount = 0;
  for (const pauseMs of [random.between(0, 300), random.between(1_000, 20_000), 65_000]) {
    await clock.advance(IDLE_AFTER_MS + 200);
    expect([health.phase, seen.openStreams], label).toEqual(['idle', 0]);
    seen.calls.length = 0;
    await clock.advance(pauseMs);
    expect(seen.calls.length, label).toBe(Math.floor(pauseMs / 31_000));
    if (!isFaulty) expect(health.status, label).toBe('ready');

    const tipSlot = ledger.tipSlot;
    const first = await ask();
    const fetched = seen.calls.filter(({ method }) => method === 'getBlock').map(({ params }) => params[0]);
    expect(Math.min(...fetched), label).toBeGreaterThan(tipSlot - 24);
    if (!isFaulty) {
      expect(first.waitMs, label).toBeLessThanOrEqual(3 * CALL_MS);
      const others = first.warnings.filter((warning) => !FEW_SAMPLES.asymmetricMatch(warning));
      expect(others, label).toEqual([expect.stringContaining('the server was idle')]);
    }
    for (let answer = first, left = random.between(1, 12); left > 0; left--) {
      if (!answer.error) expect(answer.firstSlot, label).toBeGreaterThan(tipSlot - 24);
      if (!answer.error && !answer.warnings) {
        expect(answer.lastSlot - answer.firstSlot + 1, label).toBe(RING);
        unwarnedCount++;
      }
      await clock.advance(1_000);
      answer = await ask();
    }
  }
  if (!isFaulty) expect(seen.alarms, label).toEqual([]);
  world.isFaulty = false;
  for (let seconds = 0; seconds < 60 && (await ask()).warnings?.length !== undefined; seconds++)
    await clock.advance(1_000);
  expect(await ask(), label).toMatchObject({ held: RING, waitMs: 0 });
  await close();
  return unwarnedCount;
}

it(
  `idles cheaply, and wakes quickly and quietly to fresh blocks only, in ${SCHEDULES} schedules`,
  { timeout: 180_000 },
  async () => {
    let unwarnedCount = 0;
    for (let seed = 0; seed < SCHEDULES; seed++) unwarnedCount += await simulate(seed);
    // A server that always warned would pass the rule.
    expect(unwarnedCount).toBeGreaterThan(SCHEDULES);
  },
);

it.each(SOURCES)('is ready while idle only for as long as a source answers: %j', async (sources) => {
  const { clock, seen, health, ask, close } = await startWorld(0, sources);
  const roundMs = 31_500 * (sources.rpcUrl.length + (sources.grpcUrl?.length ?? 0));
  await clock.advance(IDLE_AFTER_MS + 200);
  seen.calls.length = 0;
  seen.isDown = true;
  await clock.advance(roundMs);
  expect([health.phase, health.status]).toEqual(['idle', 'stale']);
  expect(seen.alarms).toEqual([expect.stringMatching(/not ready.* is down/)]);
  seen.isDown = false;
  await clock.advance(31_500);
  expect([health.phase, health.status]).toEqual(['idle', 'ready']);
  await clock.advance(roundMs);
  expect(health.ingest.sources.filter(({ state }) => state === 'down')).toEqual([]);
  expect(seen.calls.filter(({ atMs }, i) => atMs - seen.calls[i - 2]?.atMs <= 60_000)).toEqual([]);

  seen.isDown = true;
  const failed = await ask();
  expect([failed.error.code, health.status]).toEqual([-32005, 'stale']);
  expect(failed.waitMs).toBeLessThan(6_000);
  await close();
});

it('does not take the blocks of a node that stood still during the pause for new ones', async () => {
  const { clock, seen, ask, close } = await startWorld(0, SOURCES[0]);
  seen.isMining = false;
  // Their own times are still within CLOCK_TOLERANCE_SECONDS.
  await clock.advance(15_000);
  expect((await ask()).warnings).toEqual([expect.stringContaining('stale')]);
  await close();
});

it('follows a stream that has moved far during the pause, and not one of another cluster', async () => {
  const { clock, seen, ask, close } = await startWorld(0, SOURCES[3]);
  for (const [slotOffset, isOurs] of [
    [50_000, true],
    [25e6, false],
  ]) {
    await clock.advance(IDLE_AFTER_MS + 200);
    seen.slotOffset = slotOffset;
    expect((await ask()).error === undefined).toBe(isOurs);
    expect(seen.alarms.length === 0).toBe(isOurs);
  }
  await close();
});
