// Ingest, the ring and its health on a virtual clock, against sources that lie as well as fail.
// LYING_SCHEDULES=200 runs more schedules than the suite has time for.
import { setMaxListeners } from 'node:events';
import { expect, it } from 'vitest';
import { Ledger } from '../../src/demo/ledger.js';
import { SeededRandom } from '../../src/demo/seeded-random.js';
import { FeedHealth } from '../../src/ingest/main-thread/feed-health.js';
import { runIngest } from '../../src/ingest/worker/run-ingest.js';
import { Market } from '../../src/market/market.js';
import { block, feesOf, POOL, START, tx } from '../support/blocks.js';
import { FaultyWorld } from '../support/faulty-world.js';
import { failWith } from '../support/test-node.js';
import { settingsOf } from '../support/test-server.js';
import { VirtualClock } from '../support/virtual-clock.js';

const SCHEDULES = Number(process.env.LYING_SCHEDULES ?? 40);
const FIRST_SEED = Number(process.env.FIRST_SEED ?? 0);
const [SLOT_MS, RING, FAULTY_SLOTS, MOST_RECOVERY_SLOTS] = [200, 20, 200, 300];
const LIMITS = { staleAfterSeconds: 4, refuseAfterSeconds: 20, clockToleranceSeconds: 1 };
/** Block times are whole seconds, so one more than the limits allow. */
const OLDEST_UNWARNED_SLOTS =
  (1000 * (LIMITS.staleAfterSeconds + LIMITS.clockToleranceSeconds + 1)) / SLOT_MS;
const LOOKBACKS = [1, 5, RING];
const FALSE_BIDS = [tx(9e8, [POOL])];
/** What a node shows instead of the truth: how far off it is, and how old its blocks say they are. */
const WRONG_CHAINS = {
  'cluster ahead': { offset: 25e6, ageSeconds: 0, isForeign: true },
  'cluster behind': { offset: -25e6, ageSeconds: 0, isForeign: true },
  lag: { offset: -2000, ageSeconds: 400 },
  'undated lag': { offset: -2000 },
};
/** One of these follows the lies. */
const UPHEAVALS = ['sleep', 'halt', 'reset', 'rollback'];
const BELIEVED_WITHIN_SLOTS = 15_000 / SLOT_MS;
const STATES = [...Object.keys(WRONG_CHAINS), 'down', 'lacks blocks', 'flaky'];

class LyingNode extends FaultyWorld {
  state = 'well';
  isFaulty = false;
  genesisHash = 'first';
  /** A tip to give once. */
  straySlot;

  constructor(
    random,
    clock,
    public ledgers,
  ) {
    super(random, clock);
    this.ledger = ledgers.well;
  }

  become(state) {
    const ledger = this.ledgers[state] ?? this.ledgers.well;
    if (ledger !== this.ledger) this.ledger.emit('hang up');
    [this.state, this.ledger, this.isFaulty] = [state, ledger, state === 'flaky'];
  }

  methods() {
    const methods = super.methods();
    const { straySlot } = this;
    methods.getGenesisHash = () => this.genesisHash;
    methods.getBlockTime = (slot) => this.ledger.blocks.get(slot)?.unixSeconds ?? failWith(-32004);
    if (straySlot) methods.getSlot = () => ((this.straySlot = undefined), straySlot);
    if (WRONG_CHAINS[this.state]?.isForeign) methods.getGenesisHash = () => this.state;
    if (this.state === 'lacks blocks') methods.getBlock = () => failWith(-32007);
    if (this.state === 'down')
      for (const name in methods) methods[name] = () => failWith(-32005, 'unhealthy');
    return methods;
  }
}

function answerOf(market, lookbackSlots) {
  const lookback = market.samples.lookback({ lookbackSlots });
  return [0, 50, 100].map(market.samples.pricer([], lookback));
}

async function simulate(seed, seen) {
  const random = new SeededRandom(`lies ${seed}`);
  const clock = new VirtualClock();
  const upheaval = UPHEAVALS[Math.floor(seed / 6) % UPHEAVALS.length];
  let haltedSeconds = 0;
  const nowSeconds = () => Math.floor(clock.unixMs() / 1000) - haltedSeconds;
  // The transports are in this process, so no name is looked up.
  let providerCount = 0;
  const host = () => (upheaval === 'reset' ? '127.0.0.1' : `node${++providerCount}.invalid`);
  const urls = (count) => Array.from({ length: count }, (_, i) => `http://${host()}:${i + 1}`);
  const settings = settingsOf({
    ...LIMITS,
    maxLookbackSlots: RING,
    grpcUrl: urls(seed % 3),
    rpcUrl: urls(upheaval === 'reset' ? 1 : 1 + (seed % 2)),
  });
  const newNode = () => {
    const ledgers = ['well', ...Object.keys(WRONG_CHAINS)].map((name) => [name, new Ledger(0, 0, 100)]);
    return new LyingNode(random, clock, Object.fromEntries(ledgers));
  };
  const [streams, rpcs] = [settings.grpcUrl.map(newNode), settings.rpcUrl.map(newNode)];
  const nodes = [...streams, ...rpcs];

  /** A clean run's answers, by the slot that they were given at. */
  const [clean, cleanAnswers] = [new Market(RING), new Map()];
  let [slot, skippedSlot, price] = [START, undefined, 0];
  function mine() {
    const isAfterSkip = skippedSlot === slot++;
    if (!isAfterSkip && random.chance(0.1)) return void (skippedSlot = slot);
    const next = {
      ...block(slot, [tx(++price, [POOL])], clean.slot > 0 ? clean.slot : slot - 1),
      unixSeconds: nowSeconds(),
    };
    clean.add(feesOf(next));
    cleanAnswers.set(
      slot,
      Array.from({ length: RING + 1 }, (_, count) => count && answerOf(clean, count)),
    );
    for (const { ledgers, state } of nodes) {
      if (state === 'down') ledgers.well.blocks.set(slot, next);
      else ledgers.well.add(next);
      for (const [name, { offset, ageSeconds }] of Object.entries(WRONG_CHAINS)) {
        const unixSeconds = ageSeconds === undefined ? 0 : nowSeconds() - ageSeconds;
        ledgers[name].add({ ...block(slot + offset, FALSE_BIDS, next.parentSlot + offset), unixSeconds });
      }
    }
    // Only where the winner is sure to have come first: until it does, nothing shows a fork to be the loser.
    const forker = isAfterSkip && isFaulty && streams.find(({ state }) => state === 'well');
    if (forker)
      clock.after(SLOT_MS / 2, () => market.slot === next.slot && stray(forker, next.slot - 1, 'fork'));
  }
  function stray(node, straySlot, kind) {
    seen.add(kind);
    if (rpcs.includes(node)) node.straySlot = straySlot;
    else node.ledger.emit('block', { ...block(straySlot, FALSE_BIDS), unixSeconds: nowSeconds() });
  }
  function lie(node, step) {
    const state = random.chance(0.4) ? 'well' : random.pick(STATES);
    // No server can tell which cluster is meant, or that an undated chain is old, before any RPC_URL has told the truth.
    const isUnknowable = rpcs.includes(node) && !hasSeenTruth && state in WRONG_CHAINS && state !== 'lag';
    // A local node that changes its cluster has been reset, and tells no lie.
    if (isUnknowable || (upheaval === 'reset' && rpcs.includes(node) && WRONG_CHAINS[state]?.isForeign))
      return;
    seen.add(step === 0 ? `${state} from the start` : state);
    node.become(state);
    note(`node ${nodes.indexOf(node)} is ${state}`);
  }

  const [market, health] = [new Market(RING), new FeedHealth(settings, clock)];
  const logLines = [];
  const note = (line) => logLines.push(`${slot - START}: ${line}`);
  let [isFaulty, hasSeenTruth, unwarnedCount] = [false, false, 0];
  const failures = [];
  /** True if every answer was given without a warning. */
  function checkAnswers() {
    const unwarned = health.refusal ? [] : LOOKBACKS.filter((count) => !health.warningFor(count));
    for (const count of unwarned) {
      const expected = cleanAnswers.get(market.slot)?.[Math.min(count, market.ring.blocks.length)];
      if (String(answerOf(market, count)) !== String(expected)) failures.push(`wrong at ${slot - START}`);
      if (slot - market.slot > OLDEST_UNWARNED_SLOTS) failures.push(`stale at ${slot - START}`);
      unwarnedCount++;
    }
    return unwarned.length === LOOKBACKS.length;
  }

  for (let i = 0; i < 2 * RING; i++) await clock.advance(SLOT_MS).then(mine);
  for (const node of nodes) lie(node, 0);
  const nodeAt = (list, url) => list[Number(new URL(url).port) - 1];
  const [stops, running] = [[], []];
  function startIngest(genesisHash?) {
    stops.at(-1)?.abort();
    const { signal } = stops[stops.push(new AbortController()) - 1];
    setMaxListeners(0, signal);
    const rewind = (last) => (market.dropAfter(last), health.noteRewind(market.ring.blocks));
    const output = {
      block(fees, _, ageMs) {
        if (signal.aborted) return;
        if (!market.add(fees)) failures.push(`slot ${fees.slot} was let through, and not taken`);
        health.noteBlock(fees, ageMs, market.ring.blocks);
        hasSeenTruth ||=
          health.ingest.genesisHash !== undefined && !health.ingest.doubt && cleanAnswers.has(fees.slot);
        checkAnswers();
      },
      rewind: (last) => signal.aborted || (seen.add('rewind'), rewind(last)),
      hasRoom: () => true,
      status(status) {
        if (signal.aborted) return;
        if (status.resetGenesisHash)
          return (rewind(-1), health.noteReset(), startIngest(status.resetGenesisHash));
        health.noteStatus(status);
        checkAnswers();
      },
      tip: () => {},
      count: () => {},
      log: { debug: note, info: note, warn: note, error: note },
    };
    const transports = {
      openHttp: (url) => nodeAt(rpcs, url).openHttp(),
      geyser: (endpoint, ...rest) =>
        nodeAt(streams, endpoint.url).geyserAllowing('blocks')(endpoint, ...rest),
    };
    const deps = { clock, random: random.fraction, signal, output, ...transports };
    running.push(runIngest({ settings, held: [], genesisHash }, deps));
  }
  startIngest();
  isFaulty = true;
  for (let step = 1; step <= FAULTY_SLOTS; step++) {
    for (const node of nodes) {
      if (random.chance(0.02)) lie(node, step);
      if (random.chance(0.01)) stray(node, slot + Math.round(500 * 50_000 ** random.fraction()), 'outlier');
    }
    mine();
    await clock.advance(SLOT_MS);
    checkAnswers();
  }
  isFaulty = false;
  for (const node of nodes) node.become('well');
  /** Gives the slots that it took. */
  async function runUntil(isDone, mostSlots, failure) {
    let count = 0;
    for (; checkAnswers(), !isDone() && count <= mostSlots; count++) {
      mine();
      await clock.advance(SLOT_MS);
    }
    if (count > mostSlots) failures.push(failure);
    return count;
  }
  const isFollowing = () => Math.abs(clean.slot - market.slot) <= 3;
  const isWell = () => checkAnswers() && market.ring.blocks.length === RING && isFollowing();
  const believedSlots = await runUntil(isFollowing, BELIEVED_WITHIN_SLOTS, 'the truth was not believed');
  const recoverySlots = believedSlots + (await runUntil(isWell, MOST_RECOVERY_SLOTS, 'it did not recover'));

  /** The chain is elsewhere by the time that we see it again. */
  function moveChainTo(firstSlot) {
    for (const node of nodes) {
      node.become('down');
      node.ledger.emit('hang up');
      node.ledger.blocks.clear();
      node.ledger.tipSlot = 0;
    }
    clean.dropAfter(-1);
    for (slot = firstSlot; slot < firstSlot + 2 * RING;) mine();
    for (const node of nodes) node.become('well');
  }
  note(upheaval);
  seen.add(upheaval);
  if (upheaval === 'halt') {
    clock.sleep(1000 * (haltedSeconds = 1800));
    const namesSetting = (text) => /CLOCK_TOLERANCE_SECONDS/.test(text);
    // A lone source may as well be one that lags.
    const isTold = () =>
      namesSetting(nodes.length > 1 ? !health.refusal && health.warningFor() : health.refusal);
    await runUntil(isTold, BELIEVED_WITHIN_SLOTS, 'a late chain was not served');
    for (let step = 0; step < 100; step++, mine(), await clock.advance(SLOT_MS))
      if (!isTold() || !isFollowing()) failures.push('a late chain was given up');
  } else {
    if (upheaval === 'sleep') clock.sleep(12 * 3_600_000);
    if (upheaval === 'reset') rpcs[0].genesisHash = 'second';
    else if (upheaval === 'rollback') await clock.advance(1000 * LIMITS.refuseAfterSeconds);
    const rolledBackSlots = random.pick([1000, 1e6]);
    moveChainTo(
      { sleep: slot + (12 * 3_600_000) / SLOT_MS, reset: 2000, rollback: slot - rolledBackSlots }[upheaval],
    );
    await runUntil(
      isFollowing,
      upheaval === 'reset' ? 10_000 / SLOT_MS : BELIEVED_WITHIN_SLOTS,
      `lost after ${upheaval}`,
    );
    await runUntil(isWell, MOST_RECOVERY_SLOTS, `unwell after ${upheaval}`);
  }
  stops.at(-1).abort();
  await clock.advance(1000);
  await Promise.all(running);
  expect([...new Set(failures)], `seed ${seed}\n${logLines.join('\n')}`).toEqual([]);
  return { unwarnedCount, recoverySlots };
}

it(
  `answers as a clean run does, warns or refuses, and recovers, in ${SCHEDULES} schedules`,
  { timeout: 900_000 },
  async () => {
    const seen = new Set();
    const runs = [];
    for (let seed = FIRST_SEED; seed < FIRST_SEED + SCHEDULES; seed++) runs.push(await simulate(seed, seen));
    expect([...seen]).toEqual(expect.arrayContaining([...STATES, ...UPHEAVALS, 'fork', 'outlier', 'rewind']));
    // A server that always warned would pass the rule.
    expect(runs.reduce((sum, { unwarnedCount }) => sum + unwarnedCount, 0)).toBeGreaterThan(
      SCHEDULES * FAULTY_SLOTS,
    );
    if (process.env.LYING_SCHEDULES)
      console.log(
        'slots to recover:',
        runs
          .map((each) => each.recoverySlots)
          .sort((a, b) => a - b)
          .join(' '),
      );
  },
);
