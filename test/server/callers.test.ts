// Named callers: what each may call, how fast, and what it may see of the others.
import { describe, expect, it } from 'vitest';
import { chain, START } from '../support/blocks.js';
import { describeWithBroker, startBroker } from '../support/broker.js';
import { nodeWithMarket } from '../support/restartable.js';
import { openSocket } from '../support/socket.js';
import { clientOf, serverHolding, startServer, temporaryFolder } from '../support/test-server.js';

const callOf = (method, id = 1) => ({ jsonrpc: '2.0', id, method });
const withKey = (server, key) => clientOf(`${server.url}/${key}`);
const outcomeOf = ({ error }) => error?.code ?? 'ok';
const start = (apiKeys, more = {}) => serverHolding(chain(1), { apiKeys, ...more });

describe('allowMethods', () => {
  const allowMethods = 'getPriorityFeeEstimate, getSlot, priorityFeeSubscribe, slotSubscribe';
  const KEYS = [{ name: 'web', key: 'web-old', allowMethods }, { name: 'web', key: 'web-new' }, 'any-key'];

  it('covers our own methods and forwarded ones, singly and in a batch, for every key of the name', async () => {
    const { server, node } = await start(KEYS);
    const methods = ['getPriorityFeeEstimate', 'getSlot', 'getLandingStats', 'getVersion', 'GETSLOT'];
    for (const client of [withKey(server, 'web-old'), withKey(server, 'web-new')]) {
      const singly = await Promise.all(methods.map((method) => client.call(method)));
      const batch = await (await client.post(methods.map(callOf))).json();
      expect(singly.map(outcomeOf)).toEqual(['ok', 'ok', -32601, -32601, -32601]);
      expect(batch.map(outcomeOf)).toEqual(singly.map(outcomeOf));
      expect(batch[2].error.message).toContain('allowMethods');
    }
    expect([node.callsTo('getVersion'), node.callsTo('GETSLOT')]).toEqual([[], []]);
    expect(await withKey(server, 'any-key').result('getLandingStats')).toHaveProperty('buckets');
  });

  it('covers a WebSocket, and lets a subscription be ended', async () => {
    const { server } = await start(KEYS);
    const { call } = await openSocket(`${server.url}/web-new`);
    for (const topic of ['priorityFee', 'slot']) {
      const { result: id } = await call(`${topic}Subscribe`);
      expect(await call(`${topic}Unsubscribe`, [id])).toMatchObject({ result: true });
    }
    for (const method of ['recommendationSubscribe', 'rootSubscribe', 'getLandingStats'])
      expect((await call(method)).error.message).toContain('allowMethods');
  });

  it("does not lift the server's own lists", async () => {
    const { server } = await start(KEYS, { denyMethods: 'getSlot' });
    expect(outcomeOf(await withKey(server, 'web-new').call('getSlot'))).toBe(-32601);
  });

  it('opens another route only to a caller that names it', async () => {
    const routes = {
      metrics: '/metrics',
      dashboard: '/',
      getTipEstimate: '/api/v1/bundles/tip_floor',
      'rpc.discover': '/openrpc.json',
    };
    const streams = { dashboard: '/dashboard/stream', getTipEstimate: '/api/v1/bundles/tip_stream' };
    const names = Object.keys(routes);
    const { server } = await start(
      names.map((key, at) => ({ name: `n${at}`, key: `for-${key}`, allowMethods: key })),
    );
    for (const key of names) {
      const at = (path) => `${server.url}${path}?api-key=for-${key}`;
      for (const [name, path] of Object.entries(routes))
        expect([key, path, (await fetch(at(path))).status]).toEqual([key, path, name === key ? 200 : 403]);
      for (const [name, path] of Object.entries(streams))
        expect(await openSocket(at(path)).then(() => 'open', String)).toMatch(name === key ? 'open' : '403');
      const pass = await fetch(at('/dashboard/pass'), { method: 'POST' });
      expect(pass.status).toBe(key === 'dashboard' ? 200 : 403);
    }
  });
});

describe('a rate limit', () => {
  const statusOf = async (server, key, body = callOf('health')) =>
    (await withKey(server, key).post(body)).status;

  it('is shared by the keys of a name, and by no others', async () => {
    const { server } = await start(
      [
        ...['a1', 'a2'].map((key) => ({ name: 'a', key })),
        { name: 'fast', key: 'f1', rateLimitPerSecond: 20 },
        { name: 'Fast', key: 'f2' },
        ...['bare1', 'bare2'],
      ],
      { rateLimitPerSecond: 0.01 },
    );
    const statuses = [];
    for (const key of ['a1', 'a2', 'bare1', 'bare2', 'bare1', 'f1', 'f2', 'f2'])
      statuses.push(await statusOf(server, key));
    expect(statuses).toEqual([200, 429, 200, 200, 429, 200, 200, 200]);
    await statusOf(server, 'f1', Array(1000).fill(callOf('health')));
    await expect(openSocket(`${server.url}/f2`)).rejects.toThrow('429');
  });

  it('reaches an open socket when it changes, and is not refilled by a reload', async () => {
    const { server } = await start([{ name: 'a', key: 'a1' }]);
    const socket = await openSocket(`${server.url}/a1`);
    const limited = [{ name: 'a', key: 'a1', rateLimitPerSecond: 0.01 }];
    server.app.replaceKeys(limited);
    expect((await socket.call('health')).result).toBe('ok');
    server.app.replaceKeys([...limited, { name: 'a', key: 'a2' }]);
    expect(await statusOf(server, 'a2')).toBe(429);
  });
});

it('counts what a caller costs upstream under its name', async () => {
  const { server } = await start([{ name: 'web', key: 'web-key' }, 'bare-key']);
  const web = withKey(server, 'web-key');
  await web.call('getVersion');
  await web.post([callOf('getVersion'), callOf('getVersion', 2)]);
  await (await openSocket(web.url)).call('slotSubscribe');
  await withKey(server, 'bare-key').call('getVersion');
  const text = await (await fetch(`${server.url}/metrics?api-key=bare-key`)).text();
  expect(text.match(/(?<=upstream_calls_total)\{caller="(?!feegauge).*/g).sort()).toEqual([
    '{caller="default",method="getVersion"} 1',
    '{caller="web",method="getVersion"} 3',
    '{caller="web",method="slotSubscribe"} 1',
  ]);
});

const APART = [{ name: 'payouts', key: 'payouts-key' }, { name: 'web', key: 'web-key' }, 'bare-key'];
const sendUnder = (client, idempotencyKey, { text }) =>
  client.call('sendManagedTransaction', [text, { encoding: 'base64', idempotencyKey }]);
const statusUnder = async (client, key) =>
  (await client.result('getManagedTransactionStatus', [{ idempotencyKeys: [key] }]))[0];

async function startSending(settings) {
  const server = await startServer({ apiKeys: APART, ...settings });
  await expect.poll(server.ready).toMatchObject({ status: 'ready' });
  const [payouts, web, bare] = ['payouts-key', 'web-key', 'bare-key'].map((key) => withKey(server, key));
  return { server, payouts, web, bare };
}

describe('an idempotency key', () => {
  it('is a payment of its own for each caller, across a restart', async () => {
    const { node, signed } = await nodeWithMarket();
    const settings = { rpcUrl: node.rpcUrl, stateDir: temporaryFolder() };
    const before = await startSending({ ...settings, apiKeys: [] });
    const [first, second] = [signed(), signed()];
    await sendUnder(before.server, 'row 1', first);
    await before.server.app.close();

    const during = await startSending(settings);
    expect(await statusUnder(during.payouts, 'row 1')).toBe(null);
    expect((await sendUnder(during.payouts, 'row 1', first)).error.data).toEqual({ isUnderOtherKey: true });
    expect((await sendUnder(during.payouts, 'row 1', second)).result).toBe(second.signature);
    await during.server.app.close();

    const { server, payouts, web, bare } = await startSending(settings);
    node.mine();
    for (const [client, { signature }] of [
      [bare, first],
      [payouts, second],
    ]) {
      await expect
        .poll(() => statusUnder(client, 'row 1'))
        .toMatchObject({ signature, idempotencyKey: 'row 1', state: 'confirmed' });
      expect((await sendUnder(client, 'row 1', signed())).result).toBe(signature);
    }
    expect(await statusUnder(web, 'row 1')).toBe(null);
    await expect
      .poll(() => server.logLines)
      .toContainEqual(expect.objectContaining({ signature: second.signature, caller: 'payouts' }));
  });

  it('is shown to no other caller, by signature or by subscription', async () => {
    const { node, signed } = await nodeWithMarket();
    const { payouts, web, bare } = await startSending({ rpcUrl: node.rpcUrl, stateDir: temporaryFolder() });
    const sent = signed();
    await sendUnder(payouts, 'salary of May', sent);
    await sendUnder(web, undefined, sent);
    for (const client of [payouts, web, bare]) {
      const seen = { sentSlot: START, idempotencyKey: client === payouts ? 'salary of May' : null };
      expect(await client.result('getManagedTransactionStatus', [[sent.signature]])).toMatchObject([seen]);
      const socket = await openSocket(client.url);
      await socket.call('managedTransactionSubscribe', [sent.signature]);
      await expect
        .poll(() => socket.notifications('managedTransactionNotification'))
        .toMatchObject([{ result: { value: seen } }]);
    }
  });
});

describeWithBroker('on replicas', () => {
  it("keeps callers' keys apart, however long the name and the key", async () => {
    const [{ node, signed }, broker] = [await nodeWithMarket(), await startBroker()];
    const apiKeys = [{ name: 'p'.repeat(40), key: 'payouts-key' }, ...APART.slice(1)];
    const settings = { rpcUrl: node.rpcUrl, natsUrl: broker.url, apiKeys };
    const [one, other] = [await startSending(settings), await startSending(settings)];
    const [key, first, second] = ['\u0001'.repeat(128), signed(), signed()];
    await sendUnder(one.payouts, key, first);
    expect((await sendUnder(other.web, key, first)).error.data).toEqual({ isUnderOtherKey: true });
    expect((await sendUnder(other.payouts, key, second)).result).toBe(first.signature);
    expect((await sendUnder(other.web, key, second)).result).toBe(second.signature);
  });
});
