// The whole of ingest on a virtual clock, against upstreams that misbehave by a seeded schedule.
import { setMaxListeners } from 'node:events';
import { expect, it } from 'vitest';
import { SeededRandom } from '../../src/demo/seeded-random.js';
import { runIngest } from '../../src/ingest/worker/run-ingest.js';
import { Market } from '../../src/market/market.js';
import { block, feesOf, POOL, START, tx, vote } from '../support/blocks.js';
import { FaultyWorld } from '../support/faulty-world.js';
import { plainTransactions } from '../support/plain-estimate.js';
import { ALLOW_ONLY } from '../support/test-node.js';
import { settingsOf } from '../support/test-server.js';

const SCHEDULES = 240;
const SLOT_MS = 200;
const FAULTY_SLOTS = 60;
/** Few, so that the final ring is nearly all blocks that were made while things went wrong. */
const CALM_SLOTS = 2;
const RING = 50;

/** What estimates depend on. It is the same whether votes were seen or only counted, and in any order. */
function summaryOf(fees) {
  const transactions = plainTransactions(fees);
  const bids = transactions.filter(({ isVote }) => !isVote).sort((a, b) => a.price - b.price);
  return {
    slot: fees.slot,
    parentSlot: fees.parentSlot,
    bids,
    votes: transactions.length - bids.length + fees.unseenVoteCount,
  };
}

async function simulate(seed: number) {
  const world = new FaultyWorld(new SeededRandom(seed));
  const { clock, ledger, random } = world;
  const [faulty, clean] = [new Market(RING), new Market(RING)];
  const stop = new AbortController();
  setMaxListeners(0, stop.signal);
  const grpcUrl = ['http://127.0.0.1:1', 'http://127.0.0.1:2'].slice(0, seed % 3);
  const quiet = () => {};
  const running = runIngest(
    { settings: settingsOf({ grpcUrl, maxLookbackSlots: RING, staleAfterSeconds: 2 }), held: [] },
    {
      clock,
      random: random.fraction,
      signal: stop.signal,
      openHttp: world.openHttp,
      geyser: world.geyserAllowing(random.pick(Object.keys(ALLOW_ONLY))),
      output: {
        block(fees) {
          // Not only at the end: no partial or repeated block may ever get through.
          expect(summaryOf(fees)).toEqual(summaryOf(feesOf(ledger.blocks.get(fees.slot))));
          expect(faulty.add(fees)).toBe(true);
        },
        hasRoom: () => !world.draw(0.02, 'main thread busy'),
        rewind: () => expect.unreachable('no source here lies'),
        tip: quiet,
        status: quiet,
        count: quiet,
        log: { debug: quiet, info: quiet, warn: quiet, error: quiet },
      },
    },
  );
  for (let i = 0; i < FAULTY_SLOTS + CALM_SLOTS; i++) {
    world.isFaulty = i < FAULTY_SLOTS;
    if (!world.isFaulty || random.chance(0.9)) {
      const transactions = [
        tx(3 * i, [POOL]),
        vote(),
        tx(3 * i + 1),
        tx(3 * i + 2, [], { failed: true }),
      ].slice(0, random.between(0, 4));
      const next = {
        ...block(START + i, transactions, ledger.tipSlot),
        unixSeconds: Math.floor(clock.unixMs() / 1000),
      };
      clean.add(feesOf(next));
      ledger.add(next);
    }
    await clock.advance(SLOT_MS);
  }
  const ringOf = (market) => market.ring.blocks.map(({ fees }) => summaryOf(fees));
  const slotsOf = (market) => market.ring.blocks.map(({ slot }) => slot).join();
  for (let seconds = 0; seconds < 300 && slotsOf(faulty) !== slotsOf(clean); seconds++)
    await clock.advance(1000);
  stop.abort();
  await clock.advance(1000);
  await running;
  expect(ringOf(faulty), `seed ${seed}`).toEqual(ringOf(clean));
  return world.faultsSeen;
}

it(
  `ends with the ring of a clean run, in each of ${SCHEDULES} fault schedules`,
  { timeout: 180_000 },
  async () => {
    const faults = new Set();
    for (let seed = 0; seed < SCHEDULES; seed++) for (const fault of await simulate(seed)) faults.add(fault);
    expect(faults.size).toBe(20);
  },
);
