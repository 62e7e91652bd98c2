// Pays 0.001 SOL at feegauge's quote, from a throwaway wallet with an airdrop. Run: npm install && node kit.js
import { getTransferSolInstruction } from '@solana-program/system';
import * as kit from '@solana/kit';
import { createFeegaugeExecutor, leaveRoomForFees } from 'feegauge/client';

// Every call that is not feegauge's own goes on to your provider.
const url = process.env.FEEGAUGE_URL ?? 'http://127.0.0.1:4141';
const rpc = kit.createSolanaRpc(url);
const rpcSubscriptions = kit.createSolanaRpcSubscriptions(url.replace('http', 'ws'));

const payer = await kit.generateKeyPairSigner();
const recipient = await kit.generateKeyPairSigner();
await kit.airdropFactory({ rpc, rpcSubscriptions })({
  recipientAddress: payer.address,
  lamports: 10n ** 9n,
  commitment: 'confirmed',
});

const options = { withinSlots: 10, confidencePercent: 90, maxPrice: 2_000_000 };
const empty = kit.setTransactionMessageFeePayerSigner(payer, kit.createTransactionMessage({ version: 0 }));
const plan = kit.createTransactionPlanner({
  createTransactionMessage: () => leaveRoomForFees(empty, options),
});
const execute = createFeegaugeExecutor(rpc, options);

// The planner packs any number of instructions into as many messages as they need.
const instructions = [
  getTransferSolInstruction({ source: payer, destination: recipient.address, amount: 1e6 }),
];
const results = await execute(await plan(kit.sequentialInstructionPlan(instructions)));

for (const { context } of kit.flattenTransactionPlanResult(results)) {
  for (const warning of context.warnings ?? []) console.warn(warning);
  console.log(
    `${context.signature} landed at ${context.priorityFeeEstimate} micro-lamports per compute unit`,
  );
}
