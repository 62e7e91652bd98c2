import { setTimeout as sleep } from 'node:timers/promises';
import { expect, it } from 'vitest';
import { SYSTEM_PROGRAM } from '../../src/chain/reserved-accounts.js';
import { inContext, latestBlockhash } from '../../src/demo/node-methods.js';
import { block, OTHER, START } from '../support/blocks.js';
import { instruction } from '../support/kit-transactions.js';
import { startSending } from '../support/sending.js';

/** Its status cache holds 300 blocks, and it takes 25 ms to search history for each signature. */
async function startOnArchive(settings = {}) {
  const sending = await startSending({ resendIntervalMs: 60_000, ...settings });
  const { node, server } = sending;
  const { getSignatureStatuses } = node.methods;
  const searched = [];
  node.methods.getSignatureStatuses = async (signatures, { searchTransactionHistory }) => {
    const { value } = getSignatureStatuses(signatures, { searchTransactionHistory: true });
    const recent = value.map((status) => (status?.slot > node.ledger.tipSlot - 300 ? status : null));
    if (!searchTransactionHistory) return inContext(node.ledger, recent);
    searched.push(...signatures);
    await sleep(25 * signatures.length);
    return inContext(node.ledger, value);
  };
  async function statesOf(transactions) {
    const signatures = transactions.map(({ signature }) => signature);
    const statuses = await server.result('getManagedTransactionStatus', [signatures]);
    return [...new Set(statuses.map(({ state }) => state))];
  }
  return { ...sending, searched, statesOf };
}

it('proves expiry from the blocks that it holds, with or without a preflight or a height', async () => {
  const { node, signed, manage, mineEmpty, searched, statesOf } = await startOnArchive({
    maxLookbackSlots: 150,
  });
  await mineEmpty(150);
  const { lastValidBlockHeight } = latestBlockhash(node.ledger);
  const configs = [{}, { skipPreflight: true }, { skipPreflight: true, lastValidBlockHeight }];
  const transactions = configs.map(() => signed());
  await Promise.all(transactions.map((each, index) => manage(each, configs[index])));
  await mineEmpty(25);
  await expect.poll(() => node.callsTo('getSignatureStatuses').length).toBe(1);
  await mineEmpty(125);
  await mineEmpty(1);
  await expect.poll(() => statesOf(transactions.slice(2))).toEqual(['expired']);
  await mineEmpty(10);
  await expect.poll(() => statesOf(transactions)).toEqual(['expired']);
  expect(searched).toEqual([]);
});

it('gets through 256 transactions that need history, and proves nothing of a blockhash of unknown age', async () => {
  const { node, signed, manage, mineEmpty, searched, statesOf } = await startOnArchive();
  const transactions = Array.from({ length: 256 }, () => signed(1, { blockhash: OTHER }));
  const config = { skipPreflight: true, lastValidBlockHeight: node.ledger.blockHeight - 200 };
  await Promise.all(transactions.map((each) => manage(each, config)));
  await mineEmpty(65);
  await expect.poll(() => statesOf(transactions), { timeout: 20_000 }).toEqual(['abandoned']);
  expect(searched).toHaveLength(256);
});

it('finds one that landed before the cache begins, though it came with a fresh height', async () => {
  const { node, signed, manage, mineEmpty, becomes } = await startOnArchive({ maxLookbackSlots: 150 });
  const transaction = signed();
  node.methods.sendTransaction(transaction.text, { encoding: 'base64' });
  node.publish(block(START + 1, [...node.mempool]));
  await mineEmpty(310);
  const { lastValidBlockHeight } = latestBlockhash(node.ledger);
  await manage(transaction, { skipPreflight: true, lastValidBlockHeight });
  await mineEmpty(25);
  await expect.poll(() => node.callsTo('getSignatureStatuses').length).toBe(1);
  await mineEmpty(130);
  await becomes(transaction, { state: 'confirmed', landedSlot: START + 1 });
});

it('expires a leading AdvanceNonce that has an ordinary blockhash, and not a real nonce', async () => {
  const { node, signed, manage, mineEmpty, becomes } = await startOnArchive();
  const instructions = [instruction(SYSTEM_PROGRAM, [OTHER], [], [4, 0, 0, 0])];
  const [cancel, durable] = [signed(1, { instructions }), signed(1, { instructions, blockhash: OTHER })];
  const { lastValidBlockHeight } = latestBlockhash(node.ledger);
  await manage(cancel, { lastValidBlockHeight });
  await manage(durable, { lastValidBlockHeight, skipPreflight: true });
  await expect.poll(() => node.callsTo('isBlockhashValid').length).toBe(2);
  await mineEmpty(151);
  await becomes(cancel, { state: 'expired' });
  await becomes(durable, { state: 'broadcast' });
});
