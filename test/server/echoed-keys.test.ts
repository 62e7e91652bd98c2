import { expect, it } from 'vitest';
import { startSending } from '../support/sending.js';
import { failWith } from '../support/test-node.js';

const KEY = 'provider-key-123456';

it.each([0, 200_000])('hides a key that an error echoes, after %s bytes of logs', async (logBytes) => {
  const { node, server, signed } = await startSending(({ rpcUrl }) => ({
    rpcUrl: `${rpcUrl}/?api-key=${KEY}`,
  }));
  const data = { logs: ['x'.repeat(logBytes)], request: { url: `/?api-key=${KEY}` } };
  for (const method of ['simulateTransaction', 'sendTransaction', 'getBalance'])
    node.methods[method] = () => failWith(-32002, 'refused', data);
  const { text } = signed();
  for (const [method, params] of [
    ['prepareTransaction', [{ transaction: text }]],
    ['sendManagedTransaction', [text, { encoding: 'base64' }]],
    ['simulateTransaction', [text, { encoding: 'base64', includePriorityFeeEstimate: true }]],
    ['getBalance', []],
  ])
    expect((await server.call(method, params)).error.data.request.url, method).toBe('/?api-key=[hidden]');
});
