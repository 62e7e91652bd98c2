import { once } from 'node:events';
import { expect, it } from 'vitest';
import { keepAlive } from '../../src/server/websocket/heartbeat.js';
import { pubSubUrlOf } from '../../src/upstream/pubsub-url.js';
import { chain, START } from '../support/blocks.js';
import { nextPortOf, openSocket } from '../support/socket.js';
import { TestNode } from '../support/test-node.js';
import { serverHolding, startServer } from '../support/test-server.js';
import { VirtualClock } from '../support/virtual-clock.js';

it('relays subscriptions on both ports, and answers its own methods there too', async () => {
  const { server, node } = await serverHolding(chain(1));
  const clients = [await openSocket(server.url), await openSocket(nextPortOf(server.url))];
  expect((await clients[0].call('getPriorityFeeEstimate')).result).toEqual({ priorityFeeEstimate: 1 });
  expect(node.pubSub.clients.size).toBe(0);
  for (const client of clients) await client.call('slotSubscribe');
  node.mine();
  for (const client of clients)
    await expect
      .poll(() => client.notifications('slotNotification'))
      .toMatchObject([{ result: { slot: START + 1 } }]);
});

it("closes each side's socket when the other's closes", async () => {
  const { server, node } = await serverHolding(chain(1));
  const [leaving, staying] = [await openSocket(server.url), await openSocket(server.url)];
  for (const client of [leaving, staying]) await client.call('slotSubscribe');
  leaving.socket.close();
  await expect.poll(() => node.pubSub.clients.size).toBe(1);
  for (const socket of node.pubSub.clients) socket.close(1000);
  expect(await staying.closed).toBe(1013);
});

it('tries the next PubSub URL when one is down', async () => {
  const [down, up] = [await TestNode.start(), await TestNode.start()];
  down.close();
  const server = await startServer({ rpcUrl: up.rpcUrl, wsUrl: [down.wsUrl, up.wsUrl] });
  expect((await (await openSocket(server.url)).call('slotSubscribe')).result).toBe(1);
});

it('derives the PubSub URL as web3.js does', () => {
  const urls = [
    'https://rpc.example/a?k=1',
    'http://127.0.0.1:8899',
    'https://u:1@rpc.example',
    'https://rpc.example:443/',
  ];
  expect(urls.map(pubSubUrlOf)).toEqual([
    'wss://rpc.example/a?k=1',
    'ws://127.0.0.1:8900/',
    'wss://u:1@rpc.example/',
    'wss://rpc.example:444/',
  ]);
});

it('bounds connections and message size', async () => {
  const { server } = await serverHolding(chain(1), { maxWsConnections: 1, maxWsMessageBytes: 1024 });
  const client = await openSocket(server.url);
  await expect(openSocket(nextPortOf(server.url))).rejects.toThrow('503');
  client.socket.send('{');
  await expect.poll(() => client.messages).toMatchObject([{ error: { code: -32700 } }]);
  client.socket.send('x'.repeat(1025));
  expect(await client.closed).toBe(1009);
});

it('drops a client that stops reading, instead of buffering for it', async () => {
  const { server, node } = await serverHolding(chain(1), { maxWsBufferBytes: 100_000 });
  const client = await openSocket(server.url);
  await client.call('slotSubscribe');
  client.socket.pause();
  const [upstream] = node.pubSub.clients;
  for (let i = 0; i < 40; i++) upstream.send(JSON.stringify('x'.repeat(1e6)));
  await expect.poll(() => server.metric('websocket_connections')).toBe(0);
  expect(server.log()).toContain('not reading');
});

it('ends a socket whose peer answers no ping', async () => {
  const node = await TestNode.start();
  const clock = new VirtualClock();
  node.pubSub.on('connection', (socket, request) =>
    keepAlive(socket, request.socket, clock, () => socket.terminate()),
  );
  const answering = await openSocket(node.wsUrl);
  const [itsPeer] = node.pubSub.clients;
  const client = await openSocket(node.wsUrl, { autoPong: false });
  for (let beats = 0; beats < 3; beats++) await Promise.all([once(itsPeer, 'pong'), clock.advance(20_000)]);
  expect(await client.closed).toBe(1006);
  expect(answering.socket.readyState).toBe(answering.socket.OPEN);
});
