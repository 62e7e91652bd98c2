// The client on kit's own createSolanaRpc, and under kit's planner.
import * as kit from '@solana/kit';
import { getTransferSolInstruction } from '@solana-program/system';
import { expect, it } from 'vitest';
import { createFeegaugeExecutor, leaveRoomForFees, sendSmartTransaction } from '../../src/client/index.js';
import { POOL, PROGRAM } from '../support/blocks.js';
import { instruction, setLimit, writing } from '../support/kit-transactions.js';
import { startSending } from '../support/sending.js';
import { failWith } from '../support/test-node.js';
import { temporaryFolder } from '../support/test-server.js';

const USUAL = { maxPrice: 30_000, pollIntervalMs: 10 };

async function start(settings = {}) {
  const sending = await startSending({ stateDir: temporaryFolder(), ...settings });
  const { node, server } = sending;
  const rpc = kit.createSolanaRpc(server.url);
  const payer = await kit.generateKeyPairSigner();
  const empty = (version = 0) =>
    kit.setTransactionMessageFeePayerSigner(payer, kit.createTransactionMessage({ version }));
  const messageOf = (instructions) => kit.appendTransactionMessageInstructions(instructions, empty());
  const send = (options = {}, via = rpc) =>
    sendSmartTransaction(via, messageOf(writing(POOL)), { ...USUAL, ...options }).catch((error) => error);
  const sentCount = () => new Set(node.callsTo('sendTransaction').map(({ params }) => params[0])).size;
  const payments = (amounts: number[]) =>
    amounts.map((amount) =>
      messageOf([getTransferSolInstruction({ source: payer, destination: POOL, amount })]),
    );
  return { ...sending, rpc, empty, send, sentCount, payments };
}

const contextsOf = (result) => kit.flattenTransactionPlanResult(result).map(({ context }) => context);

/** Kit's packer fills each message to its last byte. */
const filling = (totalLength: number) =>
  kit.getLinearMessagePackerInstructionPlan({
    totalLength,
    getInstruction: (offset, length) => instruction(PROGRAM, [], [], Array(length).fill(offset % 251)),
  });

it('signs again after an expiry, and gives plain numbers', async () => {
  const { node, send, sentCount, mineEmpty } = await start();
  const sending = send({ maxPrice: 30_000n, tip: { relay: 'jito', lamports: 2000n } });
  await expect.poll(sentCount).toBe(1);
  await mineEmpty(151);
  await expect.poll(sentCount).toBe(2);
  await expect.poll(() => node.mempool.size).toBe(1);
  const { slot } = node.mine();
  expect(await sending).toMatchObject({ slot, attempts: 2, priorityFeeEstimate: 20_000, tipLamports: 2000 });
});

it("keeps the server's reason and code, which kit's own errors drop", async () => {
  const { node, server, send } = await start();
  expect(await send({ withinSlots: 1 })).toMatchObject({
    outcome: 'notSent',
    code: -32602,
    message: expect.stringContaining('withinSlots'),
  });
  node.methods.sendTransaction = () => failWith(-32002, 'Transaction simulation failed: no funds');
  expect(await send()).toMatchObject({
    outcome: 'notSent',
    code: -32002,
    message: expect.stringContaining('no funds'),
  });
  node.methods.sendTransaction = () => failWith(-32002, 'Blockhash not found', { err: 'BlockhashNotFound' });
  expect(await send()).toMatchObject({ outcome: 'unknown', code: -32002 });
  server.skipAhead(1300);
  expect(await send()).toMatchObject({
    outcome: 'notSent',
    code: -32005,
    message: expect.stringContaining('block'),
  });
});

it('does not retry an error of its own, or a call that can never be right', async () => {
  const { rpc, send, sentCount } = await start();
  let statusCount = 0;
  const { prepareTransaction, sendManagedTransaction } = rpc;
  expect(await send({}, { prepareTransaction })).toMatchObject({ name: 'TypeError', outcome: 'notSent' });
  expect(sentCount()).toBe(0);
  const answering = (answer) => ({
    prepareTransaction,
    sendManagedTransaction,
    getManagedTransactionStatus: () => ({ send: async () => (statusCount++, answer()) }),
  });
  expect(
    await send(
      {},
      answering(() => null),
    ),
  ).toMatchObject({ outcome: 'unknown', cause: expect.any(TypeError) });
  expect(
    await send(
      {},
      answering(() => rpc.noSuchMethod().send()),
    ),
  ).toMatchObject({ outcome: 'unknown', code: -32601 });
  expect(statusCount).toBe(2);
});

it('pays each message of a plan once, however often the plan is run, and even if two are the same', async () => {
  const { node, rpc, sentCount, payments } = await start();
  node.keepMining();
  const run = (idempotencyKey: string) => {
    const [first, twice] = payments([1, 2]);
    const plan = kit.sequentialTransactionPlan([first, kit.parallelTransactionPlan([twice, twice])]);
    return createFeegaugeExecutor(rpc, { ...USUAL, idempotencyKey })(plan).then(contextsOf);
  };
  const paid = await run('wages');
  expect(await run('wages')).toMatchObject(paid.map(({ signature }) => ({ signature, attempts: 0 })));
  expect([sentCount(), paid[1].slot > paid[0].slot]).toEqual([3, true]);
  const [third] = await rpc.getManagedTransactionStatus({ idempotencyKeys: ['wages/message/2'] }).send();
  expect(third.signature).toBe(paid[2].signature);
  await run('k'.repeat(128));
  await run('k'.repeat(128));
  expect(sentCount()).toBe(6);
});

it('refuses a second plan under one key, and says after an abort that a payment may land', async () => {
  const { rpc, sentCount, payments } = await start();
  const execute = createFeegaugeExecutor(rpc, { ...USUAL, idempotencyKey: 'rent' });
  const stop = new AbortController();
  const running = kit.passthroughFailedTransactionPlanExecution(
    execute(kit.sequentialTransactionPlan(payments([1, 2])), { abortSignal: stop.signal }),
  );
  await expect.poll(sentCount).toBe(1);
  stop.abort();
  expect(kit.flattenTransactionPlanResult(await running)).toMatchObject([
    { status: 'failed', error: { outcome: 'unknown', mayLand: true } },
    { status: 'canceled' },
  ]);
  await expect(execute(kit.sequentialTransactionPlan(payments([3])))).rejects.toThrow(
    'belongs to another plan',
  );
});

it('refuses a filled message rather than go under minPrice', async () => {
  const { rpc, empty, sentCount } = await start();
  const plan = await kit.createTransactionPlanner({ createTransactionMessage: () => empty() })(filling(1500));
  const result = await kit.passthroughFailedTransactionPlanExecution(
    createFeegaugeExecutor(rpc, { ...USUAL, minPrice: 20_000 })(plan),
  );
  expect(kit.flattenTransactionPlanResult(result)[0].error).toMatchObject({
    outcome: 'notSent',
    message: expect.stringMatching(/would be 0, which is under minPrice.*too large/),
  });
  expect(sentCount()).toBe(0);
});

it.each(['legacy', 0, 1])('leaves room in a version %s message for the price and a tip', async (version) => {
  const { node, rpc, empty } = await start();
  node.keepMining();
  const options = { ...USUAL, minPrice: 20_000, tip: { relay: 'jito', lamports: 3000 } };
  const planner = kit.createTransactionPlanner({
    createTransactionMessage: () => leaveRoomForFees(empty(version), options),
  });
  const sent = contextsOf(
    await createFeegaugeExecutor(rpc, options)(await planner(filling(version === 1 ? 5000 : 1500))),
  );
  expect(sent).toMatchObject(Array(2).fill({ priorityFeeEstimate: 20_000, tipLamports: 3000 }));
  expect(sent[0].warnings).toBeUndefined();
});

it('says of a plan that failed halfway that running it afresh may pay twice', async () => {
  const { node, rpc, payments } = await start();
  node.keepMining();
  const [sound] = payments([1]);
  const faulty = kit.appendTransactionMessageInstructions(Array(30).fill(instruction(PROGRAM)), sound);
  const run = (messages) => createFeegaugeExecutor(rpc, USUAL)(kit.sequentialTransactionPlan(messages));
  await expect(run([faulty, sound])).rejects.toMatchObject({ outcome: 'notSent', mayLand: false });
  await expect(run([sound, faulty])).rejects.toMatchObject({ outcome: 'unknown', mayLand: true });
});

it("keeps a router's limit in a message that was left room, and a wallet's own refusal", async () => {
  const { node, rpc, empty } = await start();
  node.keepMining();
  const routed = kit.appendTransactionMessageInstructions(
    [setLimit(84_000), ...writing(POOL)],
    leaveRoomForFees(empty()),
  );
  const { priorityFeeLamports, warnings } = await sendSmartTransaction(rpc, routed, USUAL);
  expect([priorityFeeLamports, warnings]).toEqual([840, undefined]);

  const refusal = { code: 4001, message: 'User rejected the request.' };
  const wallet = { address: POOL, signTransactions: () => Promise.reject(refusal) };
  const message = kit.appendTransactionMessageInstructions(
    writing(),
    kit.setTransactionMessageFeePayerSigner(wallet, empty()),
  );
  await expect(sendSmartTransaction(rpc, message, USUAL)).rejects.toBe(refusal);
  expect(refusal).toMatchObject({ outcome: 'notSent' });
});
