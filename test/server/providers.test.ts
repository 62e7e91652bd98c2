// Providers and networks as operators meet them: odd errors, caps on cheap plans, and proxies.
import { once } from 'node:events';
import { createServer } from 'node:http';
import { createServer as createSecureServer } from 'node:https';
import { connect } from 'node:net';
import { describe, expect, it, onTestFinished } from 'vitest';
import { servePubSub } from '../../src/demo/pubsub-server.js';
import { rpcListener } from '../../src/demo/rpc-server.js';
import { VERSION } from '../../src/support/version.js';
import { PieceSizes } from '../../src/upstream/piece-sizes.js';
import { tunnelTo } from '../../src/upstream/proxy.js';
import { UpstreamRpcError } from '../../src/upstream/upstream-error.js';
import { chain, START } from '../support/blocks.js';
import { makeCertificate } from '../support/certificate.js';
import { describeNeeding, findProgram } from '../support/requirements.js';
import { signerFor, startSending } from '../support/sending.js';
import { openSocket } from '../support/socket.js';
import { failWith, TestNode } from '../support/test-node.js';
import { runCli, serverHolding, serverStreamingFrom, spawnCli, startServer } from '../support/test-server.js';

const call = (method, id) => ({ jsonrpc: '2.0', id, method, params: [id] });

async function listening(server) {
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => void server.close());
  return server.address().port;
}

describe('a JSON-RPC error inside HTTP 200', () => {
  async function twoNodes(code, message) {
    const nodes = [await TestNode.start({ history: false }), await TestNode.start({ history: false })];
    nodes[0].methods.echo = (id) => (id === 2 ? failWith(code, message) : 'first');
    nodes[0].methods.sendTransaction = () => failWith(code, message);
    nodes[1].methods.echo = () => 'second';
    const server = await startServer({ rpcUrl: nodes.map(({ rpcUrl }) => rpcUrl) });
    const outcomes = async (body) =>
      [await (await server.post(body)).json()].flat().map(({ result, error }) => result ?? error.code);
    return { nodes, server, outcomes };
  }

  it.each([
    [-32005, 'Node is behind by 200 slots'],
    [-32429, 'max usage reached'],
    [-32007, '15/second request limit reached'],
    [7429, 'Rate Limited'],
    [-32001, 'Block 1 cleaned up'],
    [-32016, 'Minimum context slot has not been reached'],
    [-32019, 'Failed to query long-term storage'],
  ])('takes only that call to the next node: %i', async (code, message) => {
    const [alone, batch, mixed] = await Promise.all([0, 1, 2].map(() => twoNodes(code, message)));
    expect(await alone.outcomes(call('echo', 2))).toEqual(['second']);
    expect(await batch.outcomes([1, 2, 3].map((id) => call('echo', id)))).toEqual([
      'first',
      'second',
      'first',
    ]);
    expect(await mixed.outcomes([call('sendTransaction', 1), call('echo', 2)])).toEqual([code, 'second']);
    expect(mixed.nodes.map((node) => node.callsTo('sendTransaction').length)).toEqual([1, 0]);
  });

  it.each([-32602, -32002, -32007])("is the call's own answer: %i", async (code) => {
    const { outcomes } = await twoNodes(code, 'no');
    expect(await outcomes([call('echo', 1), call('echo', 2)])).toEqual(['first', code]);
  });

  it('gives no 429, which invites a repeat, for a batch whose send may have gone out', async () => {
    const { nodes, server } = await twoNodes(-32005, 'unused');
    for (const node of nodes)
      node.intercept = ({ method }, response) =>
        method === 'sendTransaction'
          ? response.destroy()
          : method === 'echo' && response.writeHead(429).end();
    const response = await server.post([call('sendTransaction', 1), call('echo', 2)]);
    expect([response.status, (await response.json())[0].error.message]).toEqual([
      200,
      expect.stringContaining('broke off'),
    ]);
  });

  it('keeps the answers that it has when the next node is down', async () => {
    const { nodes, outcomes } = await twoNodes(-32005, 'Node is unhealthy');
    nodes[1].intercept = ({ method }, response) => method === 'echo' && response.destroy();
    expect(await outcomes([call('echo', 1), call('echo', 2)])).toEqual(['first', -32005]);
  });

  it("does not take QuickNode's rate limit for a skipped slot", async () => {
    const node = await TestNode.start();
    node.store(...chain(1));
    const { getBlock } = node.methods;
    node.methods.getBlock = (slot) =>
      node.callsTo('getBlock').length > 6
        ? getBlock(slot)
        : failWith(-32007, '15/second request limit reached');
    await (await startServer({ rpcUrl: node.rpcUrl })).reach(START, 1);
  });
});

describe('a refused PubSub handshake', () => {
  async function refusing(status) {
    const server = createServer((_, response) => response.writeHead(status, { 'retry-after': '60' }).end());
    const seen = { count: 0, url: `ws://127.0.0.1:${await listening(server)}/SECRET` };
    server.on('request', () => seen.count++);
    return seen;
  }

  it.each([
    [401, 'WS_URL answered HTTP 401; check the key that it holds', { authorised: false }],
    [429, 'WS_URL is rate limiting us (HTTP 429)', { rateLimited: true }],
  ])('is named to the client, in the log and by doctor: %i', async (status, reason, facts) => {
    const { url } = await refusing(status);
    const { node, server } = await serverHolding(chain(1), { wsUrl: url });
    const { socket } = await openSocket(server.url);
    socket.send(JSON.stringify(call('slotSubscribe', 1)));
    expect((await once(socket, 'close')).map(String)).toEqual(['1013', reason]);
    expect(server.log()).toContain(reason);
    const { stdout } = await runCli(['doctor', '--json'], { RPC_URL: node.rpcUrl, WS_URL: url });
    expect(JSON.parse(stdout).checks[1]).toMatchObject({ name: 'WS_URL', reachable: true, ...facts });
  });

  it('leaves that URL alone for its Retry-After while there is another', async () => {
    const [first, node] = [await refusing(429), await TestNode.start()];
    const server = await startServer({ rpcUrl: node.rpcUrl, wsUrl: [first.url, node.wsUrl] });
    for (const skippedSeconds of [0, 30, 31]) {
      server.skipAhead(skippedSeconds);
      expect(await (await openSocket(server.url)).call('slotSubscribe')).toHaveProperty('result');
    }
    expect(first.count).toBe(2);
  });
});

it('names itself on HTTP, WebSocket and gRPC', async () => {
  const node = await TestNode.start();
  const server = await serverStreamingFrom(node, { withRpc: true, wsUrl: node.wsUrl });
  const upgraded = once(node.http.server, 'upgrade');
  await (await openSocket(server.url)).call('slotSubscribe');
  for (const headers of [node.requests[0].headers, (await upgraded)[0].headers, node.streamHeaders])
    expect(headers['user-agent'].split(' ')[0]).toBe(`feegauge/${VERSION}`);
});

describe('a plan that caps a call at five items', () => {
  function cap(node, method, refuse) {
    node.intercept = (call, response) =>
      call.method === method && call.params[0].length > 5 && refuse(response);
  }
  const refusalWith = (status, code, message) => (response) =>
    response.writeHead(status).end(JSON.stringify({ jsonrpc: '2.0', id: 1, error: { code, message } }));

  it.each([
    ['a stated size', refusalWith(413, -32615, 'getMultipleAccounts is limited to a 5 range')],
    ['a bare 413', (response) => response.writeHead(413).end()],
    ['invalid params', refusalWith(200, -32602, 'Too many inputs provided')],
  ])('still gives the feature gates, after %s', async (_, refuse) => {
    const node = await TestNode.start();
    node.store(...chain(1));
    cap(node, 'getMultipleAccounts', refuse);
    const server = await startServer({ rpcUrl: node.rpcUrl });
    await expect.poll(server.ready).toMatchObject({ rules: 'feature-gates' });
    expect(node.callsTo('getMultipleAccounts')[0].params[0].length).toBeGreaterThan(5);
  });

  it('still settles sends', async () => {
    const { node, signed, manage, mineEmpty, becomes } = await startSending();
    cap(node, 'getSignatureStatuses', refusalWith(413, -32615, 'limited to a 5 range'));
    const transactions = Array.from({ length: 12 }, () => signed());
    for (const each of transactions) await manage(each);
    await mineEmpty(170);
    for (const each of transactions) await becomes(each, { state: 'expired' });
  });
});

it('learns no size from an outage', async () => {
  const [pieces, items] = [new PieceSizes(), Array(256).fill(0)];
  const refuse = () => Promise.reject(new UpstreamRpcError(-32000, 'capacity exceeded'));
  await expect(pieces.map('getSignatureStatuses', items, refuse)).rejects.toThrow('exceeded');
  expect(await pieces.map('getSignatureStatuses', items, async ({ length }) => length)).toEqual([256]);
});

it('withholds whatever is named like a credential, and logs each name once', async () => {
  const { node, server } = await serverHolding(chain(1));
  const withheld = [
    'dkey',
    'auth',
    'jwt',
    'api_secret',
    'X-Access-Token',
    'password',
    'sig',
    'apiKeys%5B0%5D',
  ];
  const passed = 'mev-protect=true&pubkey=a&authority=b&bypass=c&tokenMint=d';
  for (let i = 0; i < 2; i++)
    await server.post(
      call('getVersion', 1),
      {},
      `/?${withheld.map((name) => `${name}=SECRET&`).join('')}${passed}`,
    );
  expect(node.requests.find(({ body }) => body.includes('getVersion')).url).toBe(`/?${passed}`);
  expect(server.log().match(/(?<=parameter )\S+/g)).toEqual(withheld.slice(0, -1));
  expect(server.log()).not.toContain('SECRET');
});

describeNeeding('openssl', findProgram('openssl'), 'behind a proxy', () => {
  async function startProxy() {
    const tunnels = [];
    const server = createServer().on('connect', ({ url, headers }, client) => {
      if (headers['proxy-authorization'] !== `Basic ${btoa('me:p@SECRET')}`)
        return client.end('HTTP/1.1 407 No\r\n\r\n');
      tunnels.push(url);
      const onward = connect(Number(url.split(':')[1]), '127.0.0.1', () =>
        client.write('HTTP/1.1 200 OK\r\n\r\n'),
      );
      for (const [from, to] of [
        [client, onward],
        [onward, client],
      ])
        from.on('error', () => to.destroy()).pipe(to);
    });
    return { tunnels, url: `http://me:p%40SECRET@127.0.0.1:${await listening(server)}` };
  }

  it('tunnels RPC, PubSub, relays and webhooks, but not what no_proxy lists', async () => {
    const [node, relay, hook, exempt] = await Promise.all([0, 1, 2, 3].map(() => TestNode.start()));
    const [proxy, { tls, authority }] = [await startProxy(), makeCertificate()];
    node.store(...chain(1));
    const secure = createSecureServer(tls, rpcListener(node.methods));
    servePubSub(secure, node.ledger, node.desk);
    const secureHost = `localhost:${await listening(secure)}`;
    const hostOf = ({ rpcUrl }) => new URL(rpcUrl).host;
    const server = await spawnCli(['serve'], {
      RPC_URL: `https://${secureHost}`,
      WS_URL: `wss://${secureHost}`,
      RELAYS: JSON.stringify([relay, exempt].map(({ rpcUrl }, i) => ({ name: `r${i}`, url: rpcUrl }))),
      WEBHOOKS: JSON.stringify([{ name: 'hook', url: hook.rpcUrl, secret: 'a-secret' }]),
      ALERTS: JSON.stringify([{ name: 'any', metric: 'high', above: 1 }]),
      NODE_EXTRA_CA_CERTS: authority,
      NODE_USE_ENV_PROXY: '1',
      HTTPS_PROXY: proxy.url,
      http_proxy: proxy.url,
      no_proxy: `example.com, ${hostOf(exempt)}`,
    }).listening();
    await server.reach(START, 1);
    const upgraded = once(secure, 'upgrade');
    const tunnelCount = proxy.tunnels.length;
    expect(await (await openSocket(server.url)).call('slotSubscribe')).toHaveProperty('result');
    expect([(await upgraded).length, proxy.tunnels.slice(tunnelCount)]).toEqual([
      3,
      expect.arrayContaining([secureHost]),
    ]);
    await server.result('sendManagedTransaction', [signerFor(node)().text, { encoding: 'base64' }]);
    await expect
      .poll(() => [relay, hook, exempt].map(({ requests }) => requests.length > 0))
      .toEqual([true, true, true]);
    expect(new Set(proxy.tunnels)).toEqual(new Set([secureHost, hostOf(relay), hostOf(hook)]));
  });

  it('says that it is ignored without the switch, and names its refusal', async () => {
    const [node, proxy] = [await TestNode.start(), await startProxy()];
    node.store(...chain(1));
    const environment = { RPC_URL: node.rpcUrl, HTTP_PROXY: proxy.url };
    const program = spawnCli(['serve'], environment);
    await (await program.listening()).reach(START, 1);
    for (const text of [program.output(), (await runCli(['doctor'], environment)).stdout])
      expect(text).toMatch(/HTTP_PROXY is set, and ignored .* NODE_USE_ENV_PROXY=1/);
    const refused = { ...environment, HTTP_PROXY: proxy.url.replace('me', 'you'), NODE_USE_ENV_PROXY: '1' };
    const { stdout } = await runCli(['doctor'], refused);
    expect([stdout.match(/the proxy answered HTTP 407/g), stdout.includes('SECRET'), proxy.tunnels]).toEqual([
      Array(2).fill('the proxy answered HTTP 407'),
      false,
      [],
    ]);
  });

  it.each([
    ['*', 'https://a.example', true],
    ['.example', 'https://a.example', true],
    ['*.EXAMPLE:443', 'wss://a.example', true],
    ['a.example:8899', 'https://a.example', false],
    ['ample', 'https://a.example', false],
    ['10.0.0.1-10.0.1.9', 'https://10.0.0.200', true],
    ['10.0.0.1-10.0.1.9', 'https://10.0.2.1', false],
    ['::1', 'https://[::1]:8899', true],
  ])('reads no_proxy=%s for %s', (NO_PROXY, url, isDirect) => {
    const environment = { NODE_USE_ENV_PROXY: '1', https_proxy: '127.0.0.1:1', NO_PROXY };
    expect(tunnelTo(new URL(url), environment) === undefined).toBe(isDirect);
  });
});
