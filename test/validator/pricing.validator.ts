import * as kit from '@solana/kit';
import * as system from '@solana-program/system';
import { beforeAll, describe, expect, it } from 'vitest';
import { LOOKUP_TABLE_PROGRAM, SYSTEM_PROGRAM } from '../../src/chain/reserved-accounts.js';
import { sendSmartTransaction } from '../../src/client/index.js';
import { setLimit, setPrice } from '../support/kit-transactions.js';
import { burning, fundedWallets, newestBlockhash, sendAll, signatureOf } from './load.js';
import {
  asSent,
  CONFIRMED,
  land,
  messageFor,
  payment,
  recordOf,
  serverOn,
  until,
  useValidator,
} from './support.js';
import { newWallet } from './validator.js';

const chain = useValidator();
const recipient = newWallet().address;
const littleEndian = (tag, value) => [
  ...kit.getU32Encoder().encode(tag),
  ...kit.getU64Encoder().encode(value),
];
const accountData = async (address) =>
  Buffer.from(
    (await chain.call('getAccountInfo', address, { ...CONFIRMED, encoding: 'base64' })).value.data[0],
    'base64',
  );

async function createTable(entry) {
  const { payer } = chain;
  const recentSlot = (await chain.call('getSlot', CONFIRMED)) - 1;
  const [table, bump] = await kit.getProgramDerivedAddress({
    programAddress: LOOKUP_TABLE_PROGRAM,
    seeds: [chain.mint.key, kit.getU64Encoder().encode(recentSlot)],
  });
  const signing = { address: payer.address, role: kit.AccountRole.WRITABLE_SIGNER, signer: payer };
  const accounts = [
    { address: table, role: kit.AccountRole.WRITABLE },
    signing,
    signing,
    { address: SYSTEM_PROGRAM, role: kit.AccountRole.READONLY },
  ];
  const call = (data) => ({ programAddress: LOOKUP_TABLE_PROGRAM, accounts, data: Uint8Array.from(data) });
  const { slot } = await land(chain, [
    call([...littleEndian(0, recentSlot), bump]),
    call([...littleEndian(2, 1), ...kit.getAddressEncoder().encode(entry)]),
  ]);
  // A leader reads tables as of the rooted slot.
  await until(async () => (await chain.call('getSlot', { commitment: 'finalized' })) > slot + 1);
  return table;
}

it("agrees with the validator's fees and recent prioritization fees", async () => {
  const server = await serverOn(chain);
  const budgets = [[], [setPrice(1000)], [setLimit(450), setPrice(1000)], [setLimit(2_000_000), setPrice(5)]];
  const records = [];
  for (const budget of budgets) records.push(await land(chain, [...budget, payment(chain, recipient)]));
  expect(records.map(({ meta }) => meta.fee)).toEqual([5000, 5006, 5001, 5007]);
  await expect.poll(async () => (await server.ready()).slot).toBeGreaterThan(records.at(-1).slot);
  expect(await server.metric('fee_mismatches_total')).toBe(0);
  for (const params of [[], [[recipient]]]) {
    const atLandings = (rows) => records.map(({ slot }) => rows.find((row) => row.slot === slot));
    const theirs = atLandings(await chain.call('getRecentPrioritizationFees', ...params));
    expect(theirs.map(({ prioritizationFee }) => prioritizationFee)).toEqual([0, 1000, 2222, 5]);
    expect(atLandings(await server.result('getRecentPrioritizationFees', params))).toMatchObject(theirs);
  }
});

it("knows the leader's limits, and quotes a price that lands on an account that is full", async () => {
  const [server, payers, pool] = [await serverOn(chain), await fundedWallets(chain, 60), newWallet()];
  const flood = async (count, writes) => {
    const { blockhash } = await newestBlockhash(chain);
    const bid = (i) => ({ writes, price: 1e6 + 1000 * i, unitLimit: 1e6, unitsConsumed: 1e6 });
    await sendAll(
      chain,
      Array.from({ length: count }, (_, i) => burning(payers[i % 60], bid(i), blockhash)),
    );
  };
  const mostUsedPercent = async (account) => {
    const usedNow = async () =>
      (await server.result('getBlockFillMetrics', [{ account, lookbackSlots: 1 }])).median_capacity_used_pct;
    return until(async () => ((percent) => percent > 97 && percent)(await usedNow()));
  };
  await flood(800, []);
  expect(await mostUsedPercent()).toBeLessThanOrEqual(100);
  await until(
    async () => (await server.estimate({ options: { withinSlots: 10 } })).priorityFeeEstimate === 0,
  );

  await flood(1200, [pool.key]);
  expect(await mostUsedPercent(pool.address)).toBeLessThanOrEqual(100);
  const { priorityFeeEstimate, quote } = await server.estimate({
    accountKeys: [pool.address],
    options: { withinSlots: 10 },
  });
  const { blockhash } = await newestBlockhash(chain);
  const probe = burning(
    chain.mint,
    { writes: [pool.key], price: priorityFeeEstimate, unitLimit: 200_000, unitsConsumed: 150_000 },
    blockhash,
  );
  await sendAll(chain, [probe]);
  expect([quote.bottleneck, priorityFeeEstimate > 1e6]).toEqual([pool.address, true]);
  expect((await recordOf(chain, signatureOf(probe))).slot).toBeLessThanOrEqual(quote.slot + 10);
});

describe('a prepared transaction lands for the stated fee', () => {
  const drafts = {};
  beforeAll(async () => {
    const nonceAccount = await kit.generateKeyPairSigner();
    const { payer } = chain;
    await land(chain, [
      system.getCreateAccountInstruction({
        payer,
        newAccount: nonceAccount,
        lamports: 1e7,
        space: 80,
        programAddress: SYSTEM_PROGRAM,
      }),
      system.getInitializeNonceAccountInstruction({
        nonceAccount: nonceAccount.address,
        nonceAuthority: payer.address,
      }),
    ]);
    const tables = { [await createTable(recipient)]: [recipient] };
    let amount = 1_000_000;
    const paying = (version) => messageFor(chain, [payment(chain, recipient, amount++)], version);
    Object.assign(drafts, {
      legacy: () => paying('legacy'),
      'lookup table': async () =>
        kit.compressTransactionMessageUsingAddressLookupTables(await paying(0), tables),
      nonce: async () => {
        const nonce = system.getNonceDecoder().decode(await accountData(nonceAccount.address)).blockhash;
        const lifetime = {
          nonce,
          nonceAccountAddress: nonceAccount.address,
          nonceAuthorityAddress: payer.address,
        };
        return kit.setTransactionMessageLifetimeUsingDurableNonce(lifetime, await paying('legacy'));
      },
      v1: () => paying(1),
    });
  });
  const options = { withinSlots: 10, minPrice: 3_000_000 };
  const senders = {
    async sendManagedTransaction(server, config, message) {
      const transaction = kit.getBase64EncodedWireTransaction(kit.compileTransaction(message));
      const prepared = await server.result('prepareTransaction', [{ transaction, options }]);
      const unsigned = kit.getTransactionDecoder().decode(Buffer.from(prepared.transaction, 'base64'));
      const { text, signature } = asSent(await kit.signTransaction([chain.payer.keyPair], unsigned));
      await server.result('sendManagedTransaction', [text, config]);
      await expect
        .poll(() => server.result('getManagedTransactionStatus', [[signature]]))
        .toMatchObject([{ state: 'confirmed' }]);
      return { ...prepared, signature };
    },
    'the client': (server, { skipPreflight }, message) =>
      sendSmartTransaction(server.rpc, message, { ...options, skipPreflight, maxPrice: 1e7 }),
  };
  const cases = ['legacy', 'lookup table', 'nonce', 'v1'].flatMap((kind) =>
    Object.keys(senders).map((by) => [kind, by]),
  );

  it.for(cases)('%s, by %s', async ([kind, by]) => {
    const server = await serverOn(chain);
    // Agave 4.1's leader takes v1, but its preflight checks the signature against other bytes.
    const config = { encoding: 'base64', skipPreflight: kind === 'v1' };
    const { signature, priorityFeeLamports } = await senders[by](server, config, await drafts[kind]());
    const { meta } = await recordOf(chain, signature);
    expect(priorityFeeLamports).toBeGreaterThan(400);
    expect([meta.err, meta.fee]).toEqual([null, 5000 + priorityFeeLamports]);
    expect(meta.loadedAddresses.writable).toEqual(kind === 'lookup table' ? [recipient] : []);
  });
});
