// Drafts that succeed as they stand, and must still succeed once prepared.
import * as kit from '@solana/kit';
import * as system from '@solana-program/system';
import { expect, it } from 'vitest';
import { NEWEST_RULES } from '../../src/chain/cluster-rules.js';
import { readComputeBudget } from '../../src/chain/compute-budget.js';
import { COMPUTE_BUDGET_PROGRAM } from '../../src/chain/reserved-accounts.js';
import { inContext } from '../../src/demo/node-methods.js';
import { addressFor } from '../../src/demo/seeded-random.js';
import { viewOf } from '../../src/chain/wire-transaction.js';
import { block, bytesOf, POOL, START, txs } from '../support/blocks.js';
import {
  budgetInstruction,
  instruction,
  setLimit,
  setPrice,
  wireOf,
  writing,
} from '../support/kit-transactions.js';
import { backWithSvm, createNonce, decodeWire, hasFailed } from '../support/svm.js';
import { failWith, TestNode } from '../support/test-node.js';
import { serverHolding, serverStreamingFrom } from '../support/test-server.js';

const MEMO = 'MemoSq4gqABAXKb96qnH8TysNcWxMyWCqXgDLGmfcHr';
const ED25519 = 'Ed25519SigVerify111111111111111111111111111';
const BALANCE = 10n ** 10n;
const PRICE = 123_457;
const MOST_LOADED = 2 ** 26;

const setLoaded = (bytes: number) => budgetInstruction(4, ...kit.getU32Encoder().encode(bytes));
const memo = instruction(MEMO, [], [], [104, 105]);
const messageIn = (wire: Buffer) =>
  kit.getCompiledTransactionMessageDecoder().decode(decodeWire(wire).messageBytes);

/** A budget instruction is its tag, and any other a dash. */
function shapeOf(wire: Buffer) {
  const { instructions = [], staticAccounts } = messageIn(wire);
  return instructions
    .map(({ programAddressIndex, data }) =>
      staticAccounts[programAddressIndex] === COMPUTE_BUDGET_PROGRAM ? data[0] : '-',
    )
    .join('');
}

async function start() {
  const { node, server } = await serverHolding([
    block(START, [...txs(Array(5).fill(PRICE), [POOL]), ...txs(Array(15).fill(2))]),
  ]);
  const svm = backWithSvm(node);
  const payer = await kit.generateKeyPairSigner();
  svm.airdrop(payer.address, BALANCE);
  const pay = (amount = 2_000_000n) =>
    system.getTransferSolInstruction({ source: payer, destination: POOL, amount });
  const draftOf = (instructions, more = {}) =>
    wireOf(instructions, { payer: payer.address, blockhash: svm.latestBlockhash(), ...more });
  const ask = (wire: Buffer, options?) =>
    server.call('prepareTransaction', [{ transaction: wire.toString('base64'), options }]);
  const sign = (wire: Buffer) => kit.signTransaction([payer.keyPair], decodeWire(wire));

  /** Prepares and runs it, and checks that the reply gives the budget in force. */
  async function run(draft: Buffer, options?) {
    const { result, error } = await ask(draft, options);
    expect(error).toBeUndefined();
    const wire = Buffer.from(result.transaction, 'base64');
    expect(wire.length).toBeLessThanOrEqual(wire[0] === 0x81 ? 4096 : 1232);
    const outcome = svm.sendTransaction(await sign(wire));
    expect(hasFailed(outcome) && String(outcome.err())).toBe(false);
    svm.expireBlockhash();
    expect(readComputeBudget(viewOf(wire), NEWEST_RULES)).toMatchObject({
      unitLimit: result.computeUnitLimit,
      loadedBytesLimit: result.loadedAccountsDataSizeLimit,
      priorityFeeLamports: result.priorityFeeLamports,
    });
    return { ...result, wire, shape: shapeOf(wire), said: result.warnings?.join('\n') ?? '' };
  }

  /** Stands in for a program that reads the instructions sysvar. */
  function demand(isContent: (wire: Buffer) => boolean) {
    const simulate = node.methods.simulateTransaction;
    node.methods.simulateTransaction = (base64, config) =>
      isContent(Buffer.from(base64, 'base64'))
        ? simulate(base64, config)
        : inContext(node.ledger, { err: { InstructionError: [0, { Custom: 6000 }] }, logs: [] });
  }

  /** A draft of exactly `bytes`. A transfer ignores what follows its data. */
  function paddedTo(bytes: number, budget = [], more = {}) {
    const padded = (count) =>
      draftOf([...budget, { ...pay(), data: Buffer.concat([pay().data, Buffer.alloc(count)]) }], more);
    return padded(200 + bytes - padded(200).length);
  }
  return { node, svm, payer, pay, draftOf, ask, sign, run, demand, paddedTo };
}

it('keeps a loaded-data limit that is enough, and raises one that is not', async () => {
  const { pay, draftOf, run } = await start();
  const inV1 = (bytes) => draftOf([pay()], { version: 1, config: { loadedAccountsDataSizeLimit: bytes } });
  for (const bytes of [8_000_000, MOST_LOADED]) {
    expect(await run(draftOf([setLoaded(bytes), pay()]))).toMatchObject({
      loadedAccountsDataSizeLimit: bytes,
      said: '',
    });
    expect(await run(inV1(bytes))).toMatchObject({ loadedAccountsDataSizeLimit: bytes, said: '' });
  }
  expect((await run(draftOf([setLoaded(10), pay()]))).said).toContain(
    '10 bytes is too low, and was raised to 32768',
  );
});

it('sets the loaded-data limit that is asked for, or none', async () => {
  const { pay, draftOf, ask, run } = await start();
  const limitOf = async (draft, loadedAccountsDataSizeLimit) => {
    const prepared = await run(draft, { loadedAccountsDataSizeLimit });
    return [prepared.loadedAccountsDataSizeLimit, prepared.shape, prepared.said];
  };
  expect(await limitOf(draftOf([pay()]), false)).toEqual([MOST_LOADED, '-23', '']);
  expect(await limitOf(draftOf([pay()], { version: 1 }), 'false')).toEqual([MOST_LOADED, '', '']);
  expect(await limitOf(draftOf([setLoaded(70_000), pay()]), false)).toEqual([70_000, '4-23', '']);
  expect(await limitOf(draftOf([setLoaded(70_000), pay()]), 600_000)).toEqual([600_000, '4-23', '']);
  const refusal = async (loadedAccountsDataSizeLimit) =>
    (await ask(draftOf([pay()]), { loadedAccountsDataSizeLimit })).error.message;
  expect(await refusal(10)).toMatch(/loadedAccountsDataSizeLimit is below the \d+ bytes/);
  for (const bad of [true, -1, 1.5, MOST_LOADED + 1])
    expect(await refusal(bad)).toContain('must be false or a whole number');
});

it('adds only what there is room for, the most dispensable going first', async () => {
  const { run, paddedTo } = await start();
  for (const [bytes, shape, warning] of [
    [1172, '-234', /^$/],
    [1173, '-23', /with a loaded-data limit/],
    [1181, '-3', /default of 6000 units/],
    [1189, '-2', /pays no priority fee/],
    [1193, '-', /pays no priority fee/],
    [1232, '-', /pays no priority fee/],
  ])
    expect(await run(paddedTo(bytes))).toMatchObject({ shape, said: expect.stringMatching(warning) });
  expect(await run(paddedTo(1228, [setLimit(1), setPrice(1)]))).toMatchObject({
    shape: '23-',
    priorityFeeEstimate: PRICE,
  });
  const capped = await run(paddedTo(1181), { maxLamports: 60, computeUnitLimit: 500 });
  expect(capped).toMatchObject({ computeUnitLimit: 6000, priorityFeeLamports: 60 });
  const config = { computeUnitLimit: 1000, loadedAccountsDataSizeLimit: 70_000 };
  expect((await run(paddedTo(4096, [], { version: 1, config }))).said).toContain('pays no priority fee');
});

it('adds no more instructions than the runtime will run', async () => {
  const { pay, draftOf, run } = await start();
  const allocate = {
    programAddress: system.SYSTEM_PROGRAM_ADDRESS,
    accounts: pay().accounts.slice(0, 1),
    data: Buffer.concat([Buffer.from([8]), Buffer.alloc(11)]),
  };
  expect((await run(draftOf(Array(62).fill(allocate)))).shape).toBe(`${'-'.repeat(62)}23`);
});

it('puts its instructions where programs that check positions allow', async () => {
  const { svm, payer, pay, draftOf, run, demand } = await start();
  let allowed = /-$/;
  demand((wire) => allowed.test(shapeOf(wire)));
  expect(await run(draftOf([pay(), memo]))).toMatchObject({
    shape: '234--',
    said: expect.stringContaining('at index 0'),
  });
  const { nonce, advance } = await createNonce(svm, payer);
  expect((await run(draftOf([advance, pay(), memo], { blockhash: nonce }))).shape).toBe('-234--');
  allowed = /^-.*-$/;
  expect((await run(draftOf([pay(), memo]))).shape).toBe('-234-');
  allowed = /^--$/;
  expect(await run(draftOf([pay(), memo]))).toMatchObject({ shape: '--', priorityFeeEstimate: 0 });
});

it.each([
  [0xffff, '234---'],
  [1, '--234-'],
])('moves no instruction that a precompile names, when it names %i', async (index, shape) => {
  const { node, payer, pay, draftOf, run, demand } = await start();
  const signed = Buffer.from('hello');
  const offsets = Uint16Array.from([1, 48, index, 16, index, 112, signed.length, index]);
  const signature = await kit.signBytes(payer.keyPair.privateKey, signed);
  const data = Buffer.concat([Buffer.from(offsets.buffer), bytesOf(payer.address), signature, signed]);
  demand((wire) => shapeOf(wire).endsWith('-'));
  expect((await run(draftOf([pay(), instruction(ED25519, [], [], data), memo]))).shape).toBe(shape);
  // An older node would pass a precompile that had moved, so none may even be tried.
  const tried = node
    .callsTo('simulateTransaction')
    .map(({ params }) => shapeOf(Buffer.from(params[0], 'base64')));
  expect(new Set(tried)).toEqual(new Set(['---234', shape]));
});

it.each([
  ['all of it', false],
  ['all but the rent', true],
])('charges no fee to a payer who sends %s, and says so', async (_, keepsRent) => {
  const { svm, payer, pay, draftOf, run } = await start();
  const kept = keepsRent ? svm.minimumBalanceForRentExemption(0n) : 0n;
  expect(await run(draftOf([pay(BALANCE - 5000n - kept)]))).toMatchObject({
    priorityFeeEstimate: 0,
    said: expect.stringMatching(/cannot afford a priority fee of \d+ lamports/),
  });
  expect(svm.getBalance(payer.address) ?? 0n).toBe(kept);
});

it('falls back on the fee that the draft had left room for', async () => {
  const { svm, pay, draftOf, run } = await start();
  const amount = BALANCE - 5010n - svm.minimumBalanceForRentExemption(0n);
  expect((await run(draftOf([setLimit(1000), setPrice(10_000), pay(amount)]))).priorityFeeLamports).toBe(10);
});

it('keeps the budget of a draft that runs with no other, within the caps asked for', async () => {
  const { pay, draftOf, ask, run } = await start();
  // Any lower fee leaves the payer with too little for rent.
  const draft = draftOf([setLimit(1000), setPrice(10_000), pay(BALANCE - 5010n)], {
    blockhash: addressFor('old'),
  });
  expect((await ask(draft, { maxLamports: 9 })).error.message).toContain('only with its own priority fee');
  expect(await run(draft)).toMatchObject({
    shape: '23-',
    priorityFeeLamports: 10,
    said: expect.stringContaining('were kept'),
  });
});

it("keeps the draft's unit limit for a program that wants units to spare", async () => {
  const { pay, draftOf, run, demand } = await start();
  demand((wire) => readComputeBudget(viewOf(wire), NEWEST_RULES).unitLimit >= 50_000);
  expect(await run(draftOf([setLimit(60_000), pay()]))).toMatchObject({
    computeUnitLimit: 60_000,
    priorityFeeEstimate: PRICE,
    said: expect.stringContaining('higher ones'),
  });
});

it('says so when the result could not be checked', async () => {
  const { node, pay, draftOf, run } = await start();
  const simulate = node.methods.simulateTransaction;
  node.methods.simulateTransaction = (...params) =>
    node.callsTo('simulateTransaction').length > 1 ? failWith(-32005) : simulate(...params);
  expect((await run(draftOf([pay()]))).said).toContain('could not be simulated with its fee');
});

it('warns of void signatures and removed repeats, and keeps the marks on a budget instruction', async () => {
  const { svm, payer, pay, draftOf, sign, run } = await start();
  const signed = Buffer.from(kit.getTransactionEncoder().encode(await sign(draftOf([pay()]))));
  svm.expireBlockhash();
  expect((await run(signed)).warnings).toEqual([
    expect.stringContaining(`${payer.address} must sign again`),
    expect.stringMatching(/blockhash was replaced.*both can land/),
  ]);
  expect((await run(draftOf([setPrice(1), setPrice(2), pay()]))).said).toContain(
    'repeated budget instruction',
  );
  const mark = addressFor('reference');
  const marked = instruction(COMPUTE_BUDGET_PROGRAM, [], [mark], [...setLimit(1).data, 7, 7]);
  const { instructions, staticAccounts } = messageIn((await run(draftOf([marked, pay()]))).wire);
  expect([staticAccounts[instructions[0].accountIndices[0]], ...instructions[0].data.slice(5)]).toEqual([
    mark,
    7,
    7,
  ]);
});

it('gives the cancelling of a nonce a blockhash, and never revives a spent nonce', async () => {
  const { svm, payer, pay, draftOf, ask, run } = await start();
  const { nonce, advance } = await createNonce(svm, payer);
  for (const more of [{}, { blockhash: '1'.repeat(32) }]) {
    const blockhash = svm.latestBlockhash();
    expect(await run(draftOf([advance], more))).toMatchObject({
      shape: '-234',
      blockhash,
      lastValidBlockHeight: 1234,
    });
  }
  expect((await ask(draftOf([advance, pay()], { blockhash: nonce }))).error.message).toContain(
    'failed in simulation',
  );
});

/** A server whose stream is ahead of each RPC node by the given number of slots. */
async function startBehind(...lags: number[]) {
  const [stream, ...nodes] = await Promise.all([0, ...lags].map(() => TestNode.start()));
  const blocks = Array.from({ length: 201 }, (_, index) => block(START + index, txs([1])));
  for (const node of nodes) node.store(blocks[0]);
  const server = await serverStreamingFrom(stream, {
    rpcUrl: nodes.map(({ rpcUrl }) => rpcUrl),
    maxLookbackSlots: 1,
  });
  stream.publish(blocks[0]);
  await expect.poll(server.ready).toMatchObject({ slot: START });
  nodes.forEach((node, index) => node.store(...blocks.slice(1, 201 - lags[index])));
  stream.publish(...blocks.slice(1));
  await expect.poll(server.ready).toMatchObject({ slot: START + 200 });
  const ask = () =>
    server.call('prepareTransaction', [{ transaction: wireOf(writing(POOL)).toString('base64') }]);
  const blocksLeft = ({ result }) => result.lastValidBlockHeight - stream.ledger.blockHeight;
  return { nodes, blocks, ask, blocksLeft };
}
const lagWarning = expect.stringContaining('RPC node is over 10 slots behind');

it('takes nothing from a node that is far behind the stream', async () => {
  const { ask, blocksLeft } = await startBehind(200, 3);
  const reply = await ask();
  expect(blocksLeft(reply)).toBe(147);
  expect(reply.result.warnings ?? []).not.toContainEqual(lagWarning);
  const { error } = await (await startBehind(200)).ask();
  expect(error).toMatchObject({ code: -32005, message: expect.stringContaining('within 75 slots') });
});

it('waits a moment for a node to catch up, and settles for one that is not far behind', async () => {
  const { nodes, blocks, ask, blocksLeft } = await startBehind(30, 200);
  nodes[1].close();
  const settled = await ask();
  expect(blocksLeft(settled)).toBe(120);
  expect(settled.result.warnings).toContainEqual(lagWarning);
  let asked = 0;
  nodes[0].intercept = ({ method }) =>
    void (method === 'getLatestBlockhash' && ++asked === 2 && nodes[0].store(...blocks.slice(-30)));
  expect(blocksLeft(await ask())).toBe(150);
});
