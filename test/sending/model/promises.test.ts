// The promises of managed sending, over every order of events. docs/transactions.md says what the model assumes.
import { createHash } from 'node:crypto';
import * as kit from '@solana/kit';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { addressFor } from '../../../src/demo/seeded-random.js';
import { PAYER, wireOf, writing } from '../../support/kit-transactions.js';
import { loadWithout } from './without-guard.js';
import { canStillLand, explore, ROUTE_SETS, TRANSACTIONS, worldOf } from './world.js';

const LIFECYCLE = ['life', 'proof', 'step'].map((name) => `sending/lifecycle/${name}`);
const PHASES = ['checking', 'resending'];
const DEPTHS = { delivery: 12, chain: 7, both: 6, client: 6 };

const SEARCHES = {
  delivery: ({ start, deliveryEvents }) => [
    ROUTE_SETS.flatMap((routes) =>
      PHASES.slice(routes.includes('') ? 0 : 1).map((phase) => start({ birth: 1000, phase, routes })),
    ),
    deliveryEvents,
  ],
  chain: ({ delivered, chainEvents }) => [
    TRANSACTIONS.flatMap((given) =>
      PHASES.flatMap((phase) => [0, 60].map((lag) => delivered({ ...given, phase }, 'taken', lag))),
    ),
    chainEvents,
  ],
  both: ({ start, deliveryEvents, chainEvents }) => [
    TRANSACTIONS.map((given) => start({ ...given, phase: 'checking', routes: [''] })),
    (world) => [...deliveryEvents(world), ...chainEvents(world)],
  ],
};

async function check(name, ...removal) {
  const model = worldOf(await loadWithout(LIFECYCLE, ...removal));
  return explore(...SEARCHES[name](model), model.brokenPromiseIn, DEPTHS[name]);
}

describe('the server', () => {
  it.each(Object.keys(SEARCHES))(
    'keeps its promises in every order of events: %s',
    { timeout: 300_000 },
    async (name) => {
      const found = await check(name);
      if (process.env.SHOW_COUNTS) console.log(name, found);
      expect(found).toEqual({
        stateCount: expect.toSatisfy((count) => count > 1000),
        stepCount: expect.any(Number),
      });
    },
  );

  it.each([
    ['chain', 'expired', 'unlandedAtSlot >= deadAtSlot', 'deadAtSlot < Infinity'],
    ['chain', 'expired', 'unlandedAtSlot >= deadAtSlot', 'unlandedAtSlot > 1000'],
    ['chain', 'expired', 'slot - LONGEST_LIFE_SLOTS', 'slot'],
    ['chain', 'expired', '(!known.mayBeDurable)', '(true)'],
    ['chain', 'expired', 'blockhash.slot >= bornBySlot', 'true'],
    ['chain', 'expired', 'bornBySlot = slot + MOST_LAG_SLOTS', 'bornBySlot = slot'],
    [
      'chain',
      'expired',
      'sentHeight + MOST_LAG_SLOTS + BLOCKHASH_LIFETIME_BLOCKS',
      'known.lastValidBlockHeight',
    ],
    ['chain', 'expired', 'return cacheJoinsWhatIsKnown', 'return true'],
    ['chain', 'expired', 'fact.holdsItsSlots', 'true'],
    ['chain', 'expired', 'life.sentSlot - MOST_LAG_SLOTS', 'life.sentSlot'],
    ['chain', 'expired', "fact.wasChecked && fact.result === 'taken'", "fact.result === 'taken'"],
    ['chain', 'expired', "fact.wasChecked && fact.result === 'taken'", 'fact.wasChecked'],
    ['chain', 'expired', 'unlandedAtSlot: stillKnown', 'unlandedAtSlot'],
    ['chain', 'confirmed', '&& !(landedSlot >= firstSlot && landedSlot <= lastSlot)', ''],
    ['chain', 'end', "[life, { kind: 'searchHistory' }]", '[life]'],
    ['delivery', 'error', "|| result === 'unclear'", ''],
    ['delivery', 'error', "life.mayBeOut || (isDue && copies.includes('posted'))", 'life.mayBeOut'],
    [
      'delivery',
      'error',
      "!isDue && copies.some((copy) => copy !== 'none')",
      "!isDue && copies.includes('queued')",
    ],
    ['delivery', 'error', "(caller === 'waiting' || caller === 'answered')", 'true'],
    [
      'delivery',
      'error',
      "caller: 'withdrawing' } }, { kind: 'save' }",
      "caller: 'withdrawing' } }, { kind: 'refuse' }",
    ],
    [
      'delivery',
      'error',
      "caller === (fact.kind === 'saved' ? 'withdrawing' : 'saving')",
      "(caller === 'withdrawing' || fact.kind === 'notSaved')",
    ],
    ['delivery', 'end', "'saving') && !life.mayBeOut", "'saving')"],
  ])('in the %s search, breaks the promise "%s" without the guard %s', async (name, promise, ...removal) => {
    expect((await check(name, ...removal)).broken).toBe(promise);
  });
});

/** Runs the real client once for every list of choices, against two replicas that run the real `step`. */
async function checkClient(...removal) {
  const { sendSmartTransaction, ServerError } = await loadWithout(
    ['client/send-smart-transaction', 'client/api'],
    ...removal,
  );
  const { delivered, look, search } = worldOf(await loadWithout(LIFECYCLE));
  vi.stubGlobal('setTimeout', (task) => queueMicrotask(task));
  onTestFinished(() => vi.unstubAllGlobals());
  const signer = {
    address: PAYER,
    signTransactions: async (all) =>
      all.map(({ messageBytes }) => ({
        [PAYER]: createHash('sha512').update(Buffer.from(messageBytes)).digest(),
      })),
  };
  const message = kit.appendTransactionMessageInstructions(
    writing(),
    kit.setTransactionMessageFeePayerSigner(signer, kit.createTransactionMessage({ version: 0 })),
  );
  let [runCount, preparedCount] = [0, 0];

  async function run(choose) {
    const stop = new AbortController();
    /** Per attempt: the chain as it bears on that one, and what each replica makes of it. */
    const attempts = [];
    const pick = (options) => options[choose(options.length) ?? (stop.abort(), 0)];
    const answering =
      (answer) =>
      (...params) => ({ send: async () => answer(...params) });
    function handOver({ chain, lives }, replica, skipPreflight) {
      lives[replica] ??= delivered(
        { ...chain, phase: skipPreflight ? 'resending' : 'checking' },
        'taken',
      ).life;
      chain.hasLeft = true;
    }
    const rpc = {
      prepareTransaction: answering(() => {
        attempts.push({ chain: { birth: 1000, tip: 1000, landedSlot: null, hasLeft: false }, lives: [] });
        const blockhash = addressFor(`blockhash ${preparedCount++}`);
        return {
          transaction: wireOf(writing(), { blockhash }).toString('base64'),
          blockhash,
          priorityFeeEstimate: 1,
        };
      }),
      sendManagedTransaction: answering((_, { skipPreflight }) => {
        const fate = pick(['one', 'other', 'replyLost', 'retriedOnOther']);
        handOver(attempts.at(-1), Number(fate === 'other'), skipPreflight);
        if (fate === 'replyLost') throw new Error('timed out');
        if (fate === 'retriedOnOther') throw new ServerError('the send queue is full', -32005);
      }),
      getManagedTransactionStatus: answering(() => {
        const { chain, lives } = attempts.at(-1);
        const [replica, event] = pick([
          [0, 'wait'],
          [1, 'wait'],
          [0, 'time'],
          [0, 'land'],
          [0, 'outage'],
          [0, 'restart'],
        ]);
        if (/land|outage/.test(event) && chain.hasLeft && canStillLand(chain)) chain.landedSlot = ++chain.tip;
        chain.tip += { time: 160, outage: 400 }[event] ?? 0;
        if (event === 'restart') lives[replica] = undefined;
        if (!lives[replica]) return [null];
        const world = { ...chain, life: lives[replica], queued: [], posted: [] };
        look(world, 0, 0);
        if (world.isSearching) search(world, 0, chain.tip - 300);
        return [(lives[replica] = world.life)];
      }),
    };
    const options = { maxPrice: 1e6, maxAttempts: 2, abortSignal: stop.signal };
    const outcome = await sendSmartTransaction(rpc, message, options).then(
      () => 'confirmed',
      (error) => error.outcome ?? 'not sent',
    );
    const landedCount = attempts.filter(({ chain }) => chain.landedSlot !== null).length;
    const openCount = attempts.filter(({ chain }) => chain.hasLeft && canStillLand(chain)).length;
    if (landedCount + openCount > 1) return 'twice';
    if (outcome !== 'unknown' && landedCount + openCount !== Number(outcome === 'confirmed')) return outcome;
  }

  for (let choices = []; ; runCount++) {
    let at = 0;
    const broken = await run((count) =>
      at < DEPTHS.client ? (choices[at++] ??= { chosen: 0, count }).chosen : undefined,
    );
    if (broken) return { broken, choices };
    choices = choices.slice(0, choices.findLastIndex(({ chosen, count }) => chosen + 1 < count) + 1);
    if (choices.length === 0) return { runCount: runCount + 1 };
    choices.at(-1).chosen++;
  }
}

describe('the client', () => {
  it(
    'lands at most one attempt, and reports the truth, in every order of events',
    { timeout: 300_000 },
    async () => {
      const found = await checkClient();
      if (process.env.SHOW_COUNTS) console.log(found);
      expect(found).toEqual({ runCount: expect.toSatisfy((count) => count > 1000) });
    },
  );

  it.each([
    ['twice', "if (state !== 'expired')", "if (state === 'failed')"],
    ['not sent', 'throw isFaultOfTransaction(refusal)', 'throw true'],
  ])('comes to "%s" without the guard %s', { timeout: 300_000 }, async (broken, ...removal) => {
    expect((await checkClient(...removal)).broken).toBe(broken);
  });
});
