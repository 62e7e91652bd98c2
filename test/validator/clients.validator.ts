// Each library lands a transaction through the client, with a tip, and is charged what was said.
import * as kit from '@solana/kit';
import { expect, it } from 'vitest';
import { BUILT_IN_TIP_ACCOUNTS } from '../../src/chain/tip-accounts.js';
import { createFeegaugeExecutor, leaveRoomForFees } from '../../src/client/index.js';
import { sendSmartTransaction } from '../../src/client/web3.js';
import { anchorOn } from '../clients/anchor-program.js';
import { temporaryFolder } from '../support/test-server.js';
import { payment, recordOf, serverOn, useValidator } from './support.js';
import { newWallet } from './validator.js';

const chain = useValidator();
/** Enough for an empty tip account to be exempt from rent. */
const TIP_LAMPORTS = 1_000_000;
const OPTIONS = { maxPrice: 50_000_000, minPrice: 20_000, tip: { relay: 'helius-sender' } };

async function expectCharged({ signature, priorityFeeLamports, feeLamports, tipLamports }) {
  const { meta, transaction } = await recordOf(chain, signature);
  const { messageBytes } = kit.getTransactionDecoder().decode(Buffer.from(transaction[0], 'base64'));
  const { staticAccounts } = kit.getCompiledTransactionMessageDecoder().decode(messageBytes);
  const at = staticAccounts.findIndex((address) => BUILT_IN_TIP_ACCOUNTS['helius-sender'].includes(address));
  expect(meta).toMatchObject({ err: null, fee: 5000 + priorityFeeLamports });
  expect([feeLamports, priorityFeeLamports >= 5000]).toEqual([meta.fee, true]);
  expect([tipLamports, meta.postBalances[at] - meta.preBalances[at]]).toEqual([TIP_LAMPORTS, TIP_LAMPORTS]);
}

it.each([0, 1])(
  "kit's planner and stock RPC pay everyone once in version %s messages, though run twice",
  async (version) => {
    const rpc = kit.createSolanaRpc((await serverOn(chain, { stateDir: temporaryFolder() })).url);
    // Agave 4.1's RPC takes v1 only without preflight, and only up to 1,232 bytes.
    const options = { ...OPTIONS, idempotencyKey: 'payroll', skipPreflight: version === 1 };
    const empty = kit.setTransactionMessageFeePayerSigner(
      chain.payer,
      kit.createTransactionMessage({ version }),
    );
    const planner = kit.createTransactionPlanner({
      maxInstructionsPerTransaction: version === 1 ? 15 : undefined,
      createTransactionMessage: () => leaveRoomForFees(empty, options),
    });
    const recipients = Array.from({ length: 45 }, () => newWallet().address);
    const plan = await planner(
      kit.sequentialInstructionPlan(recipients.map((address) => payment(chain, address))),
    );
    const results = kit.flattenTransactionPlanResult(await createFeegaugeExecutor(rpc, options)(plan));
    await createFeegaugeExecutor(rpc, options)(plan);
    for (const { context } of results) await expectCharged(context);
    const { value } = await rpc.getMultipleAccounts(recipients).send();
    expect(value.map(({ lamports }) => lamports)).toEqual(Array(45).fill(1_000_000n));
  },
);

it('web3.js lands a legacy and a versioned transaction, and Anchor one with its own wallet', async () => {
  const { provider, transfer, web3 } = anchorOn((await serverOn(chain)).url, chain.mint.bytes);
  const { connection, wallet } = provider;
  const { payer } = wallet;
  const pay = () =>
    web3.SystemProgram.transfer({
      fromPubkey: payer.publicKey,
      toPubkey: web3.Keypair.generate().publicKey,
      lamports: 1e6,
    });
  const message = new web3.TransactionMessage({
    payerKey: payer.publicKey,
    recentBlockhash: web3.PublicKey.default.toBase58(),
    instructions: [pay()],
  });
  const drafts = [
    [new web3.Transaction().add(pay()), payer],
    [new web3.VersionedTransaction(message.compileToV0Message()), payer],
    [await transfer(newWallet().address, 1e6), wallet],
  ];
  for (const [draft, signer] of drafts)
    await expectCharged(await sendSmartTransaction(connection, draft, [signer], OPTIONS));
});
