import { gzipSync } from 'node:zlib';
import { describe, expect, it } from 'vitest';
import { chain, START } from '../support/blocks.js';
import { openSocket } from '../support/socket.js';
import { failWith, TestNode } from '../support/test-node.js';
import { serverHolding, serverStreamingFrom, startServer } from '../support/test-server.js';

const KEY = 'the-provider-key';
const call = (method: string, id = 1) => ({ jsonrpc: '2.0', id, method });

/** The values of a counter, by its labels' values. */
async function seriesOf(server, name: string) {
  const lines = (await server.metrics()).matchAll(new RegExp(`^feegauge_${name}_total\\{(.*)\\} (.*)`, 'gm'));
  return Object.fromEntries(
    [...lines].map(([, labels, value]) => [labels.replace(/\w+="|"/g, ''), Number(value)]),
  );
}

/** A ready server whose own calls have ended, because a stream brings its blocks. */
async function quietServer(node: TestNode, values = {}) {
  node.methods.getBalance = () => 7;
  node.store(...chain(3));
  const rpcUrl = `${node.rpcUrl}/?api-key=${KEY}`;
  const server = await serverStreamingFrom(node, { rpcUrl, wsUrl: node.wsUrl, ...values });
  node.mine();
  await server.reach(START + 3, 4);
  return server;
}

describe('the bill', () => {
  it("counts what the provider saw of both threads' calls, across a crash of the worker", async () => {
    const { node, server } = await serverHolding(chain(5));
    await server.workers[0].terminate();
    node.mine();
    await server.reach(START + 5, 6);
    const unbilled = async () => {
      const counted = await seriesOf(server, 'upstream_calls');
      return ['getBlock', 'getMultipleAccounts'].map(
        (method) => node.callsTo(method).length - counted[`feegauge,${method}`],
      );
    };
    await expect.poll(unbilled).toEqual([0, 0]);
  });

  it('counts batch items, retries and relayed calls for the caller, under few labels', async () => {
    const node = await TestNode.start();
    const server = await quietServer(node);
    const invented = Array.from({ length: 50 }, (_, id) => call(`made"Up${id}`, id));
    await server.post([...invented, call('getBalance', 50), call('getPriorityFeeEstimate', 51)]);
    node.intercept = ({ method }, response) =>
      method === 'getBalance' && node.callsTo(method).length === 2 && response.socket.resetAndDestroy();
    expect(await server.result('getBalance')).toBe(7);
    await (await openSocket(server.url)).call('slotSubscribe');
    const ofCaller = Object.entries(await seriesOf(server, 'upstream_calls')).filter(
      ([labels]) => !labels.startsWith('feegauge'),
    );
    expect(Object.fromEntries(ofCaller)).toEqual({
      'default,other': 50,
      'default,getBalance': 3,
      'default,slotSubscribe': 1,
    });
    expect((await seriesOf(server, 'upstream_bytes')).WS_URL).toBeGreaterThan(20);
  });

  it('bills no call that could not be delivered', async () => {
    const server = await startServer({ rpcUrl: 'http://127.0.0.1:1' });
    await server.call('getBalance');
    expect(await seriesOf(server, 'upstream_calls')).toEqual({});
    expect((await seriesOf(server, 'upstream_failures')).RPC_URL).toBeGreaterThan(0);
  });

  it("counts each source's bytes under its setting's name, and a zipped reply as it was sent", async () => {
    const node = await TestNode.start();
    const server = await quietServer(node);
    await expect.poll(server.ready).toMatchObject({ rules: 'feature-gates' });
    const before = await seriesOf(server, 'upstream_bytes');
    const zipped = gzipSync(JSON.stringify({ jsonrpc: '2.0', id: 1, result: 'x'.repeat(50_000) }));
    node.intercept = ({ method }, response) =>
      method === 'getBalance' && response.setHeader('content-encoding', 'gzip').end(zipped);
    await server.result('getBalance');
    let streamedBytes = 0;
    node.stream(
      chain(1, START + 4)[0],
      (updates) => ((streamedBytes = Buffer.concat(updates).length), updates),
    );
    await server.reach(START + 4, 5);
    expect(await seriesOf(server, 'upstream_bytes')).toEqual({
      RPC_URL: before.RPC_URL + zipped.length,
      WS_URL: 0,
      GRPC_URL: before.GRPC_URL + streamedBytes,
    });
  });
});

describe('a key that dies while the stream lives', () => {
  const errorOf = (code: number, message: string) => (body: string) => {
    const replyTo = ({ id }) => ({ jsonrpc: '2.0', id, error: { code, message } });
    const sent = JSON.parse(body);
    return JSON.stringify(Array.isArray(sent) ? sent.map(replyTo) : replyTo(sent));
  };

  it('makes errors of forwarded calls, however the provider says it', async () => {
    const node = await TestNode.start();
    const server = await quietServer(node);
    node.methods.getBalance = () => failWith(-32602, 'Invalid param: unauthorized is no address');
    await server.call('getBalance');
    expect(await seriesOf(server, 'upstream_failures')).toMatchObject({ RPC_URL: 0 });
    const refusals = [
      [401, () => 'Unauthorized'],
      [402, () => ''],
      [403, errorOf(-32000, 'This account is closed')],
      [200, errorOf(-32401, `invalid api key ${KEY}`)],
      [200, () => '<html>Please log in</html>'],
      [200, errorOf(-32429, 'max usage reached')],
    ] as const;
    let callCount = 0;
    for (const [status, textFor] of refusals) {
      node.intercept = (_, response, body) => response.writeHead(status).end(textFor(body));
      await server.post([call('getBalance', 1), call('getBalance', 2)]);
      await server.call('getBalance');
      callCount += 3;
      expect(await seriesOf(server, 'requests')).toMatchObject({
        'getBalance,forwarded': 1,
        'getBalance,error': callCount,
      });
      expect((await seriesOf(server, 'upstream_failures')).RPC_URL).toBeGreaterThanOrEqual(
        node.callsTo('getBalance').length - 1,
      );
    }
    expect(await server.metrics()).not.toMatch(/the-provider-key|127\.0\.0\.1/);
  });

  it('turns to the next URL, though the refusal came with HTTP 200', async () => {
    const [node, spare] = [await TestNode.start(), await TestNode.start()];
    const server = await quietServer(node, { rpcUrl: [node.rpcUrl, spare.rpcUrl] });
    node.methods.getBalance = () => failWith(-32401, 'invalid api key provided');
    spare.methods.getBalance = () => 8;
    expect(await server.result('getBalance')).toBe(8);
    expect(await seriesOf(server, 'requests')).toMatchObject({ 'getBalance,error': 0 });
    expect(await seriesOf(server, 'upstream_failures')).toMatchObject({ 'RPC_URL 1': 1, 'RPC_URL 2': 0 });
  });
});

describe('a redirect from RPC_URL', () => {
  it.each([307, 308])('is followed, with the headers, if it is a %i within the origin', async (status) => {
    const node = await TestNode.start();
    node.store(...chain(2));
    node.methods.getBalance = () => 7;
    node.intercept = (_, response) =>
      response.req.url.startsWith('/old') &&
      response.writeHead(status, { location: response.req.url.replace('/old', '/new') }).end();
    const server = await startServer({
      rpcUrl: `${node.rpcUrl}/old?api-key=${KEY}`,
      rpcHeaders: 'x-team: a',
    });
    await server.reach(START + 1, 2);
    expect(await (await server.post(call('getBalance'), {}, '/?region=eu')).json()).toMatchObject({
      result: 7,
    });
    expect(node.requests.findLast(({ body }) => body.includes('getBalance'))).toMatchObject({
      url: `/new?api-key=${KEY}&region=eu`,
      headers: { 'x-team': 'a' },
    });
  });

  it('is otherwise named, without its address, and not followed', async () => {
    const [node, other] = [await TestNode.start(), await TestNode.start()];
    const server = await quietServer(node);
    const path = '/a-new-secret';
    const redirects = [
      [301, path, 'that would turn the call into a GET'],
      [302, path, 'that would turn the call into a GET'],
      [303, path, 'that would turn the call into a GET'],
      [307, other.rpcUrl + path, 'to another port'],
      [308, other.rpcUrl.replace('127.0.0.1', 'localhost') + path, 'to another host'],
      [301, node.rpcUrl.replace('http', 'https') + path, 'to https://'],
      [307, 'http://[a-new-secret', 'with no valid address'],
      [307, '', 'with no valid address'],
      [307, path, 'after 3 others'],
    ] as const;
    for (const [status, location, kind] of redirects) {
      node.intercept = (_, response) => response.writeHead(status, { location }).end(`See ${location}`);
      expect((await server.call('getBalance')).error.message).toBe(
        `upstream failure: RPC_URL answered HTTP ${status}, a redirect ${kind}; give its final address`,
      );
    }
    expect([other.requests, node.callsTo('getBalance').length]).toEqual([[], redirects.length + 3]);
    expect(server.log()).not.toContain('a-new-secret');
  });
});
