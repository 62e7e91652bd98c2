import { Kvm } from '@nats-io/kv';
import { describe, expect, it, onTestFinished } from 'vitest';
import { SILENT_LOG } from '../../src/commands/command.js';
import { hashOfId } from '../../src/state/key-store.js';
import { SharedKeyStore } from '../../src/state/shared-key-store.js';
import { systemClock } from '../../src/support/clock.js';
import {
  describeWithBroker,
  inspect,
  startBroker,
  startBrokerWith,
  startCluster,
} from '../support/broker.js';
import { itKeepsTheContract } from '../support/key-store-contract.js';
import { settingsOf, temporaryFolder } from '../support/test-server.js';

const STREAM = 'KV_feegauge-keys';
const EIGHT_DAYS_NANOS = 8 * 24 * 3600e9;
const account = (limits) =>
  `accounts { A { jetstream { ${limits} }, users: [{ user: a, password: a }] } }\nno_auth_user: a`;

function storeOn(natsUrl, { mostKeys = undefined, natsReplicas = 1 } = {}) {
  const settings = settingsOf({ natsUrl, natsReplicas });
  const store = new SharedKeyStore({ settings, clock: systemClock, log: SILENT_LOG }, mostKeys);
  onTestFinished(() => store.close());
  return store;
}

/** A cluster needs a moment to elect its leaders. */
const whenUp = (store, id = 'none') =>
  expect.poll(() => store.read(id).then(() => 'up'), { timeout: 30_000 }).toBe('up');

describeWithBroker('idempotency keys in JetStream', () => {
  describe('on one broker', () =>
    itKeepsTheContract(async (mostKeys) => {
      const { url } = await startBroker();
      return [storeOn(url, { mostKeys }), storeOn(url, { mostKeys })];
    }));

  describe('on a cluster of three', () =>
    itKeepsTheContract(async (mostKeys) => {
      const stores = (await startCluster())
        .slice(1)
        .map(({ url }) => storeOn(url, { mostKeys, natsReplicas: 3 }));
      await Promise.all(stores.map((store) => whenUp(store)));
      return stores;
    }));

  it('makes its buckets only on first use, and gives a signature to one id', async () => {
    const broker = await startBroker();
    const stores = [storeOn(broker.url), storeOn(broker.url)];
    const { manager } = await inspect(broker);
    expect(await manager.streams.names().next()).toEqual([]);
    const claims = await Promise.all(stores.map((store, i) => store.claimSignature('signature', `id ${i}`)));
    expect([...claims].sort()).toEqual([false, true]);
    for (const store of stores)
      expect([
        await store.claimSignature('signature', 'id 0'),
        await store.claimSignature('signature', 'id 1'),
      ]).toEqual(claims);
    expect((await manager.streams.info(STREAM)).config).toMatchObject({
      max_age: EIGHT_DAYS_NANOS,
      discard: 'new',
    });
  });

  it('fails while the broker is away, goes on after its restart, and notices a loss of its data', async () => {
    const broker = await startBroker('--user', 'me', '--pass', 'hunter2');
    const store = storeOn(broker.url.replace('//', '//me:hunter2@'));
    const written = await store.write('a', '1', undefined);
    await expect(storeOn(broker.url).read('a')).rejects.toThrow('the broker refuses this user');
    await broker.kill();
    await expect(store.read('a')).rejects.toThrow('NATS_URL');
    await expect(store.write('b', '1', undefined)).rejects.toMatchObject({
      message: 'NATS_URL cannot keep idempotency keys: JetStream does not answer',
      mayBeWritten: false,
    });
    await broker.start();
    expect(await store.read('a')).toEqual(written);
    expect(await store.write('a', '2', undefined)).toBeUndefined();
    await broker.kill();
    await broker.start(temporaryFolder());
    await expect(store.read('a')).rejects.toThrow('is gone');
  });

  it("outlives the death of the bucket's leader", async () => {
    const brokers = await startCluster();
    const store = storeOn(
      brokers.map(({ url }) => url),
      { natsReplicas: 3 },
    );
    await whenUp(store);
    const written = await store.write('a', '1', undefined);
    const { cluster } = await (await inspect(brokers[0])).manager.streams.info(STREAM);
    await brokers.find(({ name }) => name === cluster.leader).kill();
    await whenUp(store, 'a');
    expect(await store.read('a')).toEqual(written);
    expect(await store.write('a', '2', written)).toMatchObject({ value: '2' });
  });

  it.each([
    ['an account that requires max_bytes', account('max_bytes_required: true, max_file: 512KB')],
    ["a server's storage", 'jetstream { max_file_store: 512KB }'],
    ['a limit per stream', account('max_bytes_required: true, disk_max_stream_bytes: 256KB')],
  ])('fills up with the largest values and forgets none, within %s', async (_, config) => {
    const store = storeOn((await startBrokerWith(config)).url);
    const value = JSON.stringify('x'.repeat(1798));
    await expect(store.write('large', `${value} `, undefined)).rejects.toThrow('at most 1800 bytes');
    const kept = [];
    const fill = async () => {
      for (let i = 0; i < 1000; i++) kept.push(await store.write(String(i), value, undefined));
    };
    await expect(fill()).rejects.toThrow('feegauge-keys is at its limit');
    expect(kept.length).toBeGreaterThan(50);
    for (const [i, stored] of kept.entries())
      expect(await store.write(String(i), value, stored)).toBeDefined();
    for (const i of kept.keys()) expect(await store.read(String(i))).toBeDefined();
    expect(await store.claimSignature('signature', '0')).toBe(true);
  });

  it.each([
    ['max_streams: 1', "raise the account's max_streams"],
    ['max_file: 1KB', "raise the account's max_file"],
  ])('names the limit to raise in an account with %s', async (limits, advice) => {
    const store = storeOn((await startBrokerWith(account(limits))).url);
    await expect(store.write('a', '1', undefined)).rejects.toThrow(advice);
  });

  it('mends a bucket that would forget keys early, and refuses one in memory', async () => {
    const broker = await startBroker();
    const { manager } = await inspect(broker);
    const bucket = await new Kvm(manager.jetstream()).create('feegauge-keys', {
      ttl: 3_600_000,
      history: 5,
      max_bytes: 1e6,
    });
    await manager.streams.update(STREAM, { discard: 'old' });
    await bucket.put(hashOfId('a'), '1');
    expect(await storeOn(broker.url).read('a')).toMatchObject({ value: '1' });
    const { config } = await manager.streams.info(STREAM);
    expect(config).toMatchObject({
      max_age: EIGHT_DAYS_NANOS,
      discard: 'new',
      max_bytes: 1e6,
      max_msgs: 483,
      max_msgs_per_subject: 1,
    });

    await bucket.destroy();
    await new Kvm(manager.jetstream()).create('feegauge-keys', { storage: 'memory' });
    await expect(storeOn(broker.url).read('a')).rejects.toThrow('needs file storage');
  });

  it('takes a larger max_bytes as room for more keys', async () => {
    const broker = await startBroker();
    await storeOn(broker.url, { mostKeys: 1 }).write('a', '1', undefined);
    await (await inspect(broker)).manager.streams.update(STREAM, { max_bytes: 1e6 });
    expect(await storeOn(broker.url).write('b', '1', undefined)).toBeDefined();
  });
});
