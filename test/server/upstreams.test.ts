import { once } from 'node:events';
import { connect } from 'node:net';
import { text } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';
import { gzipSync } from 'node:zlib';
import { expect, it } from 'vitest';
import { answerRpc } from '../../src/demo/rpc-server.js';
import { START } from '../support/blocks.js';
import { openSocket } from '../support/socket.js';
import { TestNode } from '../support/test-node.js';
import { spawnCli, startServer } from '../support/test-server.js';

const call = (method, id) => ({ jsonrpc: '2.0', id, method });

/** Ingest never calls these methods, so only a test's own calls meet the trouble. */
async function nodeWhere(handle?) {
  const node = await TestNode.start({ history: false });
  Object.assign(node.methods, {
    echo: (value) => value ?? 'echo',
    sendTransaction: () => 'sent',
    requestAirdrop: () => 'sent',
  });
  node.intercept = async (first, response, body) =>
    handle && /^(echo|send|request)/.test(first.method) && (await handle(response, body, node), true);
  return node;
}

const serverOn = (nodes, settings = {}) =>
  startServer({ rpcUrl: nodes.map((node) => node.rpcUrl).join(','), ...settings });

const FAULTS = {
  'a 503': (response) => response.writeHead(503).end('down'),
  'a 429': (response) => response.writeHead(429).end(),
  'a broken connection': (response) => response.destroy(),
  'a page of HTML': (response) => response.end('<html></html>'),
  'half a reply': (response) => response.end('{"jsonrpc":"2.0","id":1,"result":{"a":'),
  silence: () => {},
};

it.each(Object.keys(FAULTS))('fails a read over after %s, but never sends twice', async (fault) => {
  for (const method of ['echo', 'sendTransaction', 'requestAirdrop']) {
    const nodes = [await nodeWhere(FAULTS[fault]), await nodeWhere()];
    const reply = await (await serverOn(nodes, { upstreamTimeoutSeconds: 1 })).call(method);
    expect(nodes.map((node) => node.callsTo(method).length)).toEqual(method === 'echo' ? [1, 1] : [1, 0]);
    expect(reply).toMatchObject(
      method === 'echo'
        ? { result: 'echo' }
        : { id: 1, error: { code: -32603, message: expect.stringContaining('RPC_URL 1') } },
    );
  }
});

it('sends through the next URL when the first cannot be reached at all', async () => {
  const nodes = [await nodeWhere(), await nodeWhere()];
  nodes[0].close();
  expect(await (await serverOn(nodes)).result('sendTransaction')).toBe('sent');
});

it("passes on the upstream's rate limit and its errors", async () => {
  const limited = await serverOn([
    await nodeWhere((response) => response.writeHead(429, { 'retry-after': '7' }).end()),
  ]);
  for (const body of [call('echo', 1), [call('echo', 1), call('echo', 2)]]) {
    const response = await limited.post(body);
    expect([response.status, response.headers.get('retry-after')]).toEqual([429, '7']);
  }
  const error = { code: -32002, message: 'failed', data: { logs: ['a'] } };
  const failing = await serverOn([
    await nodeWhere((reply) => reply.writeHead(403).end(JSON.stringify({ jsonrpc: '2.0', error }))),
  ]);
  expect(await failing.call('echo')).toEqual({ jsonrpc: '2.0', id: 1, error });
});

it('reuses its connections', async () => {
  const node = await nodeWhere();
  const server = await serverOn([node]);
  for (let i = 0; i < 20; i++) await server.result('echo');
  expect(
    new Set(node.requests.filter(({ body }) => body.includes('echo')).map(({ socket }) => socket)).size,
  ).toBeLessThan(3);
});

it('aborts the upstream call when the client leaves', async () => {
  let upstreamClosed;
  const server = await serverOn(
    [await nodeWhere((response) => void (upstreamClosed = once(response, 'close')))],
    { upstreamTimeoutSeconds: 600 },
  );
  const client = new AbortController();
  const request = server.post(call('echo', 1), { signal: client.signal });
  await expect.poll(() => upstreamClosed !== undefined).toBe(true);
  client.abort();
  await expect(request).rejects.toThrow();
  await upstreamClosed;
});

it('streams a large reply before the upstream has finished it', async () => {
  let finish;
  const head = `{"jsonrpc":"2.0","id":1,"result":"${'x'.repeat(3e6)}`;
  const node = await nodeWhere((response) => (response.write(head), (finish = () => response.end('"}'))));
  const response = await (await serverOn([node])).post(call('echo', 1));
  finish();
  expect((await response.text()) === `${head}"}`).toBe(true);
});

it('unzips a large reply as it streams it', async () => {
  const text = JSON.stringify({
    jsonrpc: '2.0',
    id: 1,
    result: Array.from({ length: 100_000 }, (_, i) => Math.sin(i)),
  });
  const node = await nodeWhere((response) =>
    response.setHeader('content-encoding', 'gzip').end(gzipSync(text)),
  );
  expect((await (await (await serverOn([node])).post(call('echo', 1))).text()) === text).toBe(true);
});

it.each([
  ['reordered', (replies) => replies.reverse(), ['a', 'b', 'c']],
  ['short', (replies) => replies.slice(1), [-32603, 'b', 'c']],
  [
    'as one error',
    () => ({ jsonrpc: '2.0', id: null, error: { code: -32600, message: 'no batches' } }),
    [-32600, -32600, -32600],
  ],
])('gives each call its own answer when a batch comes back %s', async (_, distort, expected) => {
  const node = await nodeWhere(async (response, body, { methods }) =>
    response.end(JSON.stringify(distort(JSON.parse(await answerRpc(methods, body))))),
  );
  const batch = ['a', 'b', 'c'].map((value, i) => ({ ...call('echo', i === 2 ? 'x' : 1), params: [value] }));
  const replies = await (await (await serverOn([node])).post(batch)).json();
  expect(replies.map((reply) => reply.result ?? reply.error.code)).toEqual(expected);
  expect(replies.map((reply) => reply.id)).toEqual([1, 1, 'x']);
});

it('refuses to start on two clusters', async () => {
  const nodes = [await nodeWhere(), await nodeWhere()];
  nodes[1].methods.getGenesisHash = () => 'devnet';
  const cli = spawnCli([], { RPC_URL: nodes.map((node) => node.rpcUrl).join() });
  expect([await cli.exited, cli.output()]).toEqual([
    1,
    expect.stringMatching(/^feegauge: RPC_URL 2 has another genesis hash.*\n$/),
  ]);
});

it('never uses a URL that turns out later to be on another cluster', async () => {
  const nodes = [await nodeWhere(FAULTS['a 503']), await nodeWhere()];
  delete nodes[1].methods.getGenesisHash;
  const server = await serverOn(nodes);
  nodes[1].methods.getGenesisHash = () => 'devnet';
  expect((await server.call('echo')).error.code).toBe(-32603);
  expect(nodes[1].calls.filter(({ method }) => method !== 'getGenesisHash')).toEqual([]);
  expect(server.log()).toContain('RPC_URL 2 has another genesis hash');
});

it('finishes open requests at SIGTERM, closes sockets, and exits 0', async () => {
  let answer;
  const node = await nodeWhere(
    (response) => void (answer = () => response.end(`{"jsonrpc":"2.0","id":1,"result":${START}}`)),
  );
  const cli = spawnCli(['serve'], { RPC_URL: node.rpcUrl, GRPC_URL: node.grpcUrl });
  const server = await cli.listening();
  const { closed } = await openSocket(server.url);
  await once(
    connect(Number(new URL(server.url).port), '127.0.0.1').on('error', () => {}),
    'connect',
  );
  const pending = server.result('echo');
  await expect.poll(() => answer !== undefined).toBe(true);
  cli.child.kill('SIGTERM');
  expect(await closed).toBe(1001);
  await sleep(200);
  answer();
  expect([await pending, await cli.exited]).toEqual([START, 0]);
  expect(cli.output()).not.toContain('gave up waiting');
});

it('answers, while shutting down, a client that had connected but not yet sent its request', async () => {
  const server = await startServer({ rpcUrl: (await TestNode.start()).rpcUrl });
  const socket = connect(Number(new URL(server.url).port), '127.0.0.1');
  await once(socket, 'connect');
  // Connections are accepted in order, so after this reply the first is in too.
  await server.ready();
  const closing = server.app.close();
  socket.write('GET /health HTTP/1.1\r\nhost: localhost\r\n\r\n');
  expect(await text(socket)).toMatch(/^HTTP\/1.1 200/);
  await closing;
});
