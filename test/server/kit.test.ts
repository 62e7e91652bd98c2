import * as kit from '@solana/kit';
import { expect, it } from 'vitest';
import { chain, POOL, START } from '../support/blocks.js';
import { FEW_SAMPLES } from '../support/few-samples.js';
import { messageOf, writing } from '../support/kit-transactions.js';
import { serverHolding } from '../support/test-server.js';

it("serves kit's RPC and subscriptions", async () => {
  const { node, server } = await serverHolding(chain(1));
  const rpc = kit.createSolanaRpc(server.url);
  const rpcSubscriptions = kit.createSolanaRpcSubscriptions(server.url.replace('http', 'ws'));
  expect(await rpc.getPriorityFeeEstimate({ accountKeys: [POOL] }).send()).toEqual({
    priorityFeeEstimate: 100n,
  });

  expect(await rpc.getRecentPrioritizationFees([POOL]).send()).toEqual([
    { slot: BigInt(START), prioritizationFee: 100n, warnings: [FEW_SAMPLES] },
  ]);

  const stop = new AbortController();
  const slots = (await rpcSubscriptions.slotNotifications().subscribe({ abortSignal: stop.signal }))[
    Symbol.asyncIterator
  ]();
  const first = slots.next();
  node.keepMining();
  expect((await first).value.slot).toBe(BigInt(START + 1));
  stop.abort();

  const signer = await kit.generateKeyPairSigner();
  const { value: lifetime } = await rpc.getLatestBlockhash().send();
  const message = kit.setTransactionMessageLifetimeUsingBlockhash(
    lifetime,
    kit.setTransactionMessageFeePayerSigner(signer, messageOf(writing(POOL))),
  );
  const signed = await kit.signTransactionMessageWithSigners(message);
  await kit.sendAndConfirmTransactionFactory({ rpc, rpcSubscriptions })(signed, { commitment: 'confirmed' });
  expect(node.desk.statusOf(kit.getSignatureFromTransaction(signed))).toMatchObject({ err: null });
});
