import { once } from 'node:events';
import { request as httpRequest } from 'node:http';
import { json } from 'node:stream/consumers';
import { describe, expect, it } from 'vitest';
import { addressFor } from '../../src/demo/seeded-random.js';
import { chain } from '../support/blocks.js';
import { nextPortOf, openSocket } from '../support/socket.js';
import { failWith, TestNode } from '../support/test-node.js';
import { serverHolding, startServer } from '../support/test-server.js';

const HEALTH = { jsonrpc: '2.0', id: 1, method: 'health' };
const start = async (settings) => (await serverHolding(chain(1), settings)).server;

describe('API keys', () => {
  it('are taken from the query, the path or a bearer token, on HTTP and WebSocket', async () => {
    const server = await start({ apiKeys: 'first-key, b+c/d=' });
    for (const [path, authorization, isLetIn] of [
      ['/?api-key=first-key', '', true],
      ['/?x=1&api_key=b%2Bc%2Fd%3D', '', true],
      ['/?api-key=b+c/d=', '', true],
      ['/first-key', '', true],
      ['/v2/first-key/', '', true],
      ['/', 'bearer first-key', true],
      ['/', '', false],
      ['/?api-key=', '', false],
      ['/?api-key=first-ke', 'Bearer first-keys', false],
      ['/health?', 'first-key', false],
    ]) {
      const headers = { authorization };
      expect([path, (await server.post(HEALTH, { headers }, path)).status]).toEqual([
        path,
        isLetIn ? 200 : 401,
      ]);
      for (const url of [server.url, nextPortOf(server.url)]) {
        const outcome = await openSocket(url + path, { headers }).then(() => 'open', String);
        expect(outcome).toContain(isLetIn ? 'open' : '401');
      }
    }
  });

  it('guard /metrics but not the probes', async () => {
    const server = await start({ apiKeys: 'first-key' });
    const paths = ['/health', '/ping', '/ready', '/metrics', '/metrics?api-key=first-key'];
    expect(await Promise.all(paths.map(async (path) => (await fetch(server.url + path)).status))).toEqual([
      200, 200, 200, 401, 200,
    ]);
  });

  it('are asked for in the log when listening beyond loopback', async () => {
    const { rpcUrl } = await TestNode.start();
    expect((await startServer({ rpcUrl, host: '0.0.0.0' })).log()).toContain('no API_KEYS');
    expect((await startServer({ rpcUrl })).log()).not.toContain('no API_KEYS');
  });
});

it('limits each key by calls, with Retry-After', async () => {
  const server = await start({ apiKeys: 'one,two', rateLimitPerSecond: 0.1 });
  const post = (key, body = HEALTH) => server.post(body, {}, `/${key}`);
  expect((await post('one', Array(10).fill(HEALTH))).status).toBe(200);
  const refused = await post('one');
  expect(refused.status).toBe(429);
  expect(Number(refused.headers.get('retry-after'))).toBeGreaterThan(90);
  await expect(openSocket(`${server.url}/one`)).rejects.toThrow('429');
  const socket = await openSocket(`${server.url}/two`);
  // A call on a WebSocket waits for its turn, and is refused only after 30 s.
  const waiting = Array.from({ length: 5 }, () => socket.call('health'));
  socket.socket.ping();
  await once(socket.socket, 'pong');
  server.skipAhead(100);
  expect((await Promise.all(waiting)).map(({ result, error }) => result ?? error.code)).toEqual([
    'ok',
    429,
    429,
    429,
    429,
  ]);
  expect((await post('one')).status).toBe(200);
});

it.each([{ allowMethods: 'getSlot' }, { denyMethods: 'getVersion, slotSubscribe' }])(
  'forwards only what %o lets through',
  async (settings) => {
    const { server, node } = await serverHolding(chain(1), settings);
    const methods = ['getSlot', 'getVersion', 'GETVERSION', 'health'];
    const replies = await (
      await server.post(methods.map((method, id) => ({ jsonrpc: '2.0', id, method })))
    ).json();
    expect(replies.map((reply) => reply.error?.code)).toEqual([undefined, -32601, -32601, undefined]);
    await server.post('{"jsonrpc":"2.0","id":1,"method":"getVersion","method":"getSlot"}');
    expect(node.requests.filter(({ body }) => /getVersion/i.test(body))).toEqual([]);
    expect((await (await openSocket(server.url)).call('slotSubscribe')).error.message).toContain(
      'set not to forward',
    );
  },
);

it('serves browsers from configured origins and its own, and refuses the rest', async () => {
  const server = await start({ corsOrigins: 'https://App.example/', apiKeys: 'the-key' });
  const from = (origin) => server.post(HEALTH, { headers: { origin } }, '/the-key');
  expect((await from('https://app.example')).headers.get('access-control-allow-origin')).toBe(
    'https://app.example',
  );
  expect(
    (await Promise.all([server.url, 'https://other.example', 'null'].map(from))).map(({ status }) => status),
  ).toEqual([200, 403, 403]);
  await expect(openSocket(`${server.url}/the-key`, { origin: 'https://other.example' })).rejects.toThrow(
    '403',
  );
  const headers = {
    origin: 'https://app.example',
    'access-control-request-method': 'POST',
    'access-control-request-headers': 'solana-client',
  };
  const preflight = await fetch(server.url, { method: 'OPTIONS', headers });
  expect([preflight.status, preflight.headers.get('access-control-allow-headers')]).toEqual([
    204,
    'solana-client',
  ]);
});

it('refuses a page whose name was merely pointed at it', async () => {
  const server = await start({});
  const headers = { host: 'other.example', origin: 'http://other.example' };
  const response = await new Promise((resolve) =>
    httpRequest(server.url, { method: 'POST', headers }, resolve).end(JSON.stringify(HEALTH)),
  );
  expect(response.resume().statusCode).toBe(403);
});

describe('limits', () => {
  it('refuse an oversized body before it has been sent', async () => {
    const server = await start({});
    const request = httpRequest(server.url, {
      method: 'POST',
      headers: { 'content-length': 2 * 1024 * 1024 + 1 },
    });
    request.on('error', () => {}).write('{');
    expect((await new Promise((resolve) => request.on('response', resolve))).statusCode).toBe(413);
    request.destroy();
    for (let i = 0; i < 5; i++) expect((await server.post(' '.repeat(8e6))).status).toBe(413);
  });

  it('refuse what is one past them, and take what is at them', async () => {
    const server = await start({});
    const reply = async (body) => (await server.post(body)).json();
    const nested = (depth) =>
      `{"jsonrpc":"2.0","id":1,"method":"health","params":${'['.repeat(depth - 1)}${']'.repeat(depth - 1)}}`;
    expect(await reply(Array(1000).fill(HEALTH))).toHaveLength(1000);
    expect((await reply(Array(1001).fill(HEALTH))).error.message).toContain('at most 1000 calls');
    expect((await reply(nested(64))).result).toBe('ok');
    expect((await reply(nested(65))).error.message).toContain('deeper than 64');
  });

  it('let others in while the largest batch runs', async () => {
    const { server } = await serverHolding(chain(150));
    const accountKeys = (call) => Array.from({ length: 40 }, (_, i) => addressFor(`${call} ${i}`));
    const params = (call) => [{ accountKeys: accountKeys(call), options: { includeDetails: true } }];
    const batch = server
      .post(
        Array.from({ length: 1000 }, (_, id) => ({
          jsonrpc: '2.0',
          id,
          method: 'getPriorityFeeEstimate',
          params: params(id),
        })),
      )
      .then((response) => response.json());
    const seen = new Set();
    while (!seen.has(1000))
      seen.add(await server.metric('requests_total{method="getPriorityFeeEstimate",outcome="ok"}'));
    expect(await batch).toHaveLength(1000);
    // Each value between none and all is a scrape that was answered in the middle of the batch.
    expect(seen.size).toBeGreaterThan(5);
  });

  it('give unknown method names one metric label', async () => {
    const server = await start({});
    for (const method of ['a', 'b"c', 'constructor']) await server.call(method);
    expect(await server.metric('requests_total{method="other",outcome="forwarded"}')).toBe(3);
  });
});

it('shows no URL, token or key anywhere, even when the upstream quotes them', async () => {
  const node = await TestNode.start({ token: 'another' });
  const withSecrets = (url) =>
    `${url.replace('//', '//user:PASSWORD-SECRET@')}/PATH-SECRET?api-key=QUERY-SECRET`;
  const quoting = () => failWith(-32000, `bad key QUERY-SECRET at ${node.rpcUrl}/PATH-SECRET`);
  node.methods.getSlot = node.methods.getVersion = node.methods.getMultipleAccounts = quoting;
  const settings = {
    rpcUrl: withSecrets(node.rpcUrl),
    wsUrl: withSecrets(node.wsUrl),
    grpcUrl: node.grpcUrl,
    grpcXToken: 'TOKEN-SECRET',
    apiKeys: 'KEY-SECRET',
  };
  const server = await startServer(settings);
  const headers = { authorization: 'Bearer KEY-SECRET' };
  const version = { ...HEALTH, method: 'getVersion' };
  const post = async (body) => (await server.post(body, { headers })).text();
  await expect.poll(server.log).toMatch(/bad key/);
  await expect.poll(server.log).toMatch(/token was refused/);
  expect(node.requests[0]).toMatchObject({
    url: '/PATH-SECRET?api-key=QUERY-SECRET',
    headers: { authorization: `Basic ${btoa('user:PASSWORD-SECRET')}` },
  });
  const shown = [await post(version), await post([version, version])];
  node.close();
  shown.push(await post(version));
  for (const path of ['/ready', '/metrics', '/KEY-SECRET/nowhere', '/KEY-SECRET/%zz'])
    shown.push(await (await fetch(server.url + path, { headers })).text());
  expect(shown[0]).toContain('bad key [hidden]');
  expect(shown.join() + server.log()).not.toMatch(new RegExp(`SECRET|${new URL(node.rpcUrl).host}`));
});

it('hides a key in an error without damaging the reply', async () => {
  const { server, node } = await serverHolding(chain(1), { apiKeys: '1234' });
  node.methods.getVersion = () => failWith(-31234, 'key "1234"');
  for (const id of [51234, 'a1234']) {
    const reply = await (await server.post({ jsonrpc: '2.0', id, method: 'getVersion' }, {}, '/1234')).json();
    expect(reply).toEqual({ jsonrpc: '2.0', id, error: { code: -31234, message: 'key "[hidden]"' } });
  }
});

it('answers a client that offers an upgrade to HTTP/2', async () => {
  const server = await start({});
  const headers = { connection: 'Upgrade, HTTP2-Settings', upgrade: 'h2c', 'http2-settings': '' };
  const response = await new Promise((resolve) =>
    httpRequest(server.url, { method: 'POST', headers }, resolve).end(JSON.stringify(HEALTH)),
  );
  expect(await json(response)).toMatchObject({ result: 'ok' });
});
