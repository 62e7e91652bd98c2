import { randomBytes } from 'node:crypto';
import { expect } from 'vitest';
import { latestBlockhash } from '../../src/demo/node-methods.js';
import { block, POOL, START, txs } from './blocks.js';
import { base58, setLimit, setPrice, wireOf, writing } from './kit-transactions.js';
import { TestNode } from './test-node.js';
import { serverStreamingFrom } from './test-server.js';

/** Nothing here verifies signatures, so random bytes will do. */
export function signerFor(node) {
  return function signed(
    price = 600,
    { instructions = writing(POOL), blockhash = latestBlockhash(node.ledger).blockhash, ...more } = {},
  ) {
    const wire = wireOf([...instructions, setLimit(100_000), setPrice(price)], { blockhash, ...more });
    const signature = randomBytes(64);
    signature.copy(wire, 1);
    return { text: wire.toString('base64'), signature: base58(signature) };
  };
}

/** A server on a market whose levels Low to VeryHigh are about 250, 500, 750 and 950. */
export async function startSending(settings = {}) {
  const node = await TestNode.start();
  const server = await serverStreamingFrom(node, {
    withRpc: true,
    resendIntervalMs: 20,
    maxLookbackSlots: 1000,
    ...(typeof settings === 'function' ? settings(node) : settings),
  });
  node.publish(block(START, txs(Array.from({ length: 100 }, (_, i) => 10 * i))));
  await server.reach(START, 1);

  const signed = signerFor(node);
  const status = async ({ signature }) =>
    (await server.result('getManagedTransactionStatus', [[signature]]))[0];
  return {
    node,
    server,
    signed,
    status,
    manage: ({ text }, config = {}) =>
      server.call('sendManagedTransaction', [text, { encoding: 'base64', ...config }]),
    stats: () => server.result('getLandingStats'),
    becomes: (transaction, expected) => expect.poll(() => status(transaction)).toMatchObject(expected),
    /** Blocks in which nothing that was sent lands. */
    async mineEmpty(count: number) {
      for (let i = 0; i < count; i++) node.mine([]);
      await expect.poll(async () => (await server.ready()).slot).toBe(node.ledger.tipSlot);
    },
  };
}
