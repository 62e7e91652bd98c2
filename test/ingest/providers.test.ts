import { expect, it } from 'vitest';
import { countProviders } from '../../src/ingest/worker/trust/providers.js';

it.each([
  ['https://mainnet.one.example/?api-key=a', 'https://stream-ewr.one.example:2053', 1],
  ['https://ONE.example.', 'http://one.example:10000', 1],
  ['http://localhost:8899', 'http://127.0.0.1:10000', 1],
  ['http://10.0.0.1:8899', 'http://10.0.0.1:10000', 1],
  ['http://10.0.0.1:8899', 'http://10.1.0.1:10000', 2],
  ['https://mainnet.one.example', 'https://mainnet.two.example', 2],
])('takes %s and %s for %i, and NATS for no other', (first, second, count) => {
  const countOf = (names, urls) =>
    countProviders(
      [...names, 'NATS_URL'].map((name) => ({ name })),
      urls,
    );
  expect(countOf(['RPC_URL', 'GRPC_URL'], { rpcUrl: [first], grpcUrl: [second] })).toBe(count);
  expect(countOf(['RPC_URL 1', 'RPC_URL 2'], { rpcUrl: [first, second], grpcUrl: [] })).toBe(count);
});
