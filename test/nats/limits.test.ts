import { expect, it, onTestFinished } from 'vitest';
import { SharedAnnouncer } from '../../src/alerts/shared-announcer.js';
import { systemClock } from '../../src/support/clock.js';
import { START, txs } from '../support/blocks.js';
import {
  describeWithBroker,
  inspect,
  launchIngester,
  startBrokerWith,
  startCluster,
  startIngester,
  startReplica,
} from '../support/broker.js';
import { settingsOf } from '../support/test-server.js';

const account = (limits) =>
  `accounts { A { jetstream { ${limits} }, users: [{ user: a, password: a }] } }\nno_auth_user: a`;
/** About 50 kB as a message. */
const BIDS = txs(Array(1000).fill(7));

async function publish(node, replica, count) {
  for (let i = 0; i < count; i++) {
    node.mine(BIDS);
    await expect.poll(replica.ready, { interval: 5 }).toMatchObject({ slot: START + i, blocks: i + 1 });
  }
}

function announcerOn({ url }) {
  const warnings = [];
  const clock = { ...systemClock, after: (ms, task) => systemClock.after(ms < 1000 ? 0 : ms, task) };
  const log = { warn: (text) => warnings.push(text) };
  const announcer = new SharedAnnouncer({ settings: settingsOf({ natsUrl: url }), clock, log });
  onTestFinished(() => announcer.close());
  return { warnings, claim: (rule) => announcer.claim(rule, 'firing') };
}

describeWithBroker('with a broker that has limits', () => {
  it.each([
    ['an account that requires max_bytes', account('max_bytes_required: true, max_file: 512KB')],
    ["a server's storage", 'jetstream { max_file_store: 512KB }'],
    [
      'a limit per stream, and small payloads',
      `max_payload: 4096\n${account('max_bytes_required: true, disk_max_stream_bytes: 512KB')}`,
    ],
  ])('drops old blocks for new, and shares alerts, within %s', async (_, config) => {
    const broker = await startBrokerWith(config);
    const { node, ingester } = await startIngester(broker.url);
    await publish(node, await startReplica(broker.url), 10);
    expect((await (await inspect(broker)).info()).state.first_seq).toBeGreaterThan(1);
    expect(ingester.log()).toMatch(/max_bytes is \d+, so old blocks may go before NATS_RETENTION_SECONDS/);
    expect(ingester.log()).not.toContain('storage is full');
    const [one, other] = [announcerOn(broker), announcerOn(broker)];
    expect([await one.claim('a'), await other.claim('a'), one.warnings]).toEqual([true, false, []]);
  });

  it('counts every copy in a cluster against a limit per stream', async () => {
    const [broker] = await startCluster(account('disk_max_stream_bytes: 1MB'));
    const { node, ingester } = await startIngester(broker.url, { natsReplicas: 3 });
    await publish(node, await startReplica(broker.url), 10);
    const { config, state } = await (await inspect(broker)).info();
    expect([3 * config.max_bytes < 2 ** 20, state.first_seq > 1]).toEqual([true, true]);
    expect(ingester.log()).not.toContain('storage is full');
  });

  it('makes room when another stream takes the storage', async () => {
    const broker = await startBrokerWith(account('max_file: 1MB'));
    const { node, ingester } = await startIngester(broker.url);
    const { manager } = await inspect(broker);
    await manager.streams.add({ name: 'other', subjects: ['other'] });
    await manager.jetstream().publish('other', Buffer.alloc(700_000));
    await publish(node, await startReplica(broker.url), 12);
    expect(ingester.log()).toContain("old blocks go early; raise the account's max_file");
  });

  it("sizes a stream that has no size, keeps an operator's, and skips only a block that cannot fit", async () => {
    const broker = await startBrokerWith('');
    const { manager, info } = await inspect(broker);
    const restartWith = async (config) => {
      await manager.streams.update('feegauge', config);
      return startIngester(broker.url);
    };
    await startIngester(broker.url);
    await restartWith({ max_bytes: -1, description: '' });
    expect((await info()).config.max_bytes).toBe(1.2e9);
    const { node, ingester } = await restartWith({ max_bytes: 200_000, max_msg_size: 400, discard: 'new' });
    expect((await info()).config).toMatchObject({ max_bytes: 200_000, discard: 'old' });
    const replica = await startReplica(broker.url);
    node.mine(BIDS);
    await expect
      .poll(async () => JSON.stringify(await ingester.ready()))
      .toContain("raise the stream's max_msg_size from 400");
    node.mine(txs([1, 2, 3]));
    await expect.poll(replica.ready).toMatchObject({ slot: START + 1, blocks: 1 });
  });

  it('publishes to a stream with no size that it may not change', async () => {
    const broker = await startBrokerWith(`no_auth_user: admin
      authorization { users: [
        { user: admin, password: a },
        { user: b, password: b, permissions: { publish: { deny: "$JS.API.STREAM.UPDATE.*" } } }
      ] }`);
    await startIngester(broker.url);
    const { manager, info } = await inspect(broker);
    await manager.streams.update('feegauge', { max_bytes: -1 });
    const { node } = await startIngester(`nats://b:b@127.0.0.1:${broker.port}`);
    node.mine(BIDS);
    await expect.poll(info).toMatchObject({ config: { max_bytes: -1 }, state: { messages: 1 } });
  });

  it.each([
    [account('max_file: 10KB'), {}, 'max_file'],
    [account('disk_max_stream_bytes: 10KB'), {}, 'disk_max_stream_bytes'],
    ['', { natsReplicas: 3 }, 'NATS_REPLICAS'],
  ])('names the setting when it is refused a stream (%#)', async (config, settings, name) => {
    const { ingester } = await launchIngester((await startBrokerWith(config)).url, settings);
    await expect.poll(ingester.log).toContain(name);
  });

  it('keeps agreeing on alerts when the bucket is full, and says why when there can be none', async () => {
    const roomy = announcerOn(await startBrokerWith(''));
    for (let rule = 0; rule < 500; rule++) await roomy.claim(`rule ${rule}`);
    expect([await roomy.claim('rule 499'), await roomy.claim('rule 200'), roomy.warnings]).toEqual([
      false,
      false,
      [],
    ]);
    const cramped = announcerOn(await startBrokerWith(account('max_file: 10KB')));
    expect([await cramped.claim('a'), cramped.warnings]).toEqual([
      true,
      [expect.stringContaining('max_file')],
    ]);
  });
});
