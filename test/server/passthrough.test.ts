import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { connect } from 'node:net';
import { text } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';
import { expect, it } from 'vitest';
import { chain } from '../support/blocks.js';
import { openSocket } from '../support/socket.js';
import { TestNode } from '../support/test-node.js';
import { serverHolding, startServer } from '../support/test-server.js';

const callOf = (method, id = 1) => ({ jsonrpc: '2.0', id, method });

it("passes on a client's parameters, but no key and none that the operator set", async () => {
  const node = await TestNode.start();
  const own = '/v2?api-key=theirs&net-work=main';
  const server = await startServer({
    rpcUrl: node.rpcUrl + own,
    wsUrl: node.wsUrl + own,
    apiKeys: 'our+key',
  });
  const path =
    '/?api-key=our+key&a=%2F+1&API%5Fkey=x&token=x&Network[]=dev&copy=our%2Bkey&a=2;net-work=dev&flag';
  const expected = `${own}&a=%2F+1&a=2%3Bnet-work=dev&flag`;
  const call = callOf('getBalance');
  for (const body of [call, [call, callOf('getBalance', 2)]]) await server.post(body, {}, path);
  await server.post(call, {}, '/our+key');
  const forwarded = node.requests.filter(({ body }) => body.includes('getBalance'));
  expect(forwarded.map(({ url }) => url)).toEqual([expected, expected, own]);
  const connected = once(node.pubSub, 'connection');
  await (await openSocket(server.url + path)).call('slotSubscribe');
  expect((await connected)[1].url).toBe(expected);
});

it('compresses large replies for those who accept gzip, and no others', async () => {
  const { server, node } = await serverHolding(chain(1));
  const results = {
    small: 'x',
    held: 'é'.repeat(20_000) + 'x'.repeat(20_000),
    streamed: randomBytes(1.5e6).toString('hex'),
  };
  for (const [name, result] of Object.entries(results)) node.methods[name] = () => result;
  for (const [method, accepted, encoding] of [
    ['small', 'gzip', null],
    ['held', 'br, GZIP;q=0.5', 'gzip'],
    ['streamed', '*', 'gzip'],
    ['streamed', 'gzip; q=0, *', null],
    ['streamed', 'identity', null],
  ]) {
    for (const body of [callOf(method), [callOf(method)]]) {
      const response = await server.post(body, { headers: { 'accept-encoding': accepted } });
      expect([method, response.headers.get('content-encoding')]).toEqual([method, encoding]);
      expect([await response.json()].flat()[0].result === results[method]).toBe(true);
    }
  }
  await expect.poll(() => server.metric('unread_bytes')).toBe(0);
});

it('relays messages far larger than the buffer, in order, and all before closing', async () => {
  const limits = { maxWsBufferBytes: 100_000, maxUnreadBytes: 4e6 };
  const { server, node } = await serverHolding(chain(1), limits);
  const client = await openSocket(server.url);
  await client.call('slotSubscribe');
  const [upstream] = node.pubSub.clients;
  const sizes = [4e6, 1, 4e6, 4e6, 2];
  for (const size of sizes) upstream.send(JSON.stringify({ method: 'big', params: '€'.repeat(size) }));
  expect((await client.call('health')).result).toBe('ok');
  upstream.close();
  expect(await client.closed).toBe(1013);
  expect(client.notifications('big').map(({ length }) => length)).toEqual(sizes);
});

function requestOf(body, totalBytes = 200, header = '') {
  const head = (bytes) =>
    `POST / HTTP/1.1\r\nhost: a\r\n${header}content-length: ${String(bytes).padStart(7)}\r\n\r\n`;
  const bodyBytes = totalBytes - head(0).length;
  return head(bodyBytes) + JSON.stringify(body).padEnd(bodyBytes);
}
const connectTo = (server) => connect(Number(new URL(server.url).port), '127.0.0.1');

it('answers a sender that half-closes, whatever the size and whoever answers', async () => {
  const { server, node } = await serverHolding(chain(1));
  node.intercept = ({ method }, response) =>
    method === 'slow' && sleep(350).then(() => response.end('{"jsonrpc":"2.0","id":1,"result":1}'));
  const bodies = [callOf('health'), callOf('getSlot'), callOf('slow'), [callOf('health'), callOf('slow', 2)]];
  const requests = [200, 65_535, 65_536, 65_537, 131_072].flatMap((bytes) =>
    bodies.map((body) => requestOf(body, bytes)),
  );
  requests.push(requestOf(callOf('slow'), 300, 'connection: upgrade\r\nupgrade: h2c\r\n'));
  const ask = (request) => text(connectTo(server).end(request));
  for (const reply of await Promise.all(requests.map(ask)))
    expect(reply).toMatch(/^HTTP\/1.1 200 .*"result"/s);
  const pipelined = await ask(
    ['health', 'slow', 'health', 'getSlot'].map((name) => requestOf(callOf(name))).join(''),
  );
  expect(pipelined.match(/(?<=^|\})HTTP\/1.1 200 /g)).toHaveLength(4);
});

it('still cancels the upstream call of a client that has left', async () => {
  const { server, node } = await serverHolding(chain(1), { upstreamTimeoutSeconds: 600 });
  const socket = connectTo(server);
  const cancelled = new Promise((resolve) => {
    node.intercept = ({ method }, response) =>
      method === 'endless' && socket.destroy() && response.on('close', () => resolve(true));
  });
  socket.write(requestOf(callOf('endless')));
  expect(await cancelled).toBe(true);
});
