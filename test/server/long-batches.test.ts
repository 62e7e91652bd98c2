import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { request } from 'node:http';
import { Readable } from 'node:stream';
import { json } from 'node:stream/consumers';
import fc from 'fast-check';
import { expect, it, onTestFinished } from 'vitest';
import { serveOnLoopback } from '../../src/demo/rpc-server.js';
import { piecesOf } from '../../src/upstream/batch-pieces.js';
import { chain } from '../support/blocks.js';
import { serverHolding, startServer } from '../support/test-server.js';

const MESSAGE_BYTES = 2e6;
const filler = randomBytes(MESSAGE_BYTES / 2).toString('hex');
const callsOf = (count) =>
  Array.from({ length: count }, (_, id) => ({ jsonrpc: '2.0', id, method: 'large' }));
const replyTo = ({ id }) => JSON.stringify({ jsonrpc: '2.0', id, result: `${id}${filler}` });
const isWhole = ({ id, result }) => result === `${id}${filler}`;

/** An upstream that writes a batch's replies only as fast as they are read. */
async function slowWriter(textsFor) {
  const upstream = { writtenCount: 0, batchCount: 0, wasCutOff: false };
  const { url, close } = await serveOnLoopback(async (incoming, response) => {
    const calls = await json(incoming);
    if (!Array.isArray(calls)) return void response.end('{"jsonrpc":"2.0","id":1,"result":"genesis"}');
    upstream.batchCount++;
    response.on('close', () => (upstream.wasCutOff = !response.writableFinished));
    for (const text of textsFor(calls)) {
      if (!response.write(text)) await once(response, 'drain');
      upstream.writtenCount++;
    }
    response.end();
  });
  onTestFinished(close);
  return Object.assign(upstream, { url });
}
const asList = (texts) => [...texts.map((text, i) => (i === 0 ? '[' : ',') + text), ']'];

async function unreadReply(url, calls) {
  const sent = request(url, { method: 'POST', agent: false }).end(JSON.stringify(calls));
  onTestFinished(() => void sent.destroy());
  return (await once(sent, 'response'))[0].on('error', () => {});
}

it('cuts a list at the ends of its messages, wherever the chunks end', async () => {
  const tricky = fc.constantFrom('\\', '",', '\\"', '],[', 'é😀', '}');
  const messages = fc.array(fc.record({ id: tricky, result: fc.jsonValue({ maxDepth: 3 }) }), {
    minLength: 1,
  });
  await fc.assert(
    fc.asyncProperty(messages, fc.integer({ min: 1, max: 40 }), async (sent, chunkBytes) => {
      const bytes = Buffer.from(JSON.stringify(sent, null, 1));
      const chunks = [];
      for (let at = 0; at < bytes.length; at += chunkBytes) chunks.push(bytes.subarray(at, at + chunkBytes));
      const pieces = [];
      for await (const piece of piecesOf(Readable.from(chunks))) pieces.push(JSON.parse(piece));
      expect(pieces.flat()).toEqual(JSON.parse(bytes.toString()));
      if (chunkBytes < 10) expect(pieces).toHaveLength(sent.length);
    }),
    { seed: 1, numRuns: 60 },
  );
});

it('takes a long batch from the upstream only as fast as its client reads, in one request', async () => {
  const upstream = await slowWriter((calls) => asList(calls.map(replyTo)));
  const server = await startServer({ rpcUrl: upstream.url });
  const response = await unreadReply(server.url, callsOf(30));
  for (let sameCount = 0, last; sameCount < 20; last = upstream.writtenCount) {
    expect(await server.metric('unread_bytes')).toBeLessThan(2 * MESSAGE_BYTES);
    sameCount = last === upstream.writtenCount ? sameCount + 1 : 0;
  }
  expect(upstream.writtenCount).toBeLessThan(20);
  const replies = await json(response);
  expect(replies.filter(isWhole).map(({ id }) => id)).toEqual(callsOf(30).map(({ id }) => id));
  expect(upstream.batchCount).toBe(1);
});

it('lets the upstream go when the client of a long batch leaves', async () => {
  const upstream = await slowWriter((calls) => asList(calls.map(replyTo)));
  const server = await startServer({ rpcUrl: upstream.url });
  (await unreadReply(server.url, callsOf(30))).destroy();
  await expect.poll(() => upstream.wasCutOff).toBe(true);
  await expect.poll(() => server.metric('unread_bytes')).toBe(0);
});

it('puts long replies that come in reverse back in order, among calls of our own', async () => {
  const upstream = await slowWriter((calls) => asList(calls.map(replyTo).reverse()));
  const server = await startServer({ rpcUrl: upstream.url });
  const calls = callsOf(5).with(2, { jsonrpc: '2.0', id: 2, method: 'health' });
  const replies = await json(await unreadReply(server.url, calls));
  expect(replies.map((reply) => isWhole(reply) && reply.id)).toEqual([0, 1, false, 3, 4]);
  expect(replies[2].result).toBe('ok');
});

it('keeps the replies that came before a long batch broke off, and asks the next URL for the rest', async () => {
  const upstream = await slowWriter((calls) => asList(calls.map(replyTo)).slice(0, 3));
  const { node } = await serverHolding(chain(1));
  node.methods.getGenesisHash = () => 'genesis';
  node.methods.large = () => 'from the second';
  const server = await startServer({ rpcUrl: `${upstream.url},${node.rpcUrl}` });
  const replies = await json(await unreadReply(server.url, callsOf(4)));
  expect(replies.map((reply) => isWhole(reply) || reply.result)).toEqual([
    true,
    true,
    'from the second',
    'from the second',
  ]);
  expect(node.callsTo('large')).toHaveLength(2);
});
