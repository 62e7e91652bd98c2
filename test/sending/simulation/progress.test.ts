// To abandon every send would break no promise. So where an expiry can be proven, it must be, and within the plan.
import { expect, it } from 'vitest';
import { comeBackFromOutage, sendFromJournals, sendOnSmallPlan } from './stories.js';
import { startCalmWorld } from './world.js';

const methodsOf = (requests) => requests.flatMap(({ calls }) => calls.map(({ method }) => method));
const lookUpsIn = (requests) => methodsOf(requests).filter((method) => method !== 'sendTransaction');

/** Every send was taken, and ends as the chain has it. Gives the longest wait for `expired` after the last valid block. */
async function expectTrueEnds(world) {
  const { chain, referee } = world;
  expect(await world.finish()).toEqual([]);
  expect(referee.handOvers.flatMap(({ error }) => error ?? [])).toEqual([]);
  const sent = referee.handOvers.map(({ transaction }) => transaction);
  const trueEndOf = ({ signature }) => (chain.landings.has(signature) ? 'confirmed' : 'expired');
  const endOf = ({ signature }) => referee.states.get(signature);
  expect(sent.map((each) => endOf(each)?.state)).toEqual(sent.map(trueEndOf));
  const expired = sent.filter((each) => trueEndOf(each) === 'expired');
  expect(expired.length).toBeGreaterThan(5);
  return (
    world.slotMs * Math.max(...expired.map((each) => endOf(each).atSlot - chain.lastBlockFor(each).slot))
  );
}

it.each([200, 400])(
  'proves an expiry within seconds on healthy nodes, with slots of %i ms',
  async (slotMs) => {
    const world = await startCalmWorld({ slotMs, nodeCount: 2 });
    await world.payEach('sendsOnce', 20, 300);
    await world.payEach('callsOnce', 10, 300);
    expect(await expectTrueEnds(world)).toBeLessThan(8_000);
  },
);

it('proves expiries from its own blocks, when the status cache is short and there is no history', async () => {
  const world = await startCalmWorld();
  Object.assign(world.nodes[0], { cacheSlots: 32, hasHistory: false });
  await world.payEach('sendsOnce', 30, 300);
  await expectTrueEnds(world);
});

it.each([
  ['an outage', 0],
  ['an outage, when most searches of history meet a 429', 0.7],
])('proves expiries after %s', async (_, refusedShare) => {
  const world = await comeBackFromOutage(refusedShare);
  await expectTrueEnds(world);
  expect(world.met.has('a 429 with Retry-After')).toBe(refusedShare > 0);
});

it('proves the expiry of a blockhash that it gave out, however late that is sent', async () => {
  await expectTrueEnds(await sendFromJournals());
});

it('ends 100 sends that fall due together on a plan of 50 calls a second', async () => {
  const world = await startCalmWorld({ fates: ['never'] });
  const [provider] = world.providers;
  await world.payEach('sendsOnce', 100, 200);
  provider.isDown = true;
  await world.passSlots(160);
  provider.isDown = false;
  provider.callsPerSecond = 50;
  const backAtMs = world.clock.monotonicMs();
  await expectTrueEnds(world);
  expect(Math.max(...[...world.referee.states.values()].map(({ atMs }) => atMs)) - backAtMs).toBeLessThan(
    30_000,
  );
  expect(lookUpsIn(provider.requests.filter(({ atMs }) => atMs > backAtMs)).length).toBeLessThan(300);
});

it('takes and ends two sends a second that do not land, on a plan of 10', async () => {
  const world = await sendOnSmallPlan();
  expect(await expectTrueEnds(world)).toBeLessThan(30_000);
  expect(world.providers[0].refusedShare).toBeLessThan(0.1);
});
