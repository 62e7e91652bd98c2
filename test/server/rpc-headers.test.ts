import { once } from 'node:events';
import { expect, it } from 'vitest';
import { pubSubTargetsOf } from '../../src/upstream/from-settings.js';
import { chain } from '../support/blocks.js';
import { startSending } from '../support/sending.js';
import { openSocket } from '../support/socket.js';
import { failWith, TestNode } from '../support/test-node.js';
import { serverHolding, settingsOf, startServer } from '../support/test-server.js';

const keysSeenBy = (node) => [...new Set(node.requests.map(({ headers }) => headers['x-key']))];

it('sends the headers from both threads and to PubSub, and hides them when they are quoted', async () => {
  const rpcHeaders = 'X-Key: first-secret, Authorization: Bearer second-secret';
  const { node, server } = await serverHolding(chain(1), { rpcHeaders });
  node.methods.getBalance = () => failWith(-32000, 'bad first-secret or second-secret');
  expect((await server.call('getBalance')).error.message).toBe('bad [hidden] or [hidden]');
  expect(node.callsTo('getBlock')).not.toEqual([]);
  expect(keysSeenBy(node)).toEqual(['first-secret']);
  const connected = once(node.pubSub, 'connection');
  await (await openSocket(server.url)).call('slotSubscribe');
  expect((await connected)[1].headers).toMatchObject({
    'x-key': 'first-secret',
    authorization: 'Bearer second-secret',
  });
});

it('gives a relay none of them', async () => {
  const relay = await TestNode.start();
  const { signed, manage } = await startSending({
    rpcHeaders: 'x-key: first-secret',
    relays: [{ name: 'any', url: relay.rpcUrl }],
  });
  await manage(signed());
  await expect.poll(() => keysSeenBy(relay)).toEqual([undefined]);
});

it('gives each provider only its own', async () => {
  const nodes = [await TestNode.start(), await TestNode.start(), await TestNode.start()];
  const rpcUrl = nodes.map((node) => node.rpcUrl);
  const rpcHeaders = { [rpcUrl[0]]: { 'x-key': 'one' }, [new URL(rpcUrl[1]).host]: 'x-key: two' };
  await startServer({ rpcUrl, rpcHeaders });
  expect(nodes.map(keysSeenBy)).toEqual([['one'], ['two'], [undefined]]);
  const targets = pubSubTargetsOf(settingsOf({ rpcUrl, rpcHeaders }));
  expect(targets.map(({ headers }) => headers['x-key'])).toEqual(['one', 'two', undefined]);
});

it.each([
  ['A: x:1, y,B:2,'],
  ['"a: x:1, y", "b: 2"'],
  ['{"a": "x:1, y", "b": 2}'],
  [['a: x:1, y', { b: '2' }]],
  [{ A: 'x:1, y', b: '2' }],
])('reads %j', (rpcHeaders) => {
  expect(settingsOf({ rpcHeaders }).rpcHeaders).toEqual([{ headers: { a: 'x:1, y', b: '2' } }]);
});

it.each([
  [{ rpcHeaders: 'SECRET' }, 'header 1 must be written as "name: value"'],
  [{ rpcHeaders: 'a: 1, b: SECRETé' }, 'header 2 may hold only printable ASCII'],
  [{ rpcHeaders: 'content-length: SECRET' }, 'the connection itself must set'],
  [{ rpcHeaders: 'a: SECRET', rpcUrl: 'http://a,http://b' }, "one provider's key to another"],
  [{ rpcHeaders: { 'http://b/SECRET': { a: '1' } } }, 'entry 1 names no URL or host'],
])('refuses %j without quoting it', (values, message) => {
  expect(() => settingsOf(values)).toThrow(message);
  expect(() => settingsOf(values)).toThrow(/^RPC_HEADERS(?!.*SECRET)/i);
});
