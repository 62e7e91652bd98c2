import { setTimeout as sleep } from 'node:timers/promises';
import { expect, it } from 'vitest';
import { START, tx } from '../support/blocks.js';
import { describeWithBroker, inspect, startCluster, startIngester, startReplica } from '../support/broker.js';

describeWithBroker('with a cluster of three brokers', () => {
  it("catches up when its consumer's node is killed, and is not live until then", async () => {
    const brokers = await startCluster();
    const { node } = await startIngester(
      brokers.map(({ url }) => url),
      { natsReplicas: 3 },
    );
    node.mine([tx(1)]);
    // The hard case is a replica that loses its consumer and keeps its connection. The broker picks the host.
    const { manager } = await inspect(brokers[0]);
    const hosts = async () =>
      (await manager.consumers.list('feegauge').next()).map(({ cluster }) => cluster.leader);
    const replicas = [];
    let victim;
    for (let i = 0; !victim && i < 20; i++) {
      const [before, entry] = [await hosts(), brokers[i % 3]];
      replicas.push(await startReplica(entry.url));
      await replicas.at(-1).reach(START, 1);
      const after = await hosts();
      const countIn = (names, name) => names.filter((each) => each === name).length;
      victim = brokers.find(
        (each) => each !== entry && countIn(after, each.name) > countIn(before, each.name),
      );
    }
    const replica = replicas.at(-1);
    const survivor = await inspect(brokers.find((each) => each !== victim));
    const wasLeader = (await survivor.info()).cluster.leader === victim.name;
    await victim.kill();

    const samples = [];
    let [made, stored] = [1, 1];
    while (samples.length < 15 || samples.at(-1).blocks < made - 1) {
      expect(made, 'blocks made before it caught up').toBeLessThan(150);
      node.mine([tx(1)]);
      made++;
      // There is no answer during an election.
      survivor.info().then(
        ({ state }) => (stored = state.last_seq),
        () => undefined,
      );
      await sleep(200);
      const { blocks, sources } = await replica.ready();
      samples.push({ blocks, stored, state: sources[0].state });
    }
    await replica.reach(START + made - 1, made);
    await expect.poll(replica.ready).toMatchObject({ sources: [{ state: 'live' }] });
    // While the stream answers and the ingester is still reconnecting, there is nothing to be behind.
    const firstMissed = wasLeader ? 0 : samples.findIndex((sample) => sample.stored > 1);
    expect(samples.slice(0, firstMissed + 15).map(({ state }) => state)).toContain('down');
    const isOverdue = ({ blocks }, i) => blocks < samples[i - 12]?.stored;
    expect(samples.filter((sample, i) => sample.state === 'live' && isOverdue(sample, i))).toEqual([]);
  });
});
