// One key, one payment: on real sockets, with STATE_DIR and with a real broker.
import * as kit from '@solana/kit';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { createFeegaugeApi, sendSmartTransaction } from '../../src/client/index.js';
import { latestBlockhash } from '../../src/demo/node-methods.js';
import { LocalKeyStore } from '../../src/state/local-key-store.js';
import { StoreError } from '../../src/state/store.js';
import { OTHER, POOL, PROGRAM, START } from '../support/blocks.js';
import { describeWithBroker, startBroker } from '../support/broker.js';
import { instruction, writing } from '../support/kit-transactions.js';
import { nodeWithMarket, sendingWithState } from '../support/restartable.js';
import { signerFor, startSending } from '../support/sending.js';
import { startServer } from '../support/test-server.js';

const sendUnder = (server, idempotencyKey, { text }, more = {}) =>
  server.call('sendManagedTransaction', [text, { encoding: 'base64', idempotencyKey, ...more }]);
const statusOf = async (server, key) =>
  (await server.result('getManagedTransactionStatus', [{ idempotencyKeys: [key] }]))[0];
const reaches = (server, key, expected) => expect.poll(() => statusOf(server, key)).toMatchObject(expected);
const copiesAt = (node) => [...new Set(node.callsTo('sendTransaction').map(({ params }) => params[0]))];
const mineEmpty = (node, count) => Array.from({ length: count }, () => node.mine([]));
const FAILING = { instructions: [instruction(PROGRAM), instruction(PROGRAM)] };

describe('with STATE_DIR', () => {
  it('sends no other bytes while an attempt is out or has succeeded, across a restart too', async () => {
    const { node, signed, server, restart } = await sendingWithState();
    const [first, second, third] = [signed(), signed(), signed()];
    const replies = await Promise.all([first, second].map((each) => sendUnder(server, 'row 1', each)));
    const standing = [first, second].find(({ signature }) => signature === replies[0].result);
    expect(replies[1].result).toBe(standing.signature);
    const after = await restart(server, () => node.mine());
    await reaches(after, 'row 1', {
      signature: standing.signature,
      idempotencyKey: 'row 1',
      state: 'confirmed',
    });
    expect((await sendUnder(after, 'row 1', third)).result).toBe(standing.signature);
    expect([copiesAt(node), await statusOf(after, 'row 2')]).toEqual([[standing.text], null]);
  });

  it('lets other bytes replace an attempt that failed, or expired', async () => {
    const { node, server } = await sendingWithState();
    const sign = signerFor(node);
    await sendUnder(server, 'k', sign(1, FAILING), { skipPreflight: true });
    node.mine();
    await reaches(server, 'k', { state: 'failed' });
    const second = sign();
    expect((await sendUnder(server, 'k', second)).result).toBe(second.signature);
    mineEmpty(node, 165);
    await reaches(server, 'k', { signature: second.signature, state: 'expired' });
    const third = sign();
    expect((await sendUnder(server, 'k', third)).result).toBe(third.signature);
  });

  it('keeps an abandoned attempt standing, and seeks its outcome again later', async () => {
    const { node, signed, server, restart } = await sendingWithState({ maxLookbackSlots: 5 });
    const first = signed();
    await sendUnder(server, 'k', first);
    const after = await restart(server, () => {
      mineEmpty(node, 400);
      node.historyFromSlot = START + 300;
    });
    await reaches(after, 'k', { state: 'abandoned' });
    expect([(await sendUnder(after, 'k', signed())).result, copiesAt(node)]).toEqual([
      first.signature,
      [first.text],
    ]);
    node.historyFromSlot = 0;
    after.skipAhead(16 * 60);
    await reaches(after, 'k', { signature: first.signature, state: 'expired' });
  });

  it('frees the key of a send that was refused, and lets no two keys share one transaction', async () => {
    const { signed, server } = await sendingWithState();
    expect((await sendUnder(server, 'k', signed(OTHER))).error.code).toBe(-32002);
    expect(await statusOf(server, 'k')).toBeNull();
    const sound = signed();
    expect((await sendUnder(server, 'k', sound)).result).toBe(sound.signature);
    expect((await sendUnder(server, 'other', sound)).error.message).toContain('another idempotencyKey');
    expect(await statusOf(server, 'other')).toBeNull();
  });

  it('logs an outcome that comes before the reply, and does not deny a send when its key cannot be read', async () => {
    const { node, signed, server } = await sendingWithState();
    const [quick, repeated] = [signed(), signed()];
    const { sendTransaction } = node.methods;
    node.methods.sendTransaction = async (...params) => {
      const signature = sendTransaction(...params);
      await server.reach(node.mine().slot, 2);
      return signature;
    };
    await sendUnder(server, 'quick', quick);
    await expect.poll(server.log).toContain('transaction confirmed');
    node.methods.sendTransaction = sendTransaction;
    await sendUnder(server, 'k', repeated);
    const read = vi
      .spyOn(LocalKeyStore.prototype, 'read')
      .mockRejectedValue(new StoreError('STATE_DIR failed'));
    onTestFinished(() => read.mockRestore());
    expect((await sendUnder(server, 'k', repeated)).result).toBe(repeated.signature);
    expect((await sendUnder(server, 'k', signed())).error.code).toBe(-32005);
  });

  it('takes a key exactly as given, of 1 to 128 characters', async () => {
    const { signed, server } = await sendingWithState();
    for (const key of ['k', 'k ', 'K', '💸'.repeat(128), '\ud800', '\ud801']) {
      const transaction = signed();
      expect((await sendUnder(server, key, transaction)).result).toBe(transaction.signature);
    }
    for (const key of ['', 'k'.repeat(129), 7])
      expect((await sendUnder(server, key, signed())).error).toMatchObject({
        code: -32602,
        message: expect.stringContaining('idempotencyKey'),
      });
  });
});

it('refuses a key before anything leaves if it has nowhere to keep it', async () => {
  const { node, server, signed } = await startSending();
  expect((await sendUnder(server, 'k', signed())).error.message).toContain('STATE_DIR or NATS_URL');
  expect(copiesAt(node)).toEqual([]);
});

describeWithBroker('with replicas', () => {
  async function startReplicas() {
    const [broker, { node, signed }] = [await startBroker(), await nodeWithMarket()];
    const replicas = await Promise.all(
      [0, 1].map(() => startServer({ role: 'serve', natsUrl: broker.url, rpcUrl: node.rpcUrl })),
    );
    for (const replica of replicas) await replica.reach(START, 1);
    return { broker, node, signed, replicas };
  }

  it('lets one of two racing attempts stand, and logs its outcome once', async () => {
    const { node, signed, replicas } = await startReplicas();
    const keys = Array.from({ length: 20 }, (_, i) => `row ${i}`);
    for (const key of keys) {
      const replies = await Promise.all(replicas.map((replica) => sendUnder(replica, key, signed())));
      expect([replies[0].error, replies[1].result]).toEqual([undefined, replies[0].result]);
    }
    expect(copiesAt(node)).toHaveLength(keys.length);
    node.mine();
    for (const replica of replicas)
      for (const key of keys) await reaches(replica, key, { state: 'confirmed' });
    await Promise.all(replicas.map(({ app }) => app.close()));
    expect(replicas.flatMap(({ log }) => log().match(/transaction confirmed/g) ?? [])).toHaveLength(
      keys.length,
    );
  });

  it('proves the attempt of a replica that is gone expired, and refuses while the broker is down', async () => {
    const { broker, node, signed, replicas } = await startReplicas();
    const first = signed();
    await sendUnder(replicas[0], 'k', first, {
      lastValidBlockHeight: latestBlockhash(node.ledger).lastValidBlockHeight,
    });
    expect((await sendUnder(replicas[1], 'other', first)).error.message).toContain('another idempotencyKey');
    await replicas[0].app.close();
    mineEmpty(node, 400);
    await reaches(replicas[1], 'k', { signature: first.signature, state: 'expired' });
    await broker.kill();
    expect((await sendUnder(replicas[1], 'k', signed())).error).toMatchObject({
      code: -32005,
      message: expect.stringMatching(/NATS.*not sent/),
    });
    expect(copiesAt(node)).toEqual([first.text]);
  });
});

describe('the client', () => {
  async function start() {
    const sending = await sendingWithState();
    const keyPair = await kit.generateKeyPairSigner();
    const http = kit.createDefaultRpcTransport({ url: sending.server.url });
    function pay(options = {}, { transport = http, instructions = writing(POOL) } = {}) {
      const draft = kit.setTransactionMessageFeePayerSigner(
        keyPair,
        kit.createTransactionMessage({ version: 0 }),
      );
      const message = kit.appendTransactionMessageInstructions(instructions, draft);
      const rpc = kit.createRpc({ api: createFeegaugeApi(), transport });
      return sendSmartTransaction(rpc, message, { maxPrice: 30_000, pollIntervalMs: 10, ...options }).catch(
        (error) => error,
      );
    }
    return { ...sending, http, pay };
  }

  it('follows the attempt of a call that died, and signs nothing', async () => {
    const { node, pay } = await start();
    const crash = new AbortController();
    const first = pay({ idempotencyKey: 'k', abortSignal: crash.signal });
    await expect.poll(() => node.mempool.size).toBe(1);
    crash.abort();
    const { signature, mayLand } = await first;
    const second = pay({ idempotencyKey: 'k' });
    node.mine();
    const result = await second;
    expect([mayLand, result]).toMatchObject([
      true,
      { signature, attempts: 0, slot: START + 1, priorityFeeEstimate: 10_000 },
    ]);
    expect([result.feeLamports, await pay({ idempotencyKey: 'k' }), copiesAt(node).length]).toEqual([
      5000 + result.priorityFeeLamports,
      result,
      1,
    ]);
  });

  it('pays once for calls that race, also after an attempt has expired', async () => {
    const { node, pay } = await start();
    const calls = [1, 2, 3].map(() => pay({ idempotencyKey: 'k' }));
    await expect.poll(() => copiesAt(node).length).toBe(1);
    mineEmpty(node, 151);
    await expect.poll(() => copiesAt(node).length).toBe(2);
    node.keepMining();
    const signatures = (await Promise.all(calls)).map(({ signature, message }) => message ?? signature);
    expect([new Set(signatures).size, signatures[0].includes(' '), copiesAt(node).length]).toEqual([
      1,
      false,
      2,
    ]);
  });

  it('says of every error whether a payment may be on its way', async () => {
    const { pay } = await start();
    const down = { transport: () => Promise.reject(new Error('connection refused')) };
    const hopeless = { instructions: Array(30).fill(instruction(PROGRAM)) };
    const notSent = { outcome: 'notSent', mayLand: false };
    expect(await pay({}, hopeless)).toMatchObject({ ...notSent, code: -32602, name: 'FeegaugeServerError' });
    expect(await pay({ idempotencyKey: 'k' }, hopeless)).toMatchObject(notSent);
    expect(await pay({ idempotencyKey: '' })).toMatchObject(notSent);
    expect(await pay({ maxPrice: undefined })).toMatchObject({ ...notSent, name: 'TypeError' });
    expect(await pay({ abortSignal: AbortSignal.abort() })).toMatchObject({ ...notSent, name: 'AbortError' });
    expect(await pay({}, down)).toMatchObject(notSent);
    expect(await pay({ idempotencyKey: 'k' }, down)).toMatchObject({ outcome: 'unknown', mayLand: true });
  });
});
