import { once } from 'node:events';
import { request } from 'node:http';
import { connect } from 'node:net';
import { json } from 'node:stream/consumers';
import { expect, it, onTestFinished } from 'vitest';
import { addressFor } from '../../src/demo/seeded-random.js';
import { block, chain, START, tx } from '../support/blocks.js';
import { openSocket } from '../support/socket.js';
import { TestNode } from '../support/test-node.js';
import { serverHolding, serverStreamingFrom } from '../support/test-server.js';

const upTo = (count: number) => Array.from({ length: count }, (_, i) => i);
const hotCall = (id: number) => ({ jsonrpc: '2.0', id, method: 'getHotAccounts', params: { limit: 100 } });
const HOT_CALLS = 'requests_total{method="getHotAccounts",outcome="ok"}';
const busyServer = (settings = {}) =>
  serverHolding(
    [
      block(
        START,
        upTo(100).map((price) => tx(price)),
      ),
    ],
    settings,
  );

/** Waits until the server has stopped answering getHotAccounts, and gives how many it answered. */
async function answeredUntilPaused(server) {
  let [count, sameCount] = [0, 0];
  while (sameCount < 10) {
    const next = await server.metric(HOT_CALLS);
    [count, sameCount] = [next, next > 0 && next === count ? sameCount + 1 : 0];
  }
  return count;
}

/** Sends every body at once on one connection, and reads nothing until asked. */
function pipeline(url: string, bodies: object[]) {
  const socket = connect(Number(new URL(url).port), '127.0.0.1').on('error', () => {});
  onTestFinished(() => void socket.destroy());
  const texts = bodies.map((body) => JSON.stringify(body));
  socket.write(
    texts
      .map((text) => `POST / HTTP/1.1\r\nhost: x\r\ncontent-length: ${text.length}\r\n\r\n${text}`)
      .join(''),
  );
  return async function readAll() {
    const replies = [];
    let rest = '';
    for await (const chunk of socket) {
      rest += chunk;
      for (let head; (head = /^HTTP\/1.1 (\d+).*?content-length: (\d+).*?\r\n\r\n/s.exec(rest));) {
        const end = head[0].length + Number(head[2]);
        if (rest.length < end) break;
        replies.push({ status: Number(head[1]), ...JSON.parse(rest.slice(head[0].length, end)) });
        rest = rest.slice(end);
      }
      if (replies.length === bodies.length) break;
    }
    return replies;
  };
}

async function unreadBatch(url: string, calls: object[]) {
  const sent = request(url, { method: 'POST', agent: false }).end(JSON.stringify(calls));
  onTestFinished(() => void sent.destroy());
  return (await once(sent, 'response'))[0].on('error', () => {});
}

it('gives a plain subscription every block, beside 500 subscriptions of 500 accounts', async () => {
  const node = await TestNode.start();
  const server = await serverStreamingFrom(node);
  const [heavy, plain] = [await openSocket(server.url), await openSocket(server.url)];
  const accounts = upTo(1000).map((i) => addressFor(`account ${i}`));
  for (const id of upTo(500)) {
    const params = [{ accountKeys: accounts.slice(id, id + 500), options: { includeDetails: true } }];
    heavy.socket.send(JSON.stringify({ jsonrpc: '2.0', id, method: 'priorityFeeSubscribe', params }));
  }
  await expect.poll(() => heavy.messages.length).toBe(500);
  await plain.call('priorityFeeSubscribe');
  const blocks = chain(25);
  node.publish(...blocks);
  const [plainValues, heavyValues] = [plain, heavy].map(
    (each) => () => each.notifications('priorityFeeNotification'),
  );
  await expect.poll(() => plainValues().at(-1)?.result.context.slot, { interval: 5 }).toBe(START + 24);
  expect(plainValues().map(({ result }) => result.context.slot)).toEqual(blocks.map(({ slot }) => slot));
  // All 25 came before the other socket had one round, which it gets in rotation.
  expect(heavyValues().length).toBeLessThan(500);
  await expect.poll(() => heavyValues().length).toBeGreaterThan(30);
  const served = heavyValues()
    .slice(0, 30)
    .map(({ subscription }) => subscription);
  expect(served).toEqual(heavy.messages.slice(0, 30).map(({ result }) => result));
});

it('computes batches only as fast as they are read, and loses nothing', async () => {
  const { server, node } = await busyServer();
  node.methods.getVersion = () => 'upstream';
  const calls = upTo(1000).map((id) =>
    id % 400 ? hotCall(id) : { jsonrpc: '2.0', id, method: 'getVersion' },
  );
  const responses = await Promise.all(upTo(20).map(() => unreadBatch(server.url, calls)));
  expect(await answeredUntilPaused(server)).toBeLessThan(10_000);
  expect(await server.metric('unread_bytes')).toBeLessThan(20 * 512 * 1024);
  const replies = await json(responses[0]);
  expect(replies.map(({ id, result }) => [id, result.length])).toEqual(
    upTo(1000).map((id) => [id, id % 400 ? 100 : 'upstream'.length]),
  );
  for (const response of responses) response.destroy();
  await expect.poll(() => server.metric('unread_bytes')).toBe(0);
});

it('answers pipelined requests in order as they are read, and holds few of them', async () => {
  const { server } = await busyServer();
  const readAll = pipeline(server.url, upTo(2000).map(hotCall));
  expect(await answeredUntilPaused(server)).toBeLessThan(1000);
  expect(await server.metric('unread_bytes')).toBeLessThan(4e6);
  expect((await readAll()).map(({ id, result }) => [id, result.length])).toEqual(
    upTo(2000).map((id) => [id, 100]),
  );
  await expect.poll(() => server.metric('unread_bytes')).toBe(0);
});

it('forwards pipelined calls side by side', async () => {
  const { server, node } = await busyServer();
  const arrived = [];
  node.methods.getVersion = () =>
    new Promise((resolve) => arrived.push(resolve) === 3 && arrived.forEach((each) => each('upstream')));
  const calls = upTo(3).map((id) => ({ jsonrpc: '2.0', id, method: 'getVersion' }));
  expect(await pipeline(server.url, calls)()).toMatchObject(
    upTo(3).map((id) => ({ id, result: 'upstream' })),
  );
});

it("pauses a WebSocket's calls until it reads", async () => {
  const { server } = await busyServer();
  const { socket, messages } = await openSocket(server.url);
  socket.pause();
  for (const id of upTo(1000)) socket.send(JSON.stringify(hotCall(id)));
  expect(await answeredUntilPaused(server)).toBeLessThan(1000);
  expect(await server.metric('unread_bytes')).toBeLessThan(1024 * 1024);
  socket.resume();
  await expect.poll(() => messages.map(({ id }) => id)).toEqual(upTo(1000));
});

it('closes connections that do not read once the total is past its bound, and serves the rest', async () => {
  const { server } = await busyServer({ maxUnreadBytes: 256 * 1024 });
  const responses = await Promise.all(upTo(4).map(() => unreadBatch(server.url, upTo(1000).map(hotCall))));
  await expect.poll(server.log).toMatch(/past MAX_UNREAD_BYTES/);
  await expect.poll(() => server.metric('unread_bytes')).toBeLessThanOrEqual(256 * 1024);
  expect(await server.result('getHotAccounts', { limit: 100 })).toHaveLength(100);
  const outcomes = await Promise.allSettled(responses.map((response) => json(response)));
  expect(outcomes.map(({ status }) => status)).toContain('rejected');
});
