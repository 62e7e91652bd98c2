import { createRequire } from 'node:module';
import { resolve } from 'node:path';
import { getTransferSolInstruction } from '@solana-program/system';
import * as kit from '@solana/kit';
import { expect, it, onTestFinished } from 'vitest';
import { TransactionView } from '../src/chain/transaction-view.js';
import { readWireTransaction } from '../src/chain/wire-transaction.js';
import { airdropWire } from '../src/demo/airdrop.js';
import { Bank, FAUCET } from '../src/demo/bank.js';
import { startCluster } from '../src/demo/cluster.js';
import { execute } from '../src/demo/execute.js';
import { base58At, Ledger } from '../src/demo/ledger.js';
import { addressFor } from '../src/demo/seeded-random.js';
import { systemClock } from '../src/support/clock.js';
import { setLimit } from './support/kit-transactions.js';
import { clientOf } from './support/test-server.js';

const { Connection } = createRequire(resolve('examples/web3.js'))('@solana/web3.js');
const FEE = 5_000;
const ALICE = addressFor('alice');
const BOB = addressFor('bob');
const BASE64 = { encoding: 'base64' };
const UNCHECKED = { ...BASE64, skipPreflight: true };
const ANY_VERSION = { maxSupportedTransactionVersion: 1 };
const viewOf = (wire) => readWireTransaction(new TransactionView(), wire);

/** As in the demo, a block is confirmed two slots after it is made. */
async function chainWith(lamports?: number) {
  const options = { seed: 1, clock: systemClock, pastSlots: 5, slotMs: Infinity, confirmAfterSlots: 2 };
  const cluster = await startCluster(options);
  onTestFinished(() => cluster.close());
  const { result, call } = clientOf(cluster.rpcUrl);
  const payer = await kit.generateKeyPairSigner();
  function pass(slots = 6) {
    for (let slot = 0; slot < slots; slot++) cluster.advance();
  }
  async function paying(...payments) {
    const { value } = await result('getLatestBlockhash');
    const transfers = payments.map(([destination, amount]) =>
      getTransferSolInstruction({ source: payer, destination, amount }),
    );
    const signed = await kit.pipe(
      kit.createTransactionMessage({ version: 0 }),
      (message) => kit.setTransactionMessageFeePayerSigner(payer, message),
      (message) => kit.setTransactionMessageLifetimeUsingBlockhash(value, message),
      (message) => kit.appendTransactionMessageInstructions([setLimit(1_000), ...transfers], message),
      kit.signTransactionMessageWithSigners,
    );
    return kit.getBase64EncodedWireTransaction(signed);
  }
  /** The payer's, Alice's and Bob's, on which the three methods must agree. */
  async function balances() {
    const addresses = [payer.address, ALICE, BOB];
    const { value: accounts } = await result('getMultipleAccounts', [addresses]);
    for (const [index, address] of addresses.entries()) {
      expect((await result('getAccountInfo', [address])).value).toEqual(accounts[index]);
      expect((await result('getBalance', [address])).value).toBe(accounts[index]?.lamports ?? 0);
    }
    return accounts.map((account) => account?.lamports ?? 0);
  }
  if (lamports) await result('requestAirdrop', [payer.address, lamports]);
  pass();
  return { ...cluster, result, call, payer, pass, paying, balances };
}

it('lands a transaction once, though it is sent again in every slot', async () => {
  const chain = await chainWith(1e7);
  expect(await chain.balances()).toEqual([1e7, 0, 0]);
  const text = await chain.paying([ALICE, 1e6], [BOB, 2e6]);
  for (let slot = 0; slot < 25; slot++) {
    await chain.result('sendTransaction', [text, UNCHECKED]);
    chain.advance();
  }
  const landed = [...chain.ledger.blocks.values()].flatMap(({ transactions }) => transactions);
  expect(landed.filter(({ wire }) => wire.toString('base64') === text)).toHaveLength(1);
  expect(await chain.balances()).toEqual([7e6 - FEE, 1e6, 2e6]);
});

it('refuses a payment beyond the balance, and takes only its fee if it is sent unchecked', async () => {
  const chain = await chainWith(1e7);
  const text = await chain.paying([ALICE, 1e6], [BOB, 9e6]);
  const err = { InstructionError: [2, { Custom: 1 }] };
  expect((await chain.result('simulateTransaction', [text, BASE64])).value.err).toEqual(err);
  expect((await chain.call('sendTransaction', [text, BASE64])).error).toMatchObject({
    code: -32002,
    data: { err },
  });
  const signature = await chain.result('sendTransaction', [text, UNCHECKED]);
  chain.pass();
  expect((await chain.result('getSignatureStatuses', [[signature]])).value).toMatchObject([{ err }]);
  expect((await chain.result('getTransaction', [signature, ANY_VERSION])).meta).toMatchObject({
    err,
    fee: FEE,
  });
  expect(await chain.balances()).toEqual([1e7 - FEE, 0, 0]);
});

it('lands nothing from a payer who cannot afford the fee, until it can', async () => {
  const chain = await chainWith(FEE - 1);
  const text = await chain.paying([ALICE, 1e6]);
  expect((await chain.call('sendTransaction', [text, BASE64])).error.data.err).toBe(
    'InsufficientFundsForFee',
  );
  const signature = await chain.result('sendTransaction', [text, UNCHECKED]);
  chain.pass();
  expect(await chain.result('getTransaction', [signature, ANY_VERSION])).toBeNull();
  await chain.result('requestAirdrop', [chain.payer.address, 1e6 + 1]);
  chain.pass(25);
  expect(await chain.balances()).toEqual([0, 1e6, 0]);
});

it('lets a wallet that has never held anything pay', async () => {
  const chain = await chainWith();
  await chain.result('sendTransaction', [await chain.paying([ALICE, 1e6]), BASE64]);
  chain.pass();
  expect(await chain.balances()).toEqual([1e9 - 1e6 - FEE, 1e6, 0]);
});

it('gives a transaction as kit and web3.js ask for it', async () => {
  const chain = await chainWith(1e7);
  const text = await chain.paying([ALICE, 1e6]);
  const signature = await chain.result('sendTransaction', [text, BASE64]);
  chain.pass();
  const [{ slot }] = (await chain.result('getSignatureStatuses', [[signature]])).value;
  const rpc = kit.createSolanaRpc(chain.rpcUrl);
  expect(await rpc.getTransaction(signature, { ...BASE64, ...ANY_VERSION }).send()).toMatchObject({
    slot: BigInt(slot),
    transaction: [text, 'base64'],
    meta: {
      err: null,
      fee: 5_000n,
      preBalances: [10_000_000n, 0n, 0n, 0n],
      postBalances: [8_995_000n, 1_000_000n, 0n, 0n],
    },
  });
  const connection = new Connection(chain.rpcUrl, 'confirmed');
  const { transaction } = await connection.getTransaction(signature, ANY_VERSION);
  expect(transaction.signatures).toEqual([signature]);
  expect(Buffer.from(transaction.message.serialize())).toEqual(Buffer.from(text, 'base64').subarray(65));
  const { message } = (await connection.getParsedTransaction(signature, ANY_VERSION)).transaction;
  expect(message.instructions[1].parsed.info).toEqual({
    source: chain.payer.address,
    destination: ALICE,
    lamports: 1e6,
  });
  await expect(connection.getTransaction(signature)).rejects.toThrow('maxSupportedTransactionVersion');
});

it("describes the blocks that it holds, and finds the crowd's transactions in them", async () => {
  const { result, call, ledger } = await chainWith();
  // Empty blocks, each after a skipped slot, push the oldest few out.
  for (let count = 0; count < 397; count++) {
    const { tipSlot, blockHeight } = ledger;
    ledger.add({
      slot: tipSlot + 2,
      parentSlot: tipSlot,
      blockHeight: blockHeight + 1,
      unixSeconds: 0,
      transactions: [],
    });
  }
  const first = await result('getFirstAvailableBlock');
  expect(await result('minimumLedgerSlot')).toBe(first);
  expect((await call('getBlock', [first - 1])).error.code).toBe(-32001);
  const slots = await result('getBlocks', [first - 10, { commitment: 'confirmed' }]);
  expect([slots[0], slots.at(-1), slots.length]).toEqual([first, await result('getSlot'), 400]);
  expect(await result('getBlocks', [slots[3], slots[5]])).toEqual(slots.slice(3, 6));
  const { blockhash, lastValidBlockHeight } = (await result('getLatestBlockhash')).value;
  const header = await result('getBlock', [slots.at(-1), { transactionDetails: 'none' }]);
  expect(header).toMatchObject({
    blockhash,
    blockHeight: lastValidBlockHeight - 150,
    parentSlot: slots.at(-2),
  });
  expect(header).not.toHaveProperty('transactions');
  for (const version of ['legacy', 0, 1]) {
    const { wire } = ledger.blocks
      .get(first)
      .transactions.find((each) => viewOf(each.wire).version === version);
    const signature = base58At(viewOf(wire), viewOf(wire).signatureOffset, 64);
    expect(await result('getTransaction', [signature, ANY_VERSION])).toMatchObject({
      slot: first,
      version,
      transaction: { signatures: [signature] },
    });
  }
});

it('keeps a bounded number of balances', () => {
  const ledger = new Ledger(0, 0);
  const recipients = ['a', 'b', 'c', 'd'].map(addressFor);
  const transactions = recipients.map((to) => execute(viewOf(airdropWire(to, 1, ALICE)), ledger, 150));
  new Bank(ledger, 3).settle({ transactions });
  expect(new Set(ledger.balances.keys())).toEqual(new Set([FAUCET, ...recipients.slice(2)]));
});
