import * as kit from '@solana/kit';
import * as system from '@solana-program/system';
import { expect, it } from 'vitest';
import { COMPUTE_BUDGET_PROGRAM } from '../../src/chain/reserved-accounts.js';
import { block, POOL, PROGRAM, START, txs } from '../support/blocks.js';
import {
  budgetInstruction,
  instruction,
  setLimit,
  setPrice,
  TABLE,
  tableAccount,
  wireOf,
  writing,
} from '../support/kit-transactions.js';
import { backWithSvm, createNonce, decodeWire, hasFailed } from '../support/svm.js';
import { serverHolding } from '../support/test-server.js';

const MEMO = 'MemoSq4gqABAXKb96qnH8TysNcWxMyWCqXgDLGmfcHr';
const AMOUNT = 2_000_000n;
const POOL_PRICE = 123_457;

async function start(settings = {}) {
  const { node, server } = await serverHolding(
    [block(START, [...txs(Array(5).fill(POOL_PRICE), [POOL]), ...txs([1, ...Array(14).fill(2)])])],
    settings,
  );
  const svm = backWithSvm(node);
  const payer = await kit.generateKeyPairSigner();
  svm.airdrop(payer.address, 10n ** 10n);
  const work = [
    system.getTransferSolInstruction({ source: payer, destination: POOL, amount: AMOUNT }),
    instruction(MEMO, [], [], [104, 105]),
  ];
  const ask = (wire: Buffer, options?) =>
    server.call('prepareTransaction', [{ transaction: wire.toString('base64'), options }]);

  /** Signs and runs it, and checks it against everything that was quoted. */
  async function expectToRun({ result: prepared, error }) {
    expect(error).toBeUndefined();
    const unsigned = decodeWire(Buffer.from(prepared.transaction, 'base64'));
    expect(Object.values(unsigned.signatures)).toEqual([null]);
    const before = svm.getBalance(payer.address);
    const outcome = svm.sendTransaction(await kit.signTransaction([payer.keyPair], unsigned));
    expect(hasFailed(outcome) && String(outcome.err())).toBe(false);
    expect(before - svm.getBalance(payer.address) - AMOUNT - 5000n).toBe(
      BigInt(prepared.priorityFeeLamports),
    );
    expect(prepared.computeUnitLimit / Number(outcome.computeUnitsConsumed())).toBeCloseTo(1.1, 2);
    expect(prepared.loadedAccountsDataSizeLimit).toBeLessThan(1e6);
    return kit.getCompiledTransactionMessageDecoder().decode(unsigned.messageBytes);
  }
  return { node, server, svm, payer, work, ask, expectToRun };
}

const programsOf = (message) =>
  message.instructions.map(({ programAddressIndex }) => message.staticAccounts[programAddressIndex]);

it.each(['legacy', 0, 1])(
  'prepares a version %s transaction that runs and pays what was quoted',
  async (version) => {
    const { payer, work, ask, expectToRun } = await start();
    const config = version === 1 ? { computeUnitLimit: 200_000, heapSize: 65_536 } : undefined;
    const reply = await ask(wireOf(work, { version, config, payer: payer.address }));
    const message = await expectToRun(reply);
    expect(reply.result).toMatchObject({
      priorityFeeEstimate: POOL_PRICE,
      lastValidBlockHeight: 1234,
      blockhash: message.lifetimeToken,
    });
    expect(reply.result.schedulerPriority.after).toBeGreaterThan(reply.result.schedulerPriority.before);
    expect(reply.result.warnings).toBeUndefined();
    if (version === 1) expect(message.configValues.at(-1).value).toBe(65_536);
  },
);

it('replaces budget instructions where they stand, and keeps a heap request', async () => {
  const { payer, work, ask, expectToRun } = await start();
  const heap = budgetInstruction(1, 0, 0, 1, 0);
  const reply = await ask(
    wireOf([setPrice(9), work[0], heap, setLimit(1), work[1], setPrice(8)], { payer: payer.address }),
  );
  const message = await expectToRun(reply);
  expect(
    programsOf(message)
      .map((program, i) => (program === COMPUTE_BUDGET_PROGRAM ? message.instructions[i].data[0] : '-'))
      .join(''),
  ).toBe('3-12-4');
  expect(reply.result.schedulerPriority.before).toBeNull();
});

it('keeps lookup tables, and prices what they hold', async () => {
  const { node, svm, payer, work, ask, expectToRun } = await start();
  const { owner, data } = tableAccount([PROGRAM, POOL]);
  node.ledger.accounts.set(TABLE, { owner, data });
  svm.setAccount({
    address: TABLE,
    programAddress: owner,
    data,
    lamports: 10n ** 8n,
    executable: false,
    space: BigInt(data.length),
  });
  svm.warpToSlot(svm.getClock().slot + 1n);
  const reply = await ask(
    wireOf(work, { version: 0, tables: { [TABLE]: [PROGRAM, POOL] }, payer: payer.address }),
  );
  expect((await expectToRun(reply)).addressTableLookups).toMatchObject([
    { lookupTableAddress: TABLE, writableIndexes: [1] },
  ]);
  expect([reply.result.priorityFeeEstimate, svm.getBalance(POOL)]).toEqual([POOL_PRICE, AMOUNT]);
});

it("keeps a durable nonce's instruction first, and its value", async () => {
  const { svm, payer, work, ask, expectToRun } = await start();
  const { nonce, advance } = await createNonce(svm, payer);
  const reply = await ask(wireOf([advance, ...work], { payer: payer.address, blockhash: nonce }));
  const message = await expectToRun(reply);
  expect([message.lifetimeToken, reply.result.blockhash, reply.result.lastValidBlockHeight]).toEqual([
    nonce,
    nonce,
    null,
  ]);
  expect(message.instructions[0].data[0]).toBe(4);
});

it('takes price options, and obeys every cap', async () => {
  const { payer, work, ask } = await start({ maxPrice: 500_000 });
  const prepare = async (options, instructions = work) =>
    (await ask(wireOf(instructions, { payer: payer.address }), options)).result;
  expect((await prepare({}, work.slice(1))).priorityFeeEstimate).toBe(10_000);
  expect((await prepare({ priorityLevel: 'Min' }, work.slice(1))).priorityFeeEstimate).toBe(1);
  expect((await prepare({ minPrice: 9e6 })).priorityFeeEstimate).toBe(500_000);
  expect((await prepare({ minPrice: 9e6, maxPrice: 7 })).priorityFeeEstimate).toBe(7);
  expect(await prepare({ maxLamports: 50, computeUnitMargin: 1 })).toMatchObject({ priorityFeeLamports: 50 });
  expect(await prepare({ computeUnitLimit: 99_000 })).toMatchObject({ computeUnitLimit: 99_000 });
});

it('gives the error and logs of a failed simulation, and says when the draft cannot fit', async () => {
  const { payer, work, ask } = await start();
  const wire = (instructions) => wireOf(instructions, { payer: payer.address });
  const { error } = await ask(
    wire([system.getTransferSolInstruction({ source: payer, destination: POOL, amount: 10n ** 12n })]),
  );
  expect(error.message).toContain('failed in simulation');
  expect(error.data).toMatchObject({
    err: expect.stringContaining('Custom'),
    logs: expect.arrayContaining([expect.stringContaining('insufficient lamports')]),
  });
  const tooLarge = wire([instruction(MEMO, [], [], Array(1070).fill(97))]);
  expect((await ask(tooLarge)).error.message).toMatch(/would be 12\d\d bytes .* limit of 1232/);
  expect((await ask(wire(work), { computeUnitLimit: 5 })).error.message).toContain(
    'computeUnitLimit is below',
  );
});

it('adds an estimate to simulateTransaction only when asked, leaving u64 values whole', async () => {
  const { node, server } = await serverHolding([block(START, txs(Array(5).fill(POOL_PRICE), [POOL]))]);
  const value = '{"err":null,"accounts":[{"rentEpoch":18446744073709551615}]}';
  node.intercept = ({ method }, response) =>
    method === 'simulateTransaction' &&
    response.end(`{"jsonrpc":"2.0","id":1,"result":{"context":{"slot":5},"value":${value}}}`);
  const simulate = async (more) => {
    const params = [wireOf(writing(POOL)).toString('base64'), { encoding: 'base64', ...more }];
    return (await server.post({ jsonrpc: '2.0', id: 1, method: 'simulateTransaction', params })).text();
  };
  expect(await simulate({ includePriorityFeeEstimate: true })).toContain(
    `{"context":{"slot":5,"priorityFeeEstimate":${POOL_PRICE}},"value":${value}}`,
  );
  expect(await simulate({ includePriorityFeeEstimate: { maxLamports: 203 } })).toContain(
    '"priorityFeeEstimate":1000}',
  );
  for (const more of [{}, { includePriorityFeeEstimate: false }])
    expect(await simulate(more)).toContain('{"context":{"slot":5},');
  expect(await simulate({ includePriorityFeeEstimate: { level: 1 } })).toContain(
    'includePriorityFeeEstimate has an unknown field',
  );
  expect(node.callsTo('simulateTransaction').map(({ params }) => params[1])).toEqual(
    Array(4).fill({ encoding: 'base64' }),
  );
});
