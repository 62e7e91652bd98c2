// Faults that could make a caller pay twice, or never learn that it paid, on real sockets.
import { createServer } from 'node:http';
import { text } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';
import * as kit from '@solana/kit';
import { describe, expect, it, onTestFinished } from 'vitest';
import { BUILT_IN_TIP_ACCOUNTS } from '../../src/chain/tip-accounts.js';
import { createFeegaugeApi, sendSmartTransaction } from '../../src/client/index.js';
import { Core } from '../../src/core.js';
import { inContext, latestBlockhash } from '../../src/demo/node-methods.js';
import { finishBlock } from '../../src/ingest/finished-block.js';
import { viewOf } from '../../src/chain/wire-transaction.js';
import { systemClock } from '../../src/support/clock.js';
import { block, feesOf, OTHER, POOL, PROGRAM, START } from '../support/blocks.js';
import { base58, messageOf, wireOf, writing } from '../support/kit-transactions.js';
import { nodeWithMarket, sendingWithState } from '../support/restartable.js';
import { startSending } from '../support/sending.js';
import { failWith, TestNode } from '../support/test-node.js';
import { settingsOf, startServer } from '../support/test-server.js';

const sends = (node) => node.callsTo('sendTransaction');
const sendUrls = (node) =>
  node.requests.filter(({ body }) => body.includes('"sendTransaction"')).map(({ url }) => url);

describe('a send that landed while feegauge was down', () => {
  const hides = (node) =>
    (node.methods.getSignatureStatuses = (signatures) =>
      inContext(
        node.ledger,
        signatures.map(() => null),
      ));
  it.each([
    ['its ledger starts later', (node) => (node.historyFromSlot = START + 50)],
    ['its archive fails', (node) => (hides(node), (node.methods.minimumLedgerSlot = () => START + 50))],
    [
      'its ledger has a hole',
      (node) => (hides(node), (node.methods.getBlocks = (first, last) => [first, last])),
    ],
    [
      'it will not say what it holds',
      (node) =>
        ['getFirstAvailableBlock', 'minimumLedgerSlot', 'getBlocks'].forEach(
          (name) => (hides(node), delete node.methods[name]),
        ),
    ],
    [
      'it refuses batches',
      (node) => (
        hides(node),
        (node.intercept = (_, response, body) => body[0] === '[' && response.writeHead(403).end())
      ),
    ],
  ])('is abandoned, not expired, if the node says null because %s', async (_, fault) => {
    const { node, signed, server, restart } = await sendingWithState({ maxLookbackSlots: 5 });
    const transaction = signed();
    await server.manage(transaction);
    const after = await restart(server, () => {
      for (let i = 0; i < 400; i++) node.mine(i === 0 ? undefined : []);
      fault(node);
    });
    await after.becomes(transaction, 'abandoned');
  });
});

it('takes back a landing whose block is dropped in a rewind, and resends', async () => {
  const { node, signed } = await nodeWithMarket();
  const log = { debug() {}, info() {}, warn() {}, error() {} };
  const core = new Core(settingsOf({ rpcUrl: node.rpcUrl }), { clock: systemClock, log });
  const { sender, upstream } = core.context;
  onTestFinished(() => sender.close().then(() => upstream.close()));
  const take = (slot, transactions) => core.take(finishBlock(feesOf(block(slot, transactions))));
  take(START, []);
  const signature = await sender.manage({ view: viewOf(Buffer.from(signed().text, 'base64')), options: {} });
  take(START + 1, [...node.mempool]);
  expect(sender.registry.find(signature).progress.state).toBe('confirmed');
  node.mempool.clear();
  core.rewind(START);
  expect(sender.registry.find(signature).progress).toMatchObject({
    state: 'broadcast',
    landedSlot: undefined,
  });
  await expect.poll(() => node.mempool.size).toBe(1);
});

it('sends a copy that corrects a second signature, and lets no wrong copy replace a right one', async () => {
  const { node, manage } = await startSending();
  const signers = [await kit.generateKeyPairSigner(), await kit.generateKeyPairSigner()];
  const cosigned = {
    programAddress: PROGRAM,
    accounts: [{ address: signers[1].address, role: kit.AccountRole.READONLY_SIGNER }],
  };
  const message = messageOf([cosigned], { payer: signers[0].address, ...latestBlockhash(node.ledger) });
  const right = kit.getBase64EncodedWireTransaction(
    await kit.signTransaction(
      signers.map(({ keyPair }) => keyPair),
      kit.compileTransaction(message),
    ),
  );
  const changed = (offset) =>
    Buffer.from(right, 'base64')
      .fill(9, offset, offset + 8)
      .toString('base64');
  const { result: signature } = await manage({ text: changed(70) }, { skipPreflight: true });
  for (const each of [right, changed(80)]) expect((await manage({ text: each })).result).toBe(signature);
  const count = sends(node).length;
  await expect.poll(() => sends(node).length).toBeGreaterThan(count + 3);
  expect(
    sends(node)
      .slice(-3)
      .map(({ params }) => params[0]),
  ).toEqual([right, right, right]);
  expect((await manage({ text: changed(1 + 128 + 4 + 3 * 32) })).error.message).toContain(
    'another transaction',
  );
});

it('spends a limited allowance on first copies', async () => {
  const { node, signed, manage } = await startSending({ resendIntervalMs: 500 });
  const takenAtMs = [];
  node.intercept = ({ method }, response) => {
    if (method !== 'sendTransaction') return false;
    const isOver = performance.now() - (takenAtMs.at(-5) ?? -Infinity) < 1000;
    return isOver ? response.writeHead(429).end() : void takenAtMs.push(performance.now());
  };
  const transactions = Array.from({ length: 16 }, () => signed());
  const replies = await Promise.all(transactions.map((each, i) => sleep(500 * i).then(() => manage(each))));
  expect(replies.map(({ result }) => result)).toEqual(transactions.map(({ signature }) => signature));
  expect(sends(node).length - takenAtMs.length).toBeLessThan(20);
});

it('hands unfinished sends to the node at shutdown, and logs them, with STATE_DIR too', async () => {
  const { node, signed, server } = await sendingWithState({ resendIntervalMs: 60_000 });
  const transaction = signed();
  await server.manage(transaction);
  await server.app.close();
  expect(sends(node).map(({ params }) => params[1].maxRetries)).toEqual([0, undefined]);
  expect(server.log()).toMatch(new RegExp(`took over resending 1 of 1 .*${transaction.signature}`));
});

it.each([undefined, { err: 'AlreadyProcessed' }])(
  'answers "already processed" with the signature (data: %o)',
  async (data) => {
    const { node, signed, manage, becomes } = await startSending();
    const transaction = signed();
    node.methods.sendTransaction = () =>
      failWith(-32002, 'This transaction has already been processed', data);
    node.methods.getSignatureStatuses = () => inContext(node.ledger, [{ slot: START - 9, err: null }]);
    expect((await manage(transaction)).result).toBe(transaction.signature);
    await becomes(transaction, { state: 'confirmed', landedSlot: START - 9 });
  },
);

describe('a step that needs the one before, on a node that is a slot behind', () => {
  async function afterFirstStep() {
    const sending = await startSending();
    const { node, signed, manage, becomes } = sending;
    const first = signed();
    await manage(first);
    const { slot } = node.mine();
    await becomes(first, { state: 'confirmed' });
    let behindCount = 2;
    for (const name of ['simulateTransaction', 'sendTransaction']) {
      const answer = node.methods[name];
      node.methods[name] = (wire, config) => {
        if (behindCount === 0) return answer(wire, config);
        if (config.minContextSlot >= slot)
          failWith(-32016, 'Minimum context slot has not been reached', behindCount--);
        return name === 'sendTransaction'
          ? failWith(-32002, 'failed', { err: 'AccountNotFound' })
          : inContext(node.ledger, { err: 'AccountNotFound' });
      };
    }
    return {
      ...sending,
      prepare: (options) =>
        sending.server.call('prepareTransaction', [{ transaction: signed().text, options }]),
    };
  }

  it('is prepared, and sent, without being told', async () => {
    expect(await (await afterFirstStep()).prepare()).toHaveProperty('result.transaction');
    const { manage, signed } = await afterFirstStep();
    expect(await manage(signed())).toHaveProperty('result');
  });

  it('is never simulated short of minContextSlot', async () => {
    const { node, prepare } = await afterFirstStep();
    expect((await prepare({ minContextSlot: START + 9 })).error).toMatchObject({
      code: -32005,
      message: expect.stringContaining('minContextSlot'),
    });
    expect(
      node.callsTo('simulateTransaction').filter(({ params }) => params[1].minContextSlot < START + 9),
    ).toEqual([]);
  });
});

describe("the caller's intent", () => {
  it('keeps relaysOnly from the upstream, through a restart and a shutdown', async () => {
    const relay = await TestNode.start();
    const { node, signed, server, restart } = await sendingWithState({
      relays: [{ name: 'own', url: relay.rpcUrl }],
    });
    const transaction = signed();
    const send = (more = {}, path = '/') =>
      server
        .post(
          {
            jsonrpc: '2.0',
            id: 1,
            method: 'sendManagedTransaction',
            params: [transaction.text, { encoding: 'base64', relaysOnly: true, ...more }],
          },
          {},
          path,
        )
        .then((reply) => reply.json());
    expect((await send({ minContextSlot: 1 })).error.message).toContain('minContextSlot');
    expect((await send({}, '/?rebate-address=a')).error.message).toContain('rebate-address');
    expect((await send()).result).toBe(transaction.signature);
    const after = await restart(server, () => (relay.calls.length = 0));
    await after.manage(transaction);
    await expect.poll(() => sends(relay).length).toBeGreaterThan(3);
    await after.app.close();
    expect(node.requests.filter(({ body }) => body.includes(transaction.text))).toEqual([]);
  });

  it('refuses relaysOnly if no relay would take it', async () => {
    const { node, signed, manage } = await startSending({
      relays: [{ name: 'jito', url: 'http://127.0.0.1:1' }],
    });
    expect([(await manage(signed(), { relaysOnly: true })).error.code, sends(node)]).toEqual([-32602, []]);
  });

  it("takes the parameters of the caller's URL on every copy, and keeps a protected one from relays", async () => {
    const relay = await TestNode.start();
    const { node, signed, server, restart } = await sendingWithState({
      relays: [{ name: 'own', url: relay.rpcUrl }],
    });
    const call = {
      jsonrpc: '2.0',
      id: 1,
      method: 'sendManagedTransaction',
      params: [signed().text, { encoding: 'base64' }],
    };
    await server.post(call, {}, '/?mev-protect=true&api-key=secret');
    await restart(server, () => undefined);
    const count = sends(node).length;
    await expect.poll(() => sends(node).length).toBeGreaterThan(count + 2);
    expect([new Set(sendUrls(node)), sends(relay)]).toEqual([new Set(['/?mev-protect=true']), []]);
  });

  it('names every change to a draft that others must sign, and gives a tip to Helius Sender a fee', async () => {
    const { server } = await startSending();
    const prepare = (instructions) =>
      server.result('prepareTransaction', [
        { transaction: wireOf(instructions).toString('base64'), options: { withinSlots: 150 } },
      ]);
    const cosigned = {
      programAddress: PROGRAM,
      accounts: [{ address: OTHER, role: kit.AccountRole.READONLY_SIGNER }],
    };
    expect((await prepare([cosigned])).warnings).toEqual([
      expect.stringMatching(/all 2 signers.*blockhash from.*limit from 200000 to.*instructions from 1 to 4/),
    ]);
    const fees = [POOL, BUILT_IN_TIP_ACCOUNTS['helius-sender'][0]].map(
      async (account) => (await prepare(writing(account))).priorityFeeLamports,
    );
    expect(await Promise.all(fees)).toEqual([0, 1]);
  });
});

describe('the client', () => {
  const rpcAt = (url) =>
    kit.createRpc({ api: createFeegaugeApi(), transport: kit.createDefaultRpcTransport({ url }) });
  const pay = (url, signer, options = {}) =>
    sendSmartTransaction(
      rpcAt(url),
      kit.appendTransactionMessageInstructions(
        writing(POOL),
        kit.setTransactionMessageFeePayerSigner(signer, kit.createTransactionMessage({ version: 0 })),
      ),
      { maxPrice: 30_000, pollIntervalMs: 10, ...options },
    );

  /** `route` is given a function that asks one of two replicas, and the call's method. */
  async function behindBalancer(route, settings = {}) {
    const { node, server } = await startSending();
    const replicas = [server, await startServer({ rpcUrl: node.rpcUrl, ...settings })];
    await replicas[1].reach(START, 1);
    const balancer = createServer(async (request, response) => {
      const body = await text(request);
      response.end(
        await route(
          async (replica) => (await replicas[replica].post(body)).text(),
          JSON.parse(body).method,
          replicas,
        ),
      );
    }).listen(0, '127.0.0.1');
    onTestFinished(() => void balancer.close());
    await expect.poll(() => balancer.address()).not.toBeNull();
    return { node, replicas, url: `http://127.0.0.1:${balancer.address().port}` };
  }

  it.each([{}, { computeUnitLimit: 100_000 }])(
    'makes a payment for each of three equal calls (%o)',
    async (options) => {
      const [{ node, server }, signer] = [await startSending(), await kit.generateKeyPairSigner()];
      const payments = [1, 2, 3].map(() => pay(server.url, signer, { ...options, pollIntervalMs: 100 }));
      await expect.poll(() => node.mempool.size).toBeGreaterThan(0);
      node.keepMining();
      const signatures = (await Promise.all(payments)).map(({ signature }) => signature);
      const landed = [...node.ledger.blocks.values()]
        .slice(1)
        .flatMap(({ transactions }) => transactions.map(({ wire }) => base58(wire.subarray(1, 65))));
      expect([new Set(signatures).size, new Set(landed)]).toEqual([3, new Set(signatures)]);
    },
  );

  it('learns of its landing behind round robin', async () => {
    let count = 0;
    const { node, url } = await behindBalancer((ask) => ask(count++ % 2));
    node.keepMining();
    expect(await pay(url, await kit.generateKeyPairSigner())).toMatchObject({ attempts: 1 });
  });

  it('does not take the refusal of a second replica to mean that nothing was sent', async () => {
    const { node, replicas, url } = await behindBalancer(
      async (ask, method) => (method === 'sendManagedTransaction' && (await ask(0)), ask(1)),
      { maxManagedTransactions: 1 },
    );
    await replicas[1].result('sendManagedTransaction', [
      wireOf(writing()).fill(1, 1, 65).toString('base64'),
      { skipPreflight: true },
    ]);
    await expect(pay(url, await kit.generateKeyPairSigner())).rejects.toMatchObject({
      outcome: 'unknown',
      code: -32005,
      signature: expect.any(String),
    });
    expect(node.mempool.size).toBe(1);
  });

  it("goes by the blockhash that a wallet put in, and not by the prepared one's height", async () => {
    const [{ node, server, mineEmpty }, keys] = [await startSending(), await kit.generateKeyPairSigner()];
    // Without this method, only a height can say that a blockhash is dead.
    delete node.methods.isBlockhashValid;
    const wallet = {
      address: keys.address,
      async modifyAndSignTransactions([transaction]) {
        await mineEmpty(100);
        const codec = kit.getCompiledTransactionMessageCodec();
        const messageBytes = codec.encode({
          ...codec.decode(transaction.messageBytes),
          lifetimeToken: latestBlockhash(node.ledger).blockhash,
        });
        return [await kit.signTransaction([keys.keyPair], { ...transaction, messageBytes })];
      },
    };
    const payment = pay(server.url, wallet);
    await expect.poll(() => node.mempool.size).toBe(1);
    const waiting = [...node.mempool];
    await mineEmpty(100);
    await sleep(1000);
    node.mine(waiting);
    expect(await payment).toMatchObject({ attempts: 1 });
  });
});
