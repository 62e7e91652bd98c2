import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { nkeys } from '@nats-io/transport-node';
import { expect, it } from 'vitest';
import { addressFor } from '../../src/demo/seeded-random.js';
import { block, chain, POOL, START, tip, tx, txs } from '../support/blocks.js';
import { describeWithBroker, inspect, startBroker, startIngester, startReplica } from '../support/broker.js';
import { makeCertificate } from '../support/certificate.js';
import { TestNode } from '../support/test-node.js';
import { settingsOf, spawnCli, startServer, temporaryFolder } from '../support/test-server.js';
import { startReceiver } from '../support/webhook-receiver.js';

it.each([
  [{ role: 'serve' }, 'ROLE=serve needs NATS_URL'],
  [{ natsUrl: 'nats://a', rpcUrl: [], grpcUrl: 'b' }, 'publishing to NATS_URL needs RPC_URL'],
  [{ natsUrl: 'nats://a', natsRetentionSeconds: 3601 }, 'NATS_RETENTION_SECONDS must be between 1 and 3600'],
  [{ natsUrl: 'nats://a', natsCredsFile: 'none' }, 'NATS_CREDS_FILE must be a file that can be read'],
])('refuses the settings %o', (settings, message) => {
  expect(() => settingsOf(settings)).toThrow(message);
});

describeWithBroker('with a broker', () => {
  it('starts a replica warm, answering as the ingester does beyond the ring too', async () => {
    const broker = await startBroker();
    const { node, ingester } = await startIngester(broker.url, { natsRetentionSeconds: 3600 });
    const { info } = await inspect(broker);
    for (const [i, next] of chain(600).entries()) {
      node.publish({ ...next, transactions: [...next.transactions, tip(1000 + i)] });
      if (i % 100 === 99) await expect.poll(async () => (await info()).state.messages).toBe(i + 1);
    }
    // With an upstream that has blocks, so that a backfill could get ahead of the replay.
    const upstream = await TestNode.start();
    upstream.store(...node.ledger.blocks.values());
    const replica = await startReplica(broker.url, { rpcUrl: upstream.rpcUrl });
    await expect.poll(async () => (await replica.ready()).status, { interval: 1 }).toBe('ready');
    for (const [method, params] of [
      [
        'getPriorityFeeEstimate',
        {
          accountKeys: [POOL],
          options: { includeAllPriorityFeeLevels: true, includeDetails: true, includeBlockFill: true },
        },
      ],
      ['getPriorityFeeRecommendation', { window: '5min', account: POOL }],
      ['getPriorityFeeStats', { window: '1hr' }],
      ['getTipEstimate'],
      ['getHotAccounts'],
    ]) {
      expect(await replica.result(method, params)).toEqual(await ingester.result(method, params));
    }
    expect([upstream.callsTo('getBlock'), (await info()).config.max_age]).toEqual([[], 3600e9]);
  });

  it('never takes replayed blocks for fresh ones', async () => {
    const broker = await startBroker();
    const { node } = await startIngester(broker.url);
    node.publish(...chain(3));
    await sleep(3000);
    const replica = await startReplica(broker.url, { staleAfterSeconds: 3 });
    await expect.poll(async () => (await replica.ready()).blocks, { interval: 1 }).toBe(3);
    expect((await replica.ready()).status).toBe('stale');
    await expect.poll(() => (node.mine(), replica.ready())).toMatchObject({ status: 'ready' });
  });

  it("carries a block ten times today's size through the default 1 MB limit", async () => {
    const broker = await startBroker();
    const { node } = await startIngester(broker.url);
    const replica = await startReplica(broker.url);
    const accounts = (i) => Array.from({ length: 3 }, (_, k) => addressFor(`${i} ${k}`));
    node.publish(
      block(
        START,
        Array.from({ length: 18_000 }, (_, i) => tx(i, accounts(i))),
      ),
    );
    await replica.reach(START, 1);
    expect(await replica.result('getPriorityFeeStats')).toMatchObject({ sample_count: 18_000, p100: 17_999 });
    expect((await (await inspect(broker)).info()).state.bytes).toBeGreaterThan(3.2e6);
  });

  it('keeps another cluster out of the stream, as publisher and as reader', async () => {
    const broker = await startBroker();
    (await startIngester(broker.url)).node.publish(...chain(1));
    const devnet = await TestNode.start();
    devnet.methods.getGenesisHash = () => 'devnet';
    devnet.ledger.tipSlot = 0;
    devnet.store(...chain(5, 1000));
    for (const role of ['ingest', 'serve']) {
      const stranger = await startServer({ role, natsUrl: broker.url, rpcUrl: devnet.rpcUrl });
      await expect.poll(stranger.log).toMatch(/belongs to another cluster/);
      await stranger.reach(1004, 5);
    }
    expect((await (await inspect(broker)).info()).state.messages).toBe(1);
  });

  it('reports a message of an unknown version, and goes on', async () => {
    const broker = await startBroker();
    const { node } = await startIngester(broker.url);
    const replica = await startReplica(broker.url);
    const { manager, info } = await inspect(broker);
    await manager.jetstream().publish((await info()).config.subjects[0], Buffer.from('FGBF\x09\x00'));
    await expect
      .poll(replica.ready)
      .toMatchObject({ sources: [{ state: 'down', detail: expect.stringContaining('format version 9') }] });
    node.publish(...chain(1));
    await replica.reach(START, 1);
  });

  it('logs in with a password, a token or a credentials file, and over TLS', async () => {
    const { keyFile, certFile, authority } = makeCertificate();
    const user = nkeys.createUser();
    const section = (name, text) => `-----BEGIN ${name}-----\n${text}\n------END ${name}------\n`;
    const folder = temporaryFolder({
      'user.creds':
        section('NATS USER JWT', 'e30.e30.e30') + section('USER NKEY SEED', Buffer.from(user.getSeed())),
      'nkey.conf': `authorization { users = [{ nkey: ${user.getPublicKey()} }] }`,
    });
    for (const [args, urlAt, more] of [
      [['--auth', 'TOKEN-SECRET'], (port) => `nats://TOKEN-SECRET@127.0.0.1:${port}`],
      [
        ['-c', join(folder, 'nkey.conf')],
        (port) => `nats://127.0.0.1:${port}`,
        { natsCredsFile: join(folder, 'user.creds') },
      ],
      [
        ['--user', 'me', '--pass', 'P@SS-SECRET', '--tls', '--tlscert', certFile, '--tlskey', keyFile],
        (port) => `tls://me:P%40SS-SECRET@localhost:${port}`,
        { natsCaFile: authority },
      ],
    ]) {
      const broker = await startBroker(...args);
      const { node } = await startIngester(urlAt(broker.port), more);
      const [replica, outsider] = [
        await startReplica(urlAt(broker.port), more),
        await startReplica(`nats://WRONG-SECRET@127.0.0.1:${broker.port}`),
      ];
      node.publish(...chain(1));
      await replica.reach(START, 1);
      await expect.poll(outsider.ready).toMatchObject({ status: 'starting', sources: [{ state: 'down' }] });
      expect(outsider.log() + replica.log()).not.toContain('SECRET');
    }
  });

  it('sends each alert once between all processes', async () => {
    const [broker, receiver] = [await startBroker(), await startReceiver()];
    const settings = {
      alerts: [{ name: 'Dear', metric: 'medium', window: '1s', above: 100 }],
      webhooks: [{ name: 'hook', url: receiver.url, secret: 'any' }],
    };
    const { node, ingester } = await startIngester(broker.url, settings);
    const servers = [
      ingester,
      await startReplica(broker.url, settings),
      await startReplica(broker.url, settings),
    ];
    for (const [i, price] of [200, 1, 200].entries()) {
      node.publish(block(START + 10 * i, txs([price]), node.ledger.tipSlot));
      for (const server of servers)
        await expect.poll(() => server.metric('alert_firing{rule="Dear"}')).toBe(Number(price > 100));
      await expect.poll(() => receiver.posts.length).toBeGreaterThan(i);
      // Time for a second copy to show up.
      await sleep(1000);
    }
    expect(receiver.posts.map(({ body }) => JSON.parse(body).status)).toEqual([
      'firing',
      'resolved',
      'firing',
    ]);
  });

  it(
    'gives no wrong answer and loses no block as an ingester, a replica and the broker are killed',
    { timeout: 120_000 },
    async () => {
      const [broker, node] = [await startBroker(), await TestNode.start({ history: false })];
      const shared = { NATS_URL: broker.url, MAX_LOOKBACK_SLOTS: '5000', STALE_AFTER_SECONDS: '60' };
      const launch = async (settings) => {
        const cli = spawnCli(['serve'], { ...shared, ...settings });
        return { ...(await cli.listening()), kill: cli.kill };
      };
      const ingest = { ROLE: 'ingest', RPC_URL: node.rpcUrl, GRPC_URL: node.grpcUrl };
      const [doomed, , ...replicas] = await Promise.all(
        [ingest, ingest, { ROLE: 'serve' }, { ROLE: 'serve' }].map(launch),
      );
      await expect.poll(() => node.streams.size).toBe(2);

      // Block i holds one bid of i, so an answer's highest price says exactly which blocks it must have counted.
      const answers = [];
      let count = 0;
      async function load(blocks: number) {
        for (let i = 0; i < blocks; i++, await sleep(20)) {
          node.mine([tx(++count)]);
          const replies = await Promise.all(
            replicas.map((replica) => replica.call('getPriorityFeeStats', { window: '1hr' })),
          );
          answers.push(...replies.flatMap(({ result }) => result ?? []));
        }
      }
      await load(40);
      await doomed.kill();
      await load(40);
      await replicas.pop().kill();
      await load(20);
      replicas.push(await launch({ ROLE: 'serve' }));
      await load(40);
      await broker.kill();
      await load(40);
      await broker.start();
      await load(40);

      for (const replica of replicas) await replica.reach(START + count - 1, count);
      expect(answers.length).toBeGreaterThan(200);
      expect(
        answers.filter(
          ({ slot, p0, p100, sample_count }) =>
            p0 !== 1 || sample_count !== p100 || slot !== START + p100 - 1,
        ),
      ).toEqual([]);
      expect((await (await inspect(broker)).info()).state.messages).toBe(count);

      await broker.kill();
      await broker.start(temporaryFolder());
      await load(5);
      for (const replica of replicas) await replica.reach(START + count - 1, count);
    },
  );
});
