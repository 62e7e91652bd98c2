// One rule for HTTP and WebSocket: a client that keeps reading is served, and one that has stopped is dropped.
import { once } from 'node:events';
import { request } from 'node:http';
import { createRequire } from 'node:module';
import { connect, createServer } from 'node:net';
import { resolve } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { expect, it, onTestFinished } from 'vitest';
import { addressFor } from '../../src/demo/seeded-random.js';
import { systemClock } from '../../src/support/clock.js';
import { chain, START } from '../support/blocks.js';
import { describeNeeding, findProgram } from '../support/requirements.js';
import { nextPortOf, openSocket } from '../support/socket.js';
import { TestNode } from '../support/test-node.js';
import { clientOf, spawnProgram, startServer, temporaryFolder } from '../support/test-server.js';

const upTo = (count: number) => Array.from({ length: count }, (_, i) => i);
const portOf = (url: string) => Number(new URL(url).port);

/** The server's main thread has a clock that runs `speed` times as fast. */
async function serverAtSpeed(speed, settings = {}) {
  const node = await TestNode.start();
  node.store(...chain(1));
  const clock = { ...systemClock, after: (ms, task) => systemClock.after(ms / speed, task) };
  const server = await startServer({ rpcUrl: node.rpcUrl, wsUrl: node.wsUrl, ...settings }, { clock });
  await server.reach(START, 1);
  return { node, server };
}

/** A link to the server that carries 16 KiB towards the client every `pauseMs`. */
async function slowLink(url, pauseMs) {
  const link = createServer(async (client) => {
    const server = connect(portOf(url), '127.0.0.1').on('error', () => {});
    client
      .on('error', () => {})
      .on('close', () => server.destroy())
      .pipe(server);
    for (; !server.destroyed; await sleep(pauseMs)) client.write(server.read(16_384) ?? server.read() ?? '');
    client.destroy();
  });
  await once(link.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => void link.close());
  return `http://127.0.0.1:${link.address().port}`;
}

async function askForMegabytes(node, server, count) {
  node.methods.large = () => 'x'.repeat(8e6);
  const calls = upTo(count / 8).map((id) => ({ jsonrpc: '2.0', id, method: 'large' }));
  const sent = request(server.url, { method: 'POST', agent: false }).end(JSON.stringify(calls));
  onTestFinished(() => void sent.destroy());
  return (await once(sent, 'response'))[0].on('error', () => {});
}

it('serves the only client a batch far past MAX_UNREAD_BYTES, as slowly as it reads', async () => {
  const { node, server } = await serverAtSpeed(8, { maxUnreadBytes: 1e6 });
  let bytes = 0;
  for await (const chunk of await askForMegabytes(node, server, 24)) {
    bytes += chunk.length;
    await sleep(chunk.length / 5000);
  }
  expect([Math.floor(bytes / 1e6), server.log().includes('dropping')]).toEqual([24, false]);
  await expect.poll(() => server.metric('unread_bytes')).toBe(0);
});

it('drops a client that has stopped reading, though memory is not short', async () => {
  const { node, server } = await serverAtSpeed(100);
  await askForMegabytes(node, server, 16);
  await expect.poll(server.log).toMatch(/dropping a client's connection: it is not reading$/m);
  expect(await server.metric('unread_bytes')).toBe(0);
});

it('keeps a subscriber that reads steadily, far behind, and drops one that has vanished', async () => {
  const { node, server } = await serverAtSpeed(20);
  const client = await openSocket(await slowLink(server.url, 100));
  await client.call('slotSubscribe');
  const [upstream] = node.pubSub.clients;
  for (const i of upTo(700)) upstream.send(JSON.stringify({ method: 'news', params: [i, 'x'.repeat(1000)] }));
  await expect.poll(() => client.notifications('news').map(([i]) => i)).toEqual(upTo(700));
  expect(server.log()).not.toContain('dropping');
  client.socket.pause();
  await expect.poll(server.log).toContain('it does not answer pings');
});

it('leaves fewer pings unanswered than make the ws library hang up', async () => {
  const { node, server } = await serverAtSpeed(1);
  const client = await openSocket(server.url, { autoPong: false });
  let pingCount = 0;
  client.socket.on('ping', () => pingCount++);
  await client.call('slotSubscribe');
  for (const upstream of node.pubSub.clients)
    upstream.send(JSON.stringify({ method: 'big', params: 'x'.repeat(2e7) }));
  await expect.poll(() => client.notifications('big').length).toBe(1);
  expect(pingCount).toSatisfy((count) => count > 40 && count < 60);
});

it('tells a busy keep-alive client at shutdown to send no more', async () => {
  const { node, server } = await serverAtSpeed(1);
  node.methods.slow = () => (void server.app.close(), sleep(100, 'done'));
  const response = await server.post({ jsonrpc: '2.0', id: 1, method: 'slow' });
  expect([response.headers.get('connection'), (await response.json()).result]).toEqual(['close', 'done']);
});

it('closes a connection that never finishes its request', async () => {
  const { server } = await serverAtSpeed(100);
  for (const text of [
    '',
    'POST / HTTP/1.1\r\nho',
    'POST / HTTP/1.1\r\nhost: a\r\ncontent-length: 9\r\n\r\n{',
  ]) {
    const socket = connect(portOf(server.url), '127.0.0.1').resume();
    socket.write(text);
    expect(await once(socket, 'close')).toEqual([false]);
  }
});

it("paces web3.js's subscriptions to the rate limit, and refuses none", async () => {
  const { Connection, PublicKey } = createRequire(resolve('test/clients/package.json'))('@solana/web3.js');
  const { node, server } = await serverAtSpeed(1, { rateLimitPerSecond: 20 });
  const received = [];
  node.pubSub.on('connection', (upstream) =>
    upstream.removeAllListeners('message').on('message', (text) => {
      const { id, method } = JSON.parse(text);
      if (method === 'accountSubscribe')
        upstream.send(JSON.stringify({ jsonrpc: '2.0', id, result: received.push(performance.now()) }));
    }),
  );
  const connection = new Connection(server.url, { wsEndpoint: nextPortOf(server.url).replace('http', 'ws') });
  let sentCount = 0;
  const call = connection._rpcWebSocket.call.bind(connection._rpcWebSocket);
  connection._rpcWebSocket.call = (...args) => (sentCount++, call(...args));
  // With subscriptions left, it would reconnect for ever.
  onTestFinished(() => {
    connection._rpcWebSocket.setAutoReconnect(false);
    Object.assign(connection, { _subscriptionsByHash: {} })._rpcWebSocket.close(1000);
  });
  for (const i of upTo(100)) connection.onAccountChange(new PublicKey(addressFor(`account ${i}`)), () => {});
  await expect.poll(() => received.length).toBeGreaterThan(40);
  expect(await server.result('health')).toBe('ok');
  await expect.poll(() => received.length).toBe(100);
  expect([sentCount, received[99] - received[0] > 3500]).toEqual([100, true]);
});

describeNeeding('prlimit', findProgram('prlimit'), 'with 256 open files', () => {
  it('drops idle connections first, keeps its feeds, and names the limit', async () => {
    const node = await TestNode.start();
    node.store(...chain(1));
    const program = spawnProgram('prlimit', ['--nofile=256', process.execPath, resolve('dist/cli.js')], {
      cwd: temporaryFolder(),
      env: {
        PATH: process.env.PATH,
        PORT: '0',
        RPC_URL: node.rpcUrl,
        WS_URL: node.wsUrl,
        STATE_DIR: 'state',
      },
    });
    await expect.poll(program.output).toMatch(/listening on/);
    const server = clientOf(/listening on (http:[^",]+)/.exec(program.output())[1]);
    const subscriber = await openSocket(server.url);
    const idle = upTo(330).map(() =>
      connect(portOf(server.url), '127.0.0.1')
        .on('error', () => {})
        .resume(),
    );
    onTestFinished(() => idle.forEach((socket) => socket.destroy()));
    await expect.poll(() => idle.filter(({ closed }) => closed).length).toBeGreaterThan(200);
    const sockets = await Promise.allSettled(upTo(150).map(() => openSocket(server.url)));
    expect(sockets.map(({ status }) => status)).toContain('rejected');
    expect(await subscriber.call('health')).toHaveProperty('result');
    node.mine();
    await server.reach(START + 1, 2);
    expect([(await fetch(`${server.url}/health`)).status, await server.result('getSlot')]).toEqual([
      200,
      START + 1,
    ]);
    expect(program.output()).toContain('the limit of 256 open files');
    expect(program.output()).not.toMatch(/EMFILE|cannot be reached/);
  });
});
