// A simulation that cannot fail shows nothing. Each test here disables one safeguard of the real server, and must be caught.
import { expect, it, onTestFinished, vi } from 'vitest';
import { OutcomeChecker } from '../../../src/sending/watching/outcome-checker.js';
import { StoreError } from '../../../src/state/store.js';
import { RateLimit } from '../../../src/upstream/budget/rate-limit.js';
import { comeBackFromOutage, sendFromJournals, sendOnSmallPlan, STORIES } from './stories.js';

/** Replaces a method with `instead`, which is given the real one first. */
function wrap(target, name: string, instead) {
  const real = target[name].bind(target);
  target[name] = (...params) => instead(real, ...params);
}

const UNDONE = [
  {
    what: 'a status cache is taken for history',
    story: 'sends land in blocks that we miss, and the status cache holds 32 slots',
    promise: 'expired never lands',
    undoFix: ({ upstream }) =>
      wrap(upstream, 'callTogether', (callTogether, [search, ...others], options) => {
        const [method, [signatures]] = search;
        return callTogether(
          [[method, [signatures, { searchTransactionHistory: false }]], ...others],
          options,
        );
      }),
  },
  {
    what: "a lagging node's word ends a blockhash",
    story: 'the stream is 80 slots behind, and one node 15',
    promise: 'a payment is made at most once',
    undoFix: ({ sender: { checker }, market }) =>
      wrap(checker.blockhashes, 'evidenceOf', (evidenceOf, blockhash) => {
        const isRejected = checker.blockhashes.lastQuestionOn(blockhash)?.rejectedAtSlot > market.slot + 64;
        const slot = market.slot;
        const guess = {
          bornAtSlot: slot - 1,
          firstLiveSlot: slot - 1,
          lastLiveSlot: slot - 1,
          deadAtSlot: slot,
        };
        return isRejected ? guess : evidenceOf(blockhash);
      }),
  },
  {
    what: 'a rewind does not reach the sender',
    story: 'the stream follows a fork that has more blocks than the chain, just before a blockhash expires',
    promise: 'confirmed is in the chain',
    undoFix: ({ sender }) => wrap(sender, 'noteRewind', () => undefined),
  },
  {
    what: 'a write that timed out is taken for one that failed',
    story: 'the disk stalls, and the server is killed after it has answered',
    promise: 'no copy leaves of what was refused',
    undoFix: ({ sender }) =>
      wrap(sender.store, 'flush', (flush) =>
        flush().catch(({ message }) => Promise.reject(new StoreError(message))),
      ),
  },
  {
    what: 'keys are forgotten',
    story: 'callers are killed, and run again with the same keys',
    promise: 'a payment is made at most once',
    undoFix: ({ keys }) => {
      // Every key seems new, and what is written under it is lost.
      wrap(keys.store, 'read', async () => undefined);
      wrap(keys.store, 'write', async (_write, _id, value) => ({ value, revision: 1 }));
    },
  },
  {
    what: 'a key is written without compare-and-set',
    story: 'two replicas are given other bytes under one key at once',
    promise: 'a payment is made at most once',
    undoFix: ({ keys: { store } }) =>
      wrap(store, 'write', async (write, id, value) => write(id, value, await store.read(id))),
  },
];

it.each(UNDONE.map((each) => [each.what, each]))(
  'finds a broken promise if %s',
  async (_, { story, promise, undoFix }) => {
    const world = await STORIES[story]({ undoFix });
    expect(await world.finish({ longestCalmMs: 3 * 60_000 })).toContainEqual(
      expect.objectContaining({ promise }),
    );
  },
);

it("finds a broken promise if a restart sends before it looks at a nonce's time limit", async () => {
  // Sends are resumed while the store opens, which is before `undoFix` is called.
  const { isPastNonceTime } = OutcomeChecker.prototype;
  const spy = vi.spyOn(OutcomeChecker.prototype, 'isPastNonceTime').mockImplementation(function (send) {
    return this.context.clock.monotonicMs() > 100 && isPastNonceTime.call(this, send);
  });
  onTestFinished(() => spy.mockRestore());
  const world = await STORIES['the server is down until a durable nonce is past its time limit']();
  expect(await world.finish()).toMatchObject([
    { promise: 'a durable nonce is not sent after its time limit' },
  ]);
});

async function expectSomeAbandoned(world) {
  await world.finish();
  expect([...world.referee.states.values()].map(({ state }) => state)).toContain('abandoned');
}

it('finds sends abandoned if the blockhashes that were given out are forgotten', async () => {
  const undoFix = ({ sender }) => wrap(sender.checker.blockhashes, 'noteBirth', () => undefined);
  await expectSomeAbandoned(await sendFromJournals({ undoFix }));
});

it('finds sends abandoned if a 429 is taken for an answer', async () => {
  const undoFix = ({ upstream }, { met }) =>
    wrap(upstream, 'callTogether', async (callTogether, ...params) => {
      const refusalsBefore = met.get('a 429 with Retry-After');
      const replies = await callTogether(...params).catch(() => []);
      return met.get('a 429 with Retry-After') === refusalsBefore ? replies : [];
    });
  await expectSomeAbandoned(await comeBackFromOutage(0.7, { undoFix }));
});

it('finds the plan overrun if the budget learns nothing from a 429', async () => {
  const spy = vi.spyOn(RateLimit.prototype, 'noteRefusal').mockReturnValue();
  onTestFinished(() => spy.mockRestore());
  const world = await sendOnSmallPlan(40);
  expect(world.providers[0].refusedShare).toBeGreaterThan(0.3);
});
