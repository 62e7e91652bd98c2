// The whole of ingest on a virtual clock, against upstreams that misbehave by a seeded schedule.
import { setMaxListeners } from 'node:events';
import { PassThrough } from 'node:stream';
import { expect, it } from 'vitest';
import { readSubscription, updatesFor } from '../../src/demo/geyser-subscription.js';
import { Ledger } from '../../src/demo/ledger.js';
import { chainMethods } from '../../src/demo/node-methods.js';
import { answerRpc } from '../../src/demo/rpc-server.js';
import { SeededRandom } from '../../src/demo/seeded-random.js';
import { runIngest } from '../../src/ingest/run-ingest.js';
import { GeyserError } from '../../src/ingest/yellowstone/transport.js';
import { Market } from '../../src/market/market.js';
import { sleep } from '../../src/support/clock.js';
import { ConnectionError } from '../../src/upstream/upstream-error.js';
import { block, feesOf, POOL, START, tx, vote } from '../support/blocks.js';
import { plainTransactions } from '../support/plain-estimate.js';
import { ALLOW_ONLY } from '../support/test-node.js';
import { settingsOf } from '../support/test-server.js';
import { VirtualClock } from '../support/virtual-clock.js';

const SCHEDULES = 240;
const SLOT_MS = 200;
const FAULTY_SLOTS = 60;
/** Few, so that the final ring is nearly all blocks that were made while things went wrong. */
const CALM_SLOTS = 2;
const RING = 50;

class FaultyWorld {
  clock = new VirtualClock();
  ledger = new Ledger(START - 1, 0);
  isFaulty = true;
  faultsSeen = new Set<string>();

  constructor(public random: SeededRandom) {}

  /** One of `faults` by name, or nothing. */
  draw(probability: number, ...faults: string[]) {
    const fault = this.isFaulty && this.random.chance(probability) ? this.random.pick(faults) : undefined;
    if (fault) this.faultsSeen.add(fault);
    return fault;
  }

  openHttp = () => ({
    close: async () => {},
    post: async ({ body }) => {
      await sleep(this.clock, this.random.between(1, 150));
      const fault = this.draw(
        0.25,
        'reset',
        '500',
        '429',
        'null',
        'cut json',
        '-32004',
        '-32007',
        '-32014',
        '-32005',
      );
      const reply = (text: string, status = 200) => ({ status, retryAfter: '1', body: Buffer.from(text) });
      const text = await answerRpc(chainMethods(this.ledger), body);
      if (fault === 'reset') throw new ConnectionError('broke off', true);
      if (fault === '500' || fault === '429') return reply('oops', Number(fault));
      if (fault === 'null') return reply('{"result":null}');
      if (fault === 'cut json') return reply(text.slice(0, -30));
      return reply(fault ? `{"error":{"code":${fault},"message":"no"}}` : text);
    },
  });

  geyserAllowing = (mode: string) => (_endpoint, request, signal) => {
    const subscription = readSubscription(request);
    const updates = new PassThrough({ objectMode: true });
    let state = 'open';
    const end = (error?) => {
      if (state !== 'ended') updates.end(error);
      state = 'ended';
    };
    const send = (source, mayBeLate = true) => {
      if (state !== 'open') return;
      let list = updatesFor(source, subscription);
      const fault = this.draw(
        0.2,
        'drop',
        'lost block',
        'duplicate',
        'late',
        'shuffle',
        'stall',
        'garble',
        'lost meta',
      );
      if (fault === 'late' && mayBeLate)
        return this.clock.after(this.random.between(200, 1500), () => send(source, false));
      if (fault === 'lost block') list = [];
      if (fault === 'lost meta') list = list.slice(0, -1);
      if (fault === 'duplicate') list = list.flatMap((update) => [update, update]).concat(list);
      // Without votes, only the first transaction shows that a slot was seen from its start.
      if (fault === 'shuffle') list = [list[0], ...list.slice(1).sort(() => this.random.fraction() - 0.5)];
      if (fault === 'garble') list[0] = list[0].subarray(0, -3);
      if (fault === 'drop' || fault === 'stall')
        list = list.slice(0, this.random.between(0, list.length - 1));
      for (const update of list) updates.write(update);
      if (fault === 'stall') state = 'stalled';
      if (fault === 'drop') end(new GeyserError(this.random.pick([13, 14]), 'lagged to send an update'));
    };
    const refusal = ALLOW_ONLY[mode]?.(subscription);
    if (refusal) end(new GeyserError(...refusal));
    if (this.draw(0.2, 'unreachable')) end(new GeyserError(14, 'no connection'));
    if (subscription.fromSlot && this.draw(0.3, 'no replay'))
      end(new GeyserError(13, 'from_slot is not supported'));
    for (const stored of this.ledger.blocks.values()) if (stored.slot >= subscription.fromSlot) send(stored);
    this.ledger.on('block', send);
    signal.addEventListener('abort', () => (this.ledger.off('block', send), end()));
    async function* read() {
      for await (const update of updates)
        yield update instanceof Error ? await Promise.reject(update) : update;
    }
    return { updates: read(), send() {} };
  };
}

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
