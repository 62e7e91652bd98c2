import { setTimeout as sleep } from 'node:timers/promises';
import * as kit from '@solana/kit';
import { expect, it } from 'vitest';
import { createFeegaugeApi, sendSmartTransaction } from '../../src/client/index.js';
import { block, POOL, PROGRAM } from '../support/blocks.js';
import { expectClientExampleToLand } from '../support/client-example.js';
import { instruction, writing } from '../support/kit-transactions.js';
import { startSending } from '../support/sending.js';
import { failWith } from '../support/test-node.js';

async function start() {
  const sending = await startSending();
  const { node, server } = sending;
  const http = kit.createDefaultRpcTransport({ url: server.url });
  const network = { carry: (request) => http(request) };
  const rpc = kit.createRpc({ api: createFeegaugeApi(), transport: (request) => network.carry(request) });
  const signer = await kit.generateKeyPairSigner();
  function send(options = {}, instructions = writing(POOL)) {
    const message = kit.appendTransactionMessageInstructions(
      instructions,
      kit.setTransactionMessageFeePayerSigner(signer, kit.createTransactionMessage({ version: 0 })),
    );
    return sendSmartTransaction(rpc, message, { maxPrice: 30_000, pollIntervalMs: 10, ...options }).catch(
      (error) => error,
    );
  }
  const distinctSends = () => [...new Set(node.callsTo('sendTransaction').map(({ params }) => params[0]))];
  const nthSend = async (count) => (
    await expect.poll(() => distinctSends().length).toBe(count),
    await expect.poll(() => node.mempool.size).toBe(1),
    [...node.mempool][0]
  );
  return { ...sending, rpc, http, network, signer, send, distinctSends, nthSend };
}

it("gives our methods to kit's createRpc, as plain numbers", async () => {
  const { rpc } = await start();
  expect(await rpc.getPriorityFeeEstimate({ options: { priorityLevel: 'Medium' } }).send()).toEqual({
    priorityFeeEstimate: 495,
  });
  await expect(rpc.getHotAccounts({ limit: 0 }).send()).rejects.toMatchObject({ code: -32602 });
});

it('signs again only after expiry, with a fresh blockhash and a higher, capped price', async () => {
  const { node, signer, send, nthSend, mineEmpty, distinctSends } = await start();
  const sending = send();
  for (const attempt of [1, 2]) {
    await nthSend(attempt);
    await mineEmpty(151);
  }
  node.mine([await nthSend(3)]);
  expect(await sending).toMatchObject({
    attempts: 3,
    priorityFeeEstimate: 30_000,
    slot: node.ledger.tipSlot,
  });
  const sent = distinctSends().map((text) => kit.getTransactionDecoder().decode(Buffer.from(text, 'base64')));
  const messages = sent.map(({ messageBytes }) =>
    kit.decompileTransactionMessage(kit.getCompiledTransactionMessageDecoder().decode(messageBytes)),
  );
  expect(messages.map((message) => kit.getTransactionMessageComputeUnitPrice(message))).toEqual([
    10_000n,
    20_000n,
    30_000n,
  ]);
  expect(new Set(messages.map(({ lifetimeConstraint }) => lifetimeConstraint.blockhash)).size).toBe(3);
  expect(
    await kit.verifySignature(
      signer.keyPair.publicKey,
      sent[2].signatures[signer.address],
      sent[2].messageBytes,
    ),
  ).toBe(true);
});

it.each([
  [150, 'seen'],
  [151, 'seen'],
  [150, 'missed'],
  [151, 'missed'],
])('executes once when it lands %s blocks on, in a block that ingest has %s', async (blocksOn, ingest) => {
  const { node, send, nthSend, mineEmpty, distinctSends } = await start();
  node.methods.getBlock = () => failWith(-32602);
  const sending = send();
  const waiting = await nthSend(1);
  await mineEmpty(blocksOn - 1);
  await sleep(500);
  const last = block(node.ledger.tipSlot + 1, [waiting]);
  if (ingest === 'seen') node.publish(last);
  else node.store(last);
  await mineEmpty(5);
  expect(await sending).toMatchObject({ attempts: 1, slot: last.slot });
  expect(distinctSends()).toHaveLength(1);
});

it('sends the same bytes again when a reply is lost or the server has forgotten them', async () => {
  const { node, http, network, send, nthSend, distinctSends } = await start();
  const counts = {};
  network.carry = async (request) => {
    const { method } = request.payload;
    const [reply, count] = [await http(request), (counts[method] = (counts[method] ?? 0) + 1)];
    if (count === 1 && method === 'sendManagedTransaction') throw new Error('connection reset');
    const isForgotten = method === 'getManagedTransactionStatus' && counts.sendManagedTransaction < 3;
    return isForgotten ? { result: [null] } : reply;
  };
  const sending = send();
  await expect.poll(() => counts.sendManagedTransaction).toBe(3);
  node.mine([await nthSend(1)]);
  expect([(await sending).attempts, distinctSends().length]).toEqual([1, 1]);
});

it('says how it ended when it does not succeed', async () => {
  const { node, send, nthSend, mineEmpty } = await start();
  const failing = send();
  node.mine([Object.assign(await nthSend(1), { failed: true })]);
  expect(await failing).toMatchObject({ outcome: 'failed', cause: { InstructionError: [0, { Custom: 1 }] } });
  node.mempool.clear();
  const expiring = send({ maxAttempts: 1 });
  await nthSend(2);
  await mineEmpty(151);
  expect(await expiring).toMatchObject({ outcome: 'expired' });
  const stop = new AbortController();
  const stopped = send({ abortSignal: stop.signal });
  await nthSend(3);
  stop.abort();
  expect(await stopped).toMatchObject({ outcome: 'unknown', signature: expect.any(String) });
  expect((await send({}, Array(30).fill(instruction(PROGRAM)))).message).toContain('failed in simulation');
});

it("runs the manual's example", () => expectClientExampleToLand('.'));
