// Particular troubles, which random schedules meet too seldom to be relied on. Each gives its world.
import { startCalmWorld } from './world.js';

export const STORIES = {
  async 'the stream is 80 slots behind, and one node 15'(given) {
    const world = await startCalmWorld({ nodeCount: 2, fates: ['soon'], ...given });
    world.replicas[0].stream.lagSlots = 80;
    world.nodes[1].lagSlots = 15;
    await world.passSlots(170);
    await world.payEach('callsOnce', 20, 300);
    return world;
  },

  async 'sends land in blocks that we miss, and the status cache holds 32 slots'(given) {
    const world = await startCalmWorld({ fates: ['late'], ...given });
    world.nodes[0].cacheSlots = 32;
    world.replicas[0].stream.dropChance = 0.5;
    await world.payEach('callsOnce', 20, 300);
    return world;
  },

  async 'sends land in blocks that we miss, and that the node has pruned or lost'(given) {
    const world = await startCalmWorld({ nodeCount: 2, fates: ['late'], ...given });
    const { nodes, chain, providers, replicas } = world;
    await world.payEach('callsOnce', 20, 100);
    providers[0].isDown = true;
    replicas[0].stream.dropChance = 1;
    nodes[0].ledgerSlots = 100;
    nodes[1].holes.push([chain.slot + 40, chain.slot + 60], [chain.slot + 80, chain.slot + 100]);
    await world.passSlots(600);
    providers[0].isDown = false;
    replicas[0].stream.dropChance = 0;
    return world;
  },

  async 'a blockhash is first used during a false jump, and again after the rewind'(given) {
    const world = await startCalmWorld({ fates: ['soon'], ...given });
    const { chain, wallet, replicas } = world;
    const { blockhash } = chain.tip;
    const send = (id: number) =>
      replicas[0].call({
        method: 'sendManagedTransaction',
        params: [wallet.sign({ id }, blockhash).text, { encoding: 'base64' }],
      });
    replicas[0].stream.jump(5_000);
    await world.passSlots(5);
    void send(0);
    await world.passSlots(5);
    replicas[0].stream.rewind();
    await world.passSlots(5);
    replicas[0].stream.dropChance = 1;
    void send(1);
    await world.passSlots(2);
    world.providers[0].isDown = true;
    await world.passSlots(400);
    world.providers[0].isDown = false;
    replicas[0].stream.dropChance = 0;
    return world;
  },

  async 'the stream follows a fork that has more blocks than the chain, just before a blockhash expires'(
    given,
  ) {
    const world = await startCalmWorld({ fates: ['last'], ...given });
    const { stream } = world.replicas[0];
    world.chain.skipChance = 0;
    await world.payEach('callsOnce', 10, 100);
    await world.passSlots(135);
    stream.fork();
    world.chain.skipChance = 0.8;
    await world.passSlots(30);
    stream.rewind();
    world.chain.skipChance = 0;
    return world;
  },

  async 'the server is down until a durable nonce is past its time limit'(given) {
    const world = await startCalmWorld({ fates: ['never'], ...given });
    await world.payEach('usesDurableNonce', 5, 100);
    const restart = world.replicas[0].kill();
    await world.clock.advance(3_000 * world.nonceTimeLimitSeconds);
    restart();
    return world;
  },

  async 'the disk stalls, and the server is killed after it has answered'(given) {
    const world = await startCalmWorld({ fates: ['soon'], ...given });
    const [replica] = world.replicas;
    for (let round = 0; round < 6; round++) {
      replica.disk.trouble = 'stalls';
      await world.payEach('sendsOnce', 1, 15_000);
      replica.disk.trouble = undefined;
      replica.kill()();
      await world.passSlots(10);
    }
    return world;
  },

  async 'callers are killed, and run again with the same keys'(given) {
    const world = await startCalmWorld({ faults: ['kills of callers'], fates: ['soon', 'late'], ...given });
    await world.payEach('callsWithKey', 10, 300);
    return world;
  },

  async 'two replicas are given other bytes under one key at once'(given) {
    const world = await startCalmWorld({ faults: ['two replicas'], fates: ['soon', 'never'], ...given });
    await world.payEach('signsBlindlyWithKey', 20, 300);
    return world;
  },
};

const searchesHistory = (calls) => calls.some(({ params }) => params?.[1]?.searchTransactionHistory);

/** No block of the sends' lives was seen, and `refusedShare` of the searches of history meet a 429. */
export async function comeBackFromOutage(refusedShare: number, given = {}) {
  const world = await startCalmWorld({ fates: ['never', 'never', 'late'], ...given });
  const [provider] = world.providers;
  const { stream } = world.replicas[0];
  await world.payEach('sendsOnce', 50, 20);
  provider.isDown = true;
  stream.dropChance = 1;
  await world.passSlots(600);
  provider.isDown = false;
  stream.dropChance = 0;
  provider.throttles = (calls) => searchesHistory(calls) && world.random.chance(refusedShare);
  return world;
}

export async function sendFromJournals(given = {}) {
  const world = await startCalmWorld({ fates: ['never', 'never', 'late'], ...given });
  await world.payEach('sendsFromJournal', 30, 300);
  return world;
}

/** Two sends a second that never land, on a plan of 10 calls a second. */
export async function sendOnSmallPlan(sendCount = 200) {
  const world = await startCalmWorld({ fates: ['never'] });
  world.providers[0].callsPerSecond = 10;
  await world.payEach('sendsOnce', sendCount, 500);
  return world;
}
