// What a ledger can learn of a send, and what a stop or a restart does to one.
import { setTimeout as sleep } from 'node:timers/promises';
import * as kit from '@solana/kit';
import { getTransferSolInstruction } from '@solana-program/system';
import { expect, it, onTestFinished, vi } from 'vitest';
import { SYSTEM_PROGRAM } from '../../src/chain/reserved-accounts.js';
import { inContext } from '../../src/demo/node-methods.js';
import { LevelStore } from '../../src/state/level-store.js';
import { StoreError } from '../../src/state/store.js';
import { systemClock } from '../../src/support/clock.js';
import { block, JITO, OTHER, PROGRAM, START } from '../support/blocks.js';
import { instruction, PAYER } from '../support/kit-transactions.js';
import { sendingWithState, withSending } from '../support/restartable.js';
import { signerFor, startSending } from '../support/sending.js';
import { openSocket } from '../support/socket.js';
import { failWith } from '../support/test-node.js';
import { startServer } from '../support/test-server.js';

const sends = (node) => node.callsTo('sendTransaction');
const tip = getTransferSolInstruction({
  source: kit.createNoopSigner(PAYER),
  destination: JITO,
  amount: 7000,
});

it('says what each send was charged, in its status and in one line of the log', async () => {
  const { node, server } = await sendingWithState();
  const sign = signerFor(node);
  const [paid, failed] = [
    sign(600, { instructions: [tip] }),
    sign(600, { instructions: [tip, instruction(PROGRAM), instruction(PROGRAM)] }),
  ];
  await server.result('sendManagedTransaction', [
    paid.text,
    { encoding: 'base64', idempotencyKey: 'a "row"\n' },
  ]);
  await server.result('sendManagedTransaction', [failed.text, { encoding: 'base64', skipPreflight: true }]);
  expect(await server.statuses([paid])).toMatchObject([
    { signature: paid.signature, feeLamports: null, tipLamports: null },
  ]);
  [...node.mempool][0].gains = new Map([[1, 7000]]);
  const { slot } = node.mine();
  await server.becomes(failed, 'failed');
  // 5,000 for the signature, and 600 micro-lamports for each of 100,000 units.
  const expected = [
    {
      signature: paid.signature,
      idempotencyKey: 'a "row"\n',
      state: 'confirmed',
      landedSlot: slot,
      feeLamports: 5060,
      tipLamports: 7000,
    },
    {
      signature: failed.signature,
      idempotencyKey: null,
      state: 'failed',
      landedSlot: slot,
      feeLamports: 5060,
      tipLamports: 0,
    },
  ];
  expect(await server.statuses([paid, failed])).toMatchObject(expected);
  await server.app.close();
  const lines = [paid, failed].map((each) =>
    server.logLines.filter(({ signature }) => signature === each.signature),
  );
  expect(lines).toMatchObject(expected.map((line) => [line]));
});

it('knows the tip of a landing that only a node has told of', async () => {
  const { node, signed, manage, becomes, mineEmpty } = await startSending();
  const transaction = signed(600, { instructions: [tip] });
  await manage(transaction);
  node.methods.getBlock = () => failWith(-32602);
  node.store(block(START + 1, [...node.mempool]));
  await mineEmpty(12);
  await becomes(transaction, { state: 'confirmed', feeLamports: 5060, tipLamports: 7000 });
});

it('notifies a subscriber of the status now, and of each change of state', async () => {
  const { node, server, signed, manage } = await startSending();
  const transaction = signed();
  const { call, messages, notifications } = await openSocket(server.url);
  const states = () =>
    notifications('managedTransactionNotification').map(({ result }) => result.value?.state ?? null);
  const { result: id } = await call('managedTransactionSubscribe', [transaction.signature]);
  await expect.poll(states).toEqual([null]);
  expect(messages[0].result).toBe(id);
  await manage(transaction);
  await expect.poll(states).toEqual([null, 'broadcast']);
  const held = [...node.mempool];
  node.stream(block(START + 1, held));
  await expect.poll(states).toEqual([null, 'broadcast', 'confirmed']);
  expect(notifications('managedTransactionNotification')[2]).toMatchObject({
    subscription: id,
    result: {
      context: { slot: START + 1 },
      value: { signature: transaction.signature, landedSlot: START + 1 },
    },
  });
  node.publish(block(START + 2, [], START));
  await expect.poll(states).toEqual([null, 'broadcast', 'confirmed', 'broadcast']);
  expect((await call('managedTransactionUnsubscribe', [id])).result).toBe(true);
  node.mine(held);
  await server.reach(START + 3, 3);
  expect([
    (await call('managedTransactionSubscribe', ['x'])).error.code,
    states().length,
    await server.metric('subscriptions'),
  ]).toEqual([-32602, 4, 0]);
});

it('does not send a durable nonce again after a restart that is past its time limit', async () => {
  const { node, server, settings } = await sendingWithState();
  const transaction = signerFor(node)(1, {
    instructions: [instruction(SYSTEM_PROGRAM, [OTHER], [], [4, 0, 0, 0])],
  });
  node.methods.isBlockhashValid = () => inContext(node.ledger, false);
  await server.manage(transaction);
  await server.app.close();
  const count = sends(node).length;
  const clock = { ...systemClock, unixMs: () => Date.now() + 3_600_000 };
  const after = withSending(await startServer(settings, { clock }));
  await after.becomes(transaction, 'abandoned');
  await after.app.close();
  expect(sends(node)).toHaveLength(count);
});

it('hands sends to the node at shutdown while a slow request is still open', async () => {
  const { node, server, signed, manage } = await startSending({ resendIntervalMs: 60_000 });
  await manage(signed());
  let answer;
  node.methods.getBalance = () => new Promise((resolve) => (answer = resolve));
  const slow = server.result('getBalance', [OTHER]);
  await expect.poll(() => answer).toBeDefined();
  const closed = server.app.close();
  await expect
    .poll(() => sends(node).map(({ params }) => params[1].maxRetries), { timeout: 15_000 })
    .toEqual([0, undefined]);
  answer(7);
  expect(await slow).toBe(7);
  await closed;
});

it('never hands over at shutdown a send whose caller is then refused', async () => {
  const { node, server, signed, manage } = await startSending();
  node.methods.sendTransaction = () => sleep(3000).then(() => failWith(-32002));
  const reply = manage(signed());
  await expect.poll(() => sends(node).length).toBe(1);
  await server.app.close();
  expect([(await reply).error.code, sends(node).length]).toEqual([-32002, 1]);
});

it.each([
  [true, /may yet send it/, { mayBeSent: true, signature: expect.any(String) }],
  [false, /was not sent/, undefined],
])(
  'says whether a restart could send what the disk refused (write begun: %s)',
  async (mayBeWritten, words, data) => {
    const { node, signed, server } = await sendingWithState();
    const flush = vi
      .spyOn(LevelStore.prototype, 'flush')
      .mockRejectedValue(new StoreError('STATE_DIR failed', mayBeWritten));
    onTestFinished(() => flush.mockRestore());
    expect((await server.manage(signed())).error).toEqual({
      code: -32005,
      message: expect.stringMatching(words),
      data: { ...data, reason: expect.stringMatching(words) },
    });
    expect(sends(node)).toEqual([]);
  },
);
