import { setTimeout as sleep } from 'node:timers/promises';
import * as kit from '@solana/kit';
import { getTransferSolInstruction } from '@solana-program/system';
import { describe, expect, it } from 'vitest';
import { SYSTEM_PROGRAM } from '../../src/chain/reserved-accounts.js';
import { inContext, latestBlockhash } from '../../src/demo/node-methods.js';
import { block, JITO, OTHER, PROGRAM, START } from '../support/blocks.js';
import { instruction, PAYER, wireOf, writing } from '../support/kit-transactions.js';
import { startSending } from '../support/sending.js';
import { failWith, TestNode } from '../support/test-node.js';

const sends = (node) => node.callsTo('sendTransaction');

it('resends the same bytes until they land, as one job, and sees the landing without a call', async () => {
  const { node, signed, manage, status, becomes, mineEmpty } = await startSending();
  const transaction = signed();
  const replies = await Promise.all([manage(transaction), manage(transaction)]);
  expect(replies.map(({ result }) => result)).toEqual([transaction.signature, transaction.signature]);
  await mineEmpty(2);
  await expect.poll(() => sends(node).length).toBeGreaterThan(3);
  await expect.poll(() => node.mempool.size).toBe(1);
  node.mine();
  await becomes(transaction, { state: 'confirmed', sentSlot: START, landedSlot: START + 3, err: null });
  const { attempts: count } = await status(transaction);
  await expect.poll(() => sends(node).length).toBe(count);
  await manage(transaction);
  await sleep(100);
  await becomes(transaction, { attempts: count });
  expect(
    sends(node).map(({ params: [text, config] }) => [text, config.maxRetries, config.skipPreflight]),
  ).toEqual(Array.from({ length: count }, (_, i) => [transaction.text, 0, i > 0]));
  expect(node.callsTo('getSignatureStatuses')).toEqual([]);
});

it('takes no block of a fork that lost for a landing, whichever comes first', async () => {
  const { node, server, signed, manage, becomes } = await startSending();
  const transaction = signed();
  await manage(transaction);
  const held = [...node.mempool];
  node.publish(block(START + 2, [], START));
  node.stream(block(START + 1, held));
  await expect.poll(() => server.metric('off_chain_blocks_total{source="grpc"}')).toBe(1);
  await becomes(transaction, { state: 'broadcast' });

  node.stream(block(START + 3, held));
  await becomes(transaction, { state: 'confirmed' });
  node.publish(block(START + 4, [], START + 2));
  await becomes(transaction, { state: 'broadcast', landedSlot: null });
  const count = sends(node).length;
  await expect.poll(() => sends(node).length).toBeGreaterThan(count);
  node.mine(held);
  await becomes(transaction, { state: 'confirmed', landedSlot: START + 5 });
});

it('reports a transaction that lands and fails, with its error', async () => {
  const { node, signed, manage, becomes } = await startSending();
  const transaction = signed(1, { instructions: [instruction(PROGRAM), instruction(PROGRAM)] });
  expect((await manage(transaction)).error).toMatchObject({ code: -32002, data: { logs: [] } });
  await manage(transaction, { skipPreflight: true });
  node.mine();
  await becomes(transaction, { state: 'failed', err: { InstructionError: [0, { Custom: 1 }] } });
});

it('refuses what is unsigned, what the upstream refuses, and what there is no room for', async () => {
  const { signed, manage, status, stats } = await startSending({ maxManagedTransactions: 1 });
  expect((await manage({ text: wireOf(writing()).toString('base64') })).error.message).toContain(
    'not fully signed',
  );
  const refused = signed(1, { blockhash: OTHER });
  expect([(await manage(refused)).error.code, await status(refused)]).toEqual([-32002, null]);
  await manage(signed());
  expect((await manage(signed())).error).toEqual({
    code: -32005,
    message: expect.stringContaining('queue is full'),
    data: { reason: expect.stringContaining('queue is full') },
  });
  expect((await stats()).buckets.map(({ sent }) => sent)).toEqual([0, 0, 1, 0, 0]);
});

it.each([
  [
    'a proxy times out',
    1,
    (response) => response.writeHead(504).end('{"error":{"code":-32603,"message":"backend timed out"}}'),
  ],
  ['one URL breaks off and the next refuses', 2, (response) => response.destroy()],
])('keeps the job, and tries the relays, when %s', async (_, urlCount, answer) => {
  const [first, relay] = [await TestNode.start(), await TestNode.start()];
  first.intercept = ({ method }, response) => method === 'sendTransaction' && (answer(response), true);
  const urls = (node) => [first.rpcUrl, node.rpcUrl].slice(0, urlCount);
  const { signed, manage, becomes } = await startSending((node) => ({
    rpcUrl: urls(node),
    relays: [{ name: 'any', url: relay.rpcUrl }],
  }));
  const transaction = signed(1, { blockhash: OTHER });
  expect((await manage(transaction)).result).toBe(transaction.signature);
  await becomes(transaction, { state: 'broadcast' });
  await expect.poll(() => sends(relay).length).toBeGreaterThan(0);
});

it('does not report a refusal once a later copy was accepted', async () => {
  const relay = await TestNode.start();
  relay.methods.sendTransaction = async () => {
    await expect.poll(() => sends(node).length).toBeGreaterThan(1);
    failWith(-32602);
  };
  const { node, signed, manage } = await startSending({ relays: [{ name: 'slow', url: relay.rpcUrl }] });
  const { sendTransaction } = node.methods;
  node.methods.sendTransaction = (...params) =>
    sends(node).length === 1 ? failWith(-32005) : sendTransaction(...params);
  const transaction = signed();
  expect((await manage(transaction, { skipPreflight: true })).result).toBe(transaction.signature);
});

it('finds a transaction that landed before it was handed over, and leaves it out of the statistics', async () => {
  const { node, signed, manage, becomes, mineEmpty, stats } = await startSending();
  const transaction = signed();
  node.methods.sendTransaction(transaction.text, { encoding: 'base64' });
  node.mine();
  await mineEmpty(20);
  await manage(transaction);
  await becomes(transaction, { state: 'confirmed', landedSlot: START + 1 });
  expect([sends(node), (await stats()).buckets[2].sent]).toEqual([[], 0]);
});

it('is barred wherever sendTransaction is', async () => {
  const { signed, manage } = await startSending({ denyMethods: 'sendTransaction' });
  expect((await manage(signed())).error.code).toBe(-32601);
});

it('sends to relays too, and to one that needs a tip only what carries it', async () => {
  const [open, tipped] = [await TestNode.start(), await TestNode.start()];
  const relays = [
    { name: 'open', url: open.rpcUrl },
    { name: 'jito', url: tipped.rpcUrl, minTipLamports: 1000 },
  ];
  const { server, signed, manage } = await startSending({ relays });
  const tipping = (amount) =>
    signed(1, {
      instructions: [
        getTransferSolInstruction({ source: kit.createNoopSigner(PAYER), destination: JITO, amount }),
      ],
    });
  const transactions = [signed(), tipping(999), tipping(1000)];
  for (const transaction of transactions) await manage(transaction);
  await manage(signed(1, { blockhash: OTHER }));
  const received = (relay) => new Set(sends(relay).map(({ params }) => params[0]));
  await expect
    .poll(() => [received(open), received(tipped)])
    .toEqual([new Set(transactions.map(({ text }) => text)), new Set([transactions[2].text])]);
  expect(await server.metric('managed_sends_total{route="jito",accepted="true"}')).toBeGreaterThan(0);
});

describe('expiry', () => {
  async function sendOne(config = {}) {
    const sending = await startSending();
    const { lastValidBlockHeight } = latestBlockhash(sending.node.ledger);
    const transaction = sending.signed();
    await sending.manage(transaction, { lastValidBlockHeight, ...config });
    const [waiting] = sending.node.mempool;
    const staysOut = async () => (
      await sleep(1000),
      expect((await sending.status(transaction)).state).toBe('broadcast')
    );
    return { ...sending, transaction, waiting, staysOut };
  }

  it('comes only once the height has passed, and ends the resending', async () => {
    const { node, transaction, mineEmpty, staysOut, status, becomes, stats } = await sendOne();
    await mineEmpty(150);
    await staysOut();
    await mineEmpty(1);
    await becomes(transaction, { state: 'expired', landedSlot: null });
    const { attempts: count } = await status(transaction);
    await expect.poll(() => sends(node).length).toBe(count);
    await sleep(100);
    expect([sends(node).length, (await stats()).buckets[2].expired]).toEqual([count, 1]);
  });

  it.each([
    ['too low', 5],
    ['not given', null],
  ])('waits for the real height when ours is %s', async (_, lastValidBlockHeight) => {
    const { transaction, mineEmpty, staysOut, becomes } = await sendOne({ lastValidBlockHeight });
    await staysOut();
    await mineEmpty(100);
    await staysOut();
    await mineEmpty(70);
    await becomes(transaction, { state: 'expired' });
  });

  it('never takes a transaction that landed in a gap for lost, even if the node lags or fails', async () => {
    const { node, transaction, waiting, mineEmpty, staysOut, becomes } = await sendOne();
    const { getSignatureStatuses } = node.methods;
    node.methods.getBlock = () => failWith(-32602);
    node.methods.getSignatureStatuses = () => ({ context: { slot: START }, value: [null] });
    node.store(block(START + 1, [waiting]));
    await mineEmpty(160);
    await staysOut();
    node.methods.getSignatureStatuses = () => failWith(-32000);
    await staysOut();
    node.methods.getSignatureStatuses = () =>
      inContext(node.ledger, [{ slot: START + 1, err: null, confirmationStatus: 'processed' }]);
    await staysOut();
    node.methods.getSignatureStatuses = getSignatureStatuses;
    await becomes(transaction, { state: 'confirmed', landedSlot: START + 1 });
  });

  it("does not take a lagging node's word that the blockhash is dead", async () => {
    const { node, mineEmpty, staysOut } = await sendOne();
    node.methods.isBlockhashValid = () => ({ context: { slot: 1 }, value: false });
    await mineEmpty(160);
    await staysOut();
  });

  it('is not claimed for a blockhash of unknown age on a node without history', async () => {
    const { node, signed, manage, mineEmpty, becomes } = await startSending();
    node.methods.getSignatureStatuses = (_, config) =>
      config.searchTransactionHistory ? failWith(-32011) : inContext(node.ledger, [null]);
    const transaction = signed(1, { blockhash: OTHER });
    await manage(transaction, { skipPreflight: true });
    await sleep(600);
    await mineEmpty(165);
    await becomes(transaction, { state: 'abandoned' });
  });

  it('is still reached while no blocks arrive', async () => {
    const { node, server, transaction, becomes } = await sendOne();
    server.skipAhead(601);
    for (let i = 1; i < 160; i++) node.store(block(START + i));
    await becomes(transaction, { state: 'expired' });
  });
});

it('abandons a durable-nonce transaction at its time limit, and still sees it land', async () => {
  const { node, server, signed, manage, becomes } = await startSending();
  const transaction = signed(1, { instructions: [instruction(SYSTEM_PROGRAM, [OTHER], [], [4, 0, 0, 0])] });
  // A node takes a nonce, but does not know it as a blockhash.
  node.methods.isBlockhashValid = () => inContext(node.ledger, false);
  await manage(transaction);
  server.skipAhead(91);
  await becomes(transaction, { state: 'abandoned' });
  node.mine();
  await becomes(transaction, { state: 'confirmed' });
});

it('logs unfinished jobs at shutdown', async () => {
  const { server, signed, manage } = await startSending();
  const transaction = signed();
  await manage(transaction);
  await server.app.close();
  expect(server.log()).toContain(`unfinished, and may still land: ${transaction.signature}`);
});
