// Pays 0.001 SOL at feegauge's quote, from a throwaway wallet with an airdrop. Run: npm install && node kit.js
import {
  getSetComputeUnitLimitInstruction,
  getSetComputeUnitPriceInstruction,
} from '@solana-program/compute-budget';
import { getTransferSolInstruction } from '@solana-program/system';
import * as kit from '@solana/kit';

// 1. Change the URL. Every other call goes on to your provider.
const url = process.env.FEEGAUGE_URL ?? 'http://127.0.0.1:4141';
const transport = kit.createDefaultRpcTransport({ url });
const rpc = kit.createSolanaRpcFromTransport(transport);
const rpcSubscriptions = kit.createSolanaRpcSubscriptions(url.replace('http', 'ws'));
const commitment = 'confirmed';

const [payer, recipient] = [await kit.generateKeyPairSigner(), await kit.generateKeyPairSigner()];
await kit.airdropFactory({ rpc, rpcSubscriptions })({
  recipientAddress: payer.address,
  lamports: 10n ** 9n,
  commitment,
});

// 2. Ask for a price, for the accounts that the transaction writes and the limit that it will have.
const computeUnitLimit = 1_000;
const accountKeys = [payer.address, recipient.address];
const options = { withinSlots: 10, confidencePercent: 90, computeUnitLimit };
const { result, error } = await transport({
  payload: { jsonrpc: '2.0', id: 1, method: 'getPriorityFeeEstimate', params: [{ accountKeys, options }] },
});
if (error) throw new Error(error.message);
for (const warning of result.warnings ?? []) console.warn(warning);

// 3. Put it in the transaction.
const instructions = [
  getSetComputeUnitLimitInstruction({ units: computeUnitLimit }),
  getSetComputeUnitPriceInstruction({ microLamports: result.priorityFeeEstimate }),
  getTransferSolInstruction({ source: payer, destination: recipient.address, amount: 1e6 }),
];
const { value: blockhash } = await rpc.getLatestBlockhash({ commitment }).send();
const transaction = await kit.pipe(
  kit.createTransactionMessage({ version: 0 }),
  (message) => kit.setTransactionMessageFeePayerSigner(payer, message),
  (message) => kit.setTransactionMessageLifetimeUsingBlockhash(blockhash, message),
  (message) => kit.appendTransactionMessageInstructions(instructions, message),
  kit.signTransactionMessageWithSigners,
);

// 4. Send it.
await kit.sendAndConfirmTransactionFactory({ rpc, rpcSubscriptions })(transaction, { commitment });
const signature = kit.getSignatureFromTransaction(transaction);
console.log(`${signature} landed at ${result.priorityFeeEstimate} micro-lamports per compute unit`);
