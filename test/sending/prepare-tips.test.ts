import * as kit from '@solana/kit';
import * as system from '@solana-program/system';
import { expect, it } from 'vitest';
import { SYSTEM_PROGRAM } from '../../src/chain/reserved-accounts.js';
import { BUILT_IN_TIP_ACCOUNTS } from '../../src/chain/tip-accounts.js';
import { block, OTHER, POOL, START, tip, txs, WALLET } from '../support/blocks.js';
import { instruction, TABLE, tableAccount, wireOf } from '../support/kit-transactions.js';
import { backWithSvm, decodeWire, hasFailed } from '../support/svm.js';
import { serverHolding } from '../support/test-server.js';

const MEMO = 'MemoSq4gqABAXKb96qnH8TysNcWxMyWCqXgDLGmfcHr';
const [SENDER] = BUILT_IN_TIP_ACCOUNTS['helius-sender'];
const OWN_RELAY = { name: 'own', tipAccounts: [WALLET] };
const TIP_ACCOUNTS = { ...BUILT_IN_TIP_ACCOUNTS, own: [WALLET] };
const memo = (bytes = 2) => instruction(MEMO, [], [], Array(bytes).fill(104));

async function start({ tips = [3000, 4000, 5000, 6000, 7000], ...settings } = {}) {
  const traffic = [...txs(Array(20).fill(100)), ...tips.map((lamports) => tip(lamports))];
  const { node, server } = await serverHolding([block(START, traffic)], { relays: [OWN_RELAY], ...settings });
  const svm = backWithSvm(node);
  const payer = await kit.generateKeyPairSigner();
  for (const address of [payer.address, POOL, OTHER, ...Object.values(TIP_ACCOUNTS).flat()])
    svm.airdrop(address, 10n ** 9n);
  const pay = (destination: string, amount: number) =>
    system.getTransferSolInstruction({ source: payer, destination, amount });
  const ask = (instructions, options, shape = {}) => {
    const transaction = wireOf(instructions, { payer: payer.address, ...shape }).toString('base64');
    return server.call('prepareTransaction', [{ transaction, options }]);
  };

  /** Runs it, and gives its message and what each of `addresses` gained. */
  async function run({ result, error }, addresses: readonly string[]) {
    expect(error).toBeUndefined();
    const unsigned = decodeWire(Buffer.from(result.transaction, 'base64'));
    const before = addresses.map((address) => svm.getBalance(address));
    const outcome = svm.sendTransaction(await kit.signTransaction([payer.keyPair], unsigned));
    expect(hasFailed(outcome) && String(outcome.err())).toBe(false);
    return {
      message: kit.getCompiledTransactionMessageDecoder().decode(unsigned.messageBytes),
      gains: addresses.map((address, at) => Number(svm.getBalance(address) - before[at])),
      unitsConsumed: Number(outcome.computeUnitsConsumed()),
    };
  }
  return { node, svm, pay, ask, run };
}

it.each(['legacy', 0, 1])(
  'adds the median tip to a version %s draft, and counts it in the limit',
  async (version) => {
    const { pay, ask, run } = await start();
    const reply = await ask([memo(), pay(POOL, 77)], { tip: { relay: 'Jito' } }, { version });
    const { gains, unitsConsumed } = await run(reply, [POOL, ...TIP_ACCOUNTS.jito]);
    expect(gains.filter(Boolean)).toEqual([77, 5000]);
    expect(reply.result).toMatchObject({
      tipLamports: 5000,
      computeUnitLimit: Math.ceil(1.1 * unitsConsumed - 1e-6),
    });
    expect(reply.result.warnings).toBeUndefined();
  },
);

it('takes the tip account and the System program out of a lookup table, and keeps every other account', async () => {
  const { node, svm, pay, ask, run } = await start();
  const addresses = [WALLET, POOL, OTHER, SYSTEM_PROGRAM];
  const { owner, data } = tableAccount(addresses);
  node.ledger.accounts.set(TABLE, { owner, data });
  svm.setAccount({
    address: TABLE,
    programAddress: owner,
    data,
    lamports: 10n ** 9n,
    executable: false,
    space: BigInt(data.length),
  });
  svm.warpToSlot(svm.getClock().slot + 5n);
  const shape = { version: 0, tables: { [TABLE]: addresses } };
  const options = { tip: { relay: 'own', lamports: 900 } };
  const naming = (writes, reads) =>
    instruction('ComputeBudget111111111111111111111111111111', writes, reads, [1, 0, 0, 1, 0]);

  const paying = await run(
    await ask([naming([WALLET], []), pay(POOL, 1), pay(OTHER, 2)], options, shape),
    addresses.slice(0, 3),
  );
  expect(paying.gains).toEqual([900, 1, 2]);
  expect(paying.message.staticAccounts).toContain(WALLET);
  expect(paying.message.addressTableLookups[0].writableIndexes.toSorted()).toEqual([1, 2]);

  const ownTip = await run(await ask([pay(WALLET, 900), pay(POOL, 1)], options, shape), [WALLET, POOL]);
  expect([ownTip.gains, ownTip.message.staticAccounts.includes(WALLET)]).toEqual([[900, 1], true]);

  const emptied = await run(await ask([naming([], [WALLET, SYSTEM_PROGRAM])], options, shape), [WALLET]);
  expect([emptied.gains, emptied.message.addressTableLookups ?? []]).toEqual([[900], []]);
});

it('adds no second tip, and says when the one that the draft has is not what was asked', async () => {
  const { pay, ask, run } = await start();
  const reply = await ask([pay(TIP_ACCOUNTS.jito[3], 500)], { tip: { relay: 'jito', lamports: 9000 } });
  expect((await run(reply, TIP_ACCOUNTS.jito)).gains.filter(Boolean)).toEqual([500]);
  expect(reply.result).toMatchObject({
    tipLamports: 500,
    warnings: [
      expect.stringContaining('under the 1000'),
      expect.stringContaining('tip.lamports was not used'),
    ],
  });
});

it.each([
  [{ tips: [] }, 1000, /no samples/],
  [{ tips: [1, 2, 3, 4, 5] }, 1000, undefined],
  [{ tips: [9_000_000] }, 1000, /only 1 sample/],
  [{ tips: Array(5).fill(5e8) }, 10_000_000, /lowered to DEFAULT_MAX_LAMPORTS/],
])('keeps the usual tip between the least and the ceiling, with %j', async (market, lamports, warning) => {
  const { result } = await (await start(market)).ask([memo()], { tip: { relay: 'jito' } });
  expect(result.tipLamports).toBe(lamports);
  expect(result.warnings?.[0]).toEqual(warning && expect.stringMatching(warning));
});

it('warns of a named tip above the ceiling, and refuses one that cannot be paid, fitted or routed', async () => {
  const { ask } = await start({ defaultMaxLamports: 500_000 });
  const tipOf = (lamports?: number, relay = 'jito') => ({ tip: { relay, lamports }, maxPrice: 1e9 });
  expect((await ask([memo()], tipOf(600_000))).result.warnings).toEqual([
    expect.stringContaining('over DEFAULT_MAX_LAMPORTS'),
  ]);
  expect((await ask([memo()], tipOf(2e9))).error.message).toMatch(/failed in simulation.*tip of 2000000000/s);
  expect((await ask([memo(1030)], tipOf(1000))).error.message).toMatch(/over the limit of 1232.*tip of 1000/);
  expect((await ask([memo()], tipOf(undefined, 'helius-sender'))).error.message).toContain(
    'give options.tip.lamports',
  );
  expect((await ask([memo()], tipOf(1, 'nobody'))).error.message).toContain(
    'one of jito, helius-sender, own',
  );
});

it('pays the least priority fee of a relay that is tipped, and adds no tip that would be wasted', async () => {
  const { pay, ask } = await start({ relays: [{ ...OWN_RELAY, minPriorityFeeLamports: 700 }] });
  const feeOf = async (instructions, options) =>
    (await ask(instructions, options)).result.priorityFeeLamports;
  const senderMax = { tip: { relay: 'helius-sender' } };
  expect(await feeOf([memo()], senderMax)).toBeOneOf([5000, 5001]);
  expect(await feeOf([pay(SENDER, 1_000_000)], {})).toBeOneOf([5000, 5001]);
  expect(await feeOf([pay(SENDER, 5000)], { withinSlots: 10 })).toBe(1);
  expect(await feeOf([memo()], { tip: { relay: 'own', lamports: 1 } })).toBeOneOf([700, 701]);
  expect((await ask([memo()], { ...senderMax, maxLamports: 550 })).error.message).toMatch(
    /at least 5000.*wasted/,
  );
  expect((await ask([pay(SENDER, 1_000_000)], { maxLamports: 550 })).result.warnings).toEqual([
    expect.stringMatching(/at least 5000.*wasted/),
  ]);
});

it('refuses a tip that its own route to the relay would not take, and tells co-signers of one that it adds', async () => {
  const { ask } = await start({ relays: [{ name: 'jito', url: 'http://127.0.0.1:1' }] });
  expect((await ask([memo()], { tip: { relay: 'jito', lamports: 999 } })).error.message).toContain(
    'under the 1000',
  );
  const source = kit.createNoopSigner(OTHER);
  const sponsored = [system.getTransferSolInstruction({ source, destination: POOL, amount: 1 })];
  expect((await ask(sponsored, { tip: { relay: 'jito' } })).result.warnings).toEqual([
    expect.stringMatching(/all 2 signers.*a tip of 5000 lamports/),
  ]);
});
