// The real server and client, in worlds that go wrong by a seeded schedule.
// SENDING_SCHEDULES runs more seeds and prints counts, FIRST_SEED says where to start, and SHOW_LOG prints the server's log.
//
// Only the surroundings are simulated: a chain, nodes with any lag and with short caches or pruned ledgers, rate
// limits, a stream with gaps, forks and false jumps, a failing disk, a key store that two replicas share, and kills of
// servers and callers. Each run has 60 payments, and checks against the chain that `expired` never lands, `confirmed`
// has landed, no copy leaves of a send that was refused, every send ends, and a call or a key pays at most once.
//
// Beyond what the proof assumes, it assumes that a fork lasts under 32 slots, and that ingest doubts a false chain
// within 140 blocks. A landing that only a false block shows is `confirmed` until that block is dropped. A send that a
// block shows while the disk is failing is acknowledged, and a restart may forget it.
import { expect, it } from 'vitest';
import { World } from './world.js';

const USUAL_SCHEDULES = 20;
const SCHEDULES = Number(process.env.SENDING_SCHEDULES ?? USUAL_SCHEDULES);
const FIRST_SEED = Number(process.env.FIRST_SEED ?? 0);

/** A fault counts only where it touched something. A landing in a ledger's hole is too rare here, and has a story. */
const EVENTS = [
  'AdvanceNonce with a live blockhash',
  'a 429 with Retry-After',
  'a 429 without Retry-After',
  'a 502 after the node has acted',
  'a block that its successor passes over',
  'a broker that is down',
  'a copy by a relay',
  'a disk that fails after writing',
  'a disk that fails',
  'a disk that stalls',
  'a durable nonce',
  'a failed preflight',
  'a false jump',
  'a fork',
  'a graceful stop',
  'a kill of a caller',
  'a kill of a server',
  'a landing in a false block',
  'a landing in a gap of the stream',
  'a landing in the last valid block',
  'a landing that has left the status cache',
  'a landing that was pruned',
  'a late request to the broker',
  'a late send from a journal',
  'a lost race for a key',
  'a lost reply from the broker',
  'a lost reply to a caller',
  'a lost reply',
  'a lost request',
  'a missing method',
  'a node over 64 slots behind',
  'a node without history',
  'a refused batch',
  'a repeated call',
  'a request that arrives after its timeout',
  'a reset connection',
  'a rewind',
  'a stalled stream',
  'a stream over 64 slots behind',
  'a wrong lastValidBlockHeight',
  'an outage',
  'call: may land',
  'call: not paid',
  'call: paid',
  'reply: error',
  'reply: mayBeSent',
  'reply: standing attempt',
  'reply: taken',
  'state: abandoned',
  'state: confirmed',
  'state: expired',
  'state: failed',
  'two calls with one key at once',
];

async function simulate(seed: number, size = {}) {
  const world = new World(seed);
  await world.start();
  await world.runTroubled(size);
  await world.finish();
  return world;
}

function countsOf({ met, referee: { handOvers, states, calls } }) {
  const sent = new Set(handOvers.map(({ transaction }) => transaction));
  const keys = new Set(handOvers.flatMap(({ key }) => key ?? []));
  return [
    ...met,
    ['sends', sent.size],
    ['keys', keys.size],
    ...[...states.values()].map(({ state }) => [`state: ${state}`, 1]),
    ...calls.map(({ outcome }) => [`call: ${outcome}`, 1]),
  ];
}

it(
  `keeps its promises in each of ${SCHEDULES} fault schedules`,
  { timeout: 15_000 * SCHEDULES },
  async () => {
    const counts = {};
    const failures = [];
    for (let seed = FIRST_SEED; seed < FIRST_SEED + SCHEDULES; seed++) {
      const world = await simulate(seed);
      for (const broken of world.referee.broken)
        failures.push({ seed, ...broken, faults: world.faults.join() });
      for (const [name, count] of countsOf(world)) counts[name] = (counts[name] ?? 0) + count;
    }
    if (process.env.SENDING_SCHEDULES) console.log(counts);
    expect(failures).toEqual([]);
    if (SCHEDULES >= USUAL_SCHEDULES) expect(EVENTS.filter((event) => !counts[event])).toEqual([]);
  },
);

it('runs the same way from the same seed', async () => {
  const requestsOf = async () => {
    const { providers } = await simulate(7, { slots: 400, paymentCount: 15 });
    return JSON.stringify(providers.map(({ requests }) => requests));
  };
  expect(await requestsOf()).toBe(await requestsOf());
});
