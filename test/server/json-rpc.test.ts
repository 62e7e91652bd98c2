import fc from 'fast-check';
import { expect, it } from 'vitest';
import { scanMessages } from '../../src/server/json-rpc/message-spans.js';
import { chain, START } from '../support/blocks.js';
import { TestNode } from '../support/test-node.js';
import { serverHolding, serverStreamingFrom } from '../support/test-server.js';

const U64_MAX = '18446744073709551615';
const call = (method, id?) => ({ jsonrpc: '2.0', id, method });

it('echoes ids exactly, alone or in a batch, answered here or upstream', async () => {
  const { server } = await serverHolding(chain(1));
  for (const id of ['0', '-1.50', '1e3', U64_MAX, 'null', '""', '"a\\"\\u00e9,}"']) {
    for (const method of ['health', 'getSlot']) {
      const body = `{"jsonrpc":"2.0", "id" : ${id} ,"method":"${method}"}`;
      expect(await (await server.post(body)).text()).toContain(`"id":${id}}`);
      expect((await (await server.post(`[${body},${body}]`)).text()).split(`"id":${id}}`)).toHaveLength(3);
    }
  }
});

it('answers a mixed batch in order, with nothing for notifications', async () => {
  const { server, node } = await serverHolding(chain(1));
  const batch = [
    call('getSlot', 1),
    call('health', 2),
    call('getVersion'),
    7,
    call('health'),
    call('nonsense', 3),
  ];
  expect(await (await server.post(batch)).json()).toMatchObject([
    { id: 1, result: START },
    { id: 2, result: 'ok' },
    { id: null, error: { code: -32600 } },
    { id: 3, error: { code: -32601 } },
  ]);
  expect(node.callsTo('getVersion')).toEqual([{ jsonrpc: '2.0', method: 'getVersion' }]);
  for (const body of [call('health'), call('getSlot'), [call('health'), call('getSlot')]]) {
    const response = await server.post(body);
    expect([response.status, await response.text()]).toEqual([204, '']);
  }
});

it('leaves u64 values intact in both directions', async () => {
  const { server, node } = await serverHolding(chain(1));
  node.intercept = ({ method, id }, response) =>
    method === 'echo' && response.end(`{"jsonrpc":"2.0","id":${id},"result":[${U64_MAX},5.0]}`);
  const body = `{"jsonrpc":"2.0","id":4,"method":"echo","params":[${U64_MAX}]}`;
  for (const sent of [body, `[${body},${JSON.stringify(call('health', 5))}]`]) {
    expect(await (await server.post(sent)).text()).toContain(`"result":[${U64_MAX},5.0]`);
    expect(node.requests.findLast((request) => request.body.includes('echo')).body).toBe(body);
  }
});

it('reads a body whatever its content type', async () => {
  const { server } = await serverHolding(chain(1));
  for (const type of [
    undefined,
    'text/plain',
    'application/x-www-form-urlencoded',
    'application/json; charset=utf-8',
    'json',
    '',
  ]) {
    const response = await server.post(Buffer.from(JSON.stringify(call('health', 1))), {
      headers: type === undefined ? {} : { 'content-type': type },
    });
    expect(await response.json()).toEqual({ jsonrpc: '2.0', id: 1, result: 'ok' });
  }
});

it('says what is wrong with a malformed request', async () => {
  const { server } = await serverHolding(chain(1));
  for (const [body, code, message, id = null] of [
    ['', -32700, 'empty'],
    ['{"jsonrpc":"2.0",', -32700, 'not JSON'],
    ['[]', -32600, 'batch is empty'],
    ['"health"', -32600, 'must be an object'],
    [{ id: 1, method: 'health' }, -32600, 'jsonrpc must be "2.0"', 1],
    [call(5, 1), -32600, 'method must be a string', 1],
    [call('health', {}), -32600, 'id must be'],
    [{ ...call('health', 1), params: 'x' }, -32600, 'params must be', 1],
  ]) {
    expect(await (await server.post(body)).json()).toEqual({
      jsonrpc: '2.0',
      id,
      error: { code, message: expect.stringContaining(message) },
    });
  }
});

it('says that there is nowhere to forward to without RPC_URL', async () => {
  const server = await serverStreamingFrom(await TestNode.start());
  expect((await server.call('getSlot')).error).toEqual({
    code: -32601,
    message: expect.stringContaining('RPC_URL'),
  });
});

it('reports health, readiness and metrics', async () => {
  const node = await TestNode.start();
  const server = await serverStreamingFrom(node);
  const statuses = () =>
    Promise.all(['/health', '/ping', '/ready'].map(async (path) => (await fetch(server.url + path)).status));
  expect(await statuses()).toEqual([200, 200, 503]);
  expect((await server.call('getHealth')).error.code).toBe(-32005);
  expect(await server.metric('newest_slot')).toBeUndefined();
  node.publish(...chain(3));
  await server.reach(START + 2, 3);
  expect(await statuses()).toEqual([200, 200, 200]);
  expect(await server.result('getHealth')).toBe('ok');
  expect(await server.metric('newest_slot')).toBe(START + 2);
  expect(await server.metric('priority_fee_microlamports{level="unsafeMax"}')).toBe(300);
  expect(await server.metric('block_fill_ratio')).toBe(0.25);
  expect(await server.metric('requests_total{method="getHealth",outcome="error"}')).toBe(1);
  expect(await server.metric('request_duration_seconds_count{method="getHealth"}')).toBe(2);
  expect(
    (await server.metrics()).split('\n').filter((line) => line && !/^(# \w+ )?feegauge_/.test(line)),
  ).toEqual([]);
});

it('finds the same ids and params in the text as JSON.parse does', () => {
  const message = fc.dictionary(
    fc.constantFrom('id', 'params', 'method', 'i"d', '\\'),
    fc.jsonValue({ maxDepth: 3 }),
  );
  fc.assert(
    fc.property(fc.array(message, { minLength: 1 }), fc.nat(2), (messages, indent) => {
      const text = JSON.stringify(messages, null, indent);
      const part = (start, end) => (start < 0 ? undefined : JSON.parse(text.slice(start, end)));
      const { spans } = scanMessages(text, { mostMessages: 100, mostDepth: 100 });
      expect(
        spans.map((span) => [
          part(span.start, span.end),
          part(span.idStart, span.idEnd),
          part(span.paramsStart, span.paramsEnd),
        ]),
      ).toEqual(JSON.parse(text).map((each) => [each, each.id, each.params]));
    }),
  );
});
