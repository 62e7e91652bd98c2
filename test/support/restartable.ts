import { expect } from 'vitest';
import { block, START, txs } from './blocks.js';
import { signerFor } from './sending.js';
import { TestNode } from './test-node.js';
import { startServer, temporaryFolder } from './test-server.js';

export function withSending(client) {
  const statuses = (transactions) =>
    client.result('getManagedTransactionStatus', [transactions.map(({ signature }) => signature)]);
  return {
    ...client,
    statuses,
    manage: ({ text }) => client.call('sendManagedTransaction', [text, { encoding: 'base64' }]),
    becomes: (transaction, state) => expect.poll(() => statuses([transaction])).toMatchObject([{ state }]),
  };
}

export async function nodeWithMarket() {
  const node = await TestNode.start();
  node.store(block(START, txs(Array.from({ length: 100 }, (_, i) => 10 * i))));
  const sign = signerFor(node);
  return { node, signed: (blockhash?) => sign(600, { blockhash }) };
}

export async function sendingWithState(more = {}) {
  const { node, signed } = await nodeWithMarket();
  const settings = { rpcUrl: node.rpcUrl, stateDir: temporaryFolder(), resendIntervalMs: 20, ...more };
  const server = withSending(await startServer(settings));
  await server.reach(START, 1);
  async function restart(running, meanwhile) {
    await running.app.close();
    meanwhile();
    return withSending(await startServer(settings));
  }
  return { node, signed, server, settings, restart };
}
