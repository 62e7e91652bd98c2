// Blocks in which POOL is contested, and a server that has watched some.
import { expect } from 'vitest';
import { DEMO_RULES } from '../../src/demo/auction.js';
import { block, POOL, txs } from '../support/blocks.js';
import { startSending } from '../support/sending.js';

const UNITS = 1_000_000;
export const GOING_PRICE = 100_000;

/** Fills POOL to its limit at one price. */
export const crowd = (price: number, more = {}) =>
  txs(Array(Math.floor(DEMO_RULES.accountCostLimit / UNITS) - 1).fill(price), [POOL], {
    unitLimit: UNITS,
    unitsConsumed: UNITS,
    ...more,
  });

export async function startContest(settings = {}) {
  const sending = await startSending({ defaultMaxLamports: 'none', ...settings });
  const { node, server, mineEmpty } = sending;
  async function mineCrowded(count: number, price = GOING_PRICE, more = {}) {
    for (let i = 0; i < count; i++) node.mine(crowd(price, more));
    await mineEmpty(0);
  }
  const ask = (options) =>
    server.estimate({ accountKeys: [POOL], options: { computeUnitLimit: 100_000, ...options } });
  const price = async (options) => (await ask(options)).priorityFeeEstimate;
  await mineCrowded(20);
  return {
    ...sending,
    mineCrowded,
    ask,
    price,
    advised: () => price({ priorityLevel: 'Adaptive' }),
    learned: async () => (await sending.stats()).adaptive,
    /** A confirmed block that is not streamed. */
    withhold(transactions) {
      const withheld = block(node.ledger.tipSlot + 1, transactions);
      node.store(withheld);
      return withheld;
    },
    async inMempool() {
      await expect.poll(() => node.mempool.size).toBeGreaterThan(0);
      return [...node.mempool];
    },
  };
}
