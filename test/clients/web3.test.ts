import * as web3 from '@solana/web3.js';
import { expect, it, onTestFinished, vi } from 'vitest';
import { prepareTransaction, sendSmartTransaction } from '../../src/client/web3.js';
import { feesOf, POOL } from '../support/blocks.js';
import { startSending } from '../support/sending.js';
import { temporaryFolder } from '../support/test-server.js';
import { anchorOn } from './anchor-program.js';

const USUAL = { maxPrice: 30_000, pollIntervalMs: 10 };
const { Keypair, PublicKey, SystemProgram, Transaction, VersionedTransaction } = web3;

const transferFrom = ({ publicKey }) =>
  SystemProgram.transfer({ fromPubkey: publicKey, toPubkey: new PublicKey(POOL), lamports: 5 });

const DRAFTS = {
  legacy: (payer, ...instructions) => new Transaction({ feePayer: payer.publicKey }).add(...instructions),
  versioned: ({ publicKey: payerKey }, ...instructions) =>
    new VersionedTransaction(
      new web3.TransactionMessage({
        payerKey,
        recentBlockhash: PublicKey.default.toBase58(),
        instructions,
      }).compileToV0Message(),
    ),
};

async function start() {
  const sending = await startSending(({ wsUrl }) => ({ wsUrl, stateDir: temporaryFolder() }));
  const { node, server } = sending;
  const headersSeen = new Set();
  const connection = new web3.Connection(server.url, {
    httpHeaders: { 'x-app': 'ours' },
    fetchMiddleware: (url, init, next) => (headersSeen.add(init.headers['x-app']), next(url, init)),
  });
  const sent = () =>
    [...new Set(node.callsTo('sendTransaction').map(({ params }) => params[0]))].map((text) =>
      Buffer.from(text, 'base64'),
    );
  return { ...sending, connection, headersSeen, sent };
}

it.each(Object.entries(DRAFTS))(
  'prepares a new %s transaction, and leaves the draft as it was',
  async (_name, draftOf) => {
    const { connection, headersSeen } = await start();
    const payer = Keypair.generate();
    const draft = draftOf(payer, transferFrom(payer));
    const before = JSON.stringify(draft);
    const { transaction, ...reply } = await prepareTransaction(connection, draft, {
      tip: { relay: 'jito', lamports: 1000 },
    });
    const message = transaction.message ?? transaction.compileMessage();
    expect(reply).toMatchObject({
      priorityFeeEstimate: 10_000,
      tipLamports: 1000,
      blockhash: message.recentBlockhash,
    });
    expect([transaction.constructor, message.compiledInstructions.length]).toEqual([draft.constructor, 5]);
    expect([JSON.stringify(draft), [...headersSeen]]).toEqual([before, ['ours']]);
    await expect(prepareTransaction(connection, draft, { withinSlots: 1 })).rejects.toMatchObject({
      code: -32602,
    });
  },
);

it.each(Object.entries(DRAFTS))(
  'sends a %s transaction once, signed by a wallet and a keypair',
  async (_name, draftOf) => {
    const { node, connection, sent } = await start();
    node.keepMining();
    const [sponsor, user] = [Keypair.generate(), Keypair.generate()];
    const wallet = {
      async signTransaction(transaction) {
        if (transaction instanceof Transaction) transaction.partialSign(user);
        else transaction.sign([user]);
        return transaction;
      },
    };
    const send = (signers) =>
      sendSmartTransaction(connection, draftOf(sponsor, transferFrom(user)), signers, {
        ...USUAL,
        idempotencyKey: 'order',
      });
    await expect(send([sponsor])).rejects.toMatchObject({
      outcome: 'notSent',
      message: `no signer was given for ${user.publicKey}`,
    });
    await expect(send([sponsor, { signAndSendTransaction() {} }])).rejects.toThrow('use prepareTransaction');
    const { signature } = await send([sponsor, wallet]);
    expect(await send([sponsor, wallet])).toMatchObject({ signature, attempts: 0 });
    const [{ message, signatures }, ...others] = sent().map((wire) => VersionedTransaction.deserialize(wire));
    const verifies = async ({ publicKey }, at: number) => {
      const key = await crypto.subtle.importKey('raw', publicKey.toBytes(), 'Ed25519', false, ['verify']);
      return crypto.subtle.verify('Ed25519', key, signatures[at], message.serialize());
    };
    expect([await Promise.all([sponsor, user].map(verifies)), others]).toEqual([[true, true], []]);
  },
);

it('sends what a wallet has changed, and stops following when it is aborted', async () => {
  const { connection, sent } = await start();
  const [payer, user] = [Keypair.generate(), Keypair.generate()];
  const guarding = {
    publicKey: payer.publicKey,
    async signTransaction(transaction) {
      transaction.add(transferFrom(payer)).partialSign(payer);
      return transaction;
    },
  };
  const stop = new AbortController();
  const draft = new Transaction({ feePayer: payer.publicKey }).add(transferFrom(user));
  const sending = sendSmartTransaction(connection, draft, [user, guarding], {
    ...USUAL,
    abortSignal: stop.signal,
  });
  await expect.poll(() => sent().length).toBe(1);
  stop.abort();
  await expect(sending).rejects.toMatchObject({ outcome: 'unknown' });
  const transaction = Transaction.from(sent()[0]);
  expect([transaction.instructions.length, transaction.verifySignatures()]).toEqual([5, true]);
});

it("keeps a durable nonce where web3.js's own sending will find it", async () => {
  const { connection } = await start();
  const payer = Keypair.generate();
  const nonce = Keypair.generate().publicKey.toBase58();
  const nonceInstruction = SystemProgram.nonceAdvance({
    noncePubkey: new PublicKey(POOL),
    authorizedPubkey: payer.publicKey,
  });
  const draft = new Transaction({
    feePayer: payer.publicKey,
    nonceInfo: { nonce, nonceInstruction },
    minContextSlot: 7,
  });
  const { transaction } = await prepareTransaction(connection, draft.add(transferFrom(payer)));
  const { recentBlockhash, instructions } = transaction.compileMessage();
  expect([transaction.nonceInfo.nonce, recentBlockhash, instructions.length]).toEqual([nonce, nonce, 5]);
  expect(transaction.minNonceContextSlot).toBe(7);
});

it("lands what Anchor builds, with its wallet or through its provider's own sending", async () => {
  const { node, server } = await start();
  node.keepMining();
  const { provider, transfer } = anchorOn(server.url);
  const { connection, wallet } = provider;
  // web3.js closes an idle socket itself. If the server closed it first, it would redial a port no longer ours.
  onTestFinished(() =>
    vi.waitUntil(async () => (await server.metric('websocket_connections')) === 0, 30_000),
  );
  const priceIn = (slot: number) => feesOf(node.ledger.blocks.get(slot)).prices[0];

  const { slot } = await sendSmartTransaction(connection, await transfer(POOL, 5), [wallet], USUAL);
  expect(priceIn(slot)).toBe(10_000);

  const draft = await transfer(POOL, 6);
  await expect(prepareTransaction(connection, draft)).rejects.toThrow('no feePayer');
  draft.feePayer = wallet.publicKey;
  const { transaction } = await prepareTransaction(connection, draft, { minPrice: 12_345 });
  expect(priceIn(node.desk.statusOf(await provider.sendAndConfirm(transaction)).slot)).toBe(12_345);
});
