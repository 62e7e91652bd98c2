// Pays 0.001 SOL at feegauge's quote, from a throwaway wallet with an airdrop. Run: npm install && node web3.js
import {
  ComputeBudgetProgram,
  Connection,
  Keypair,
  sendAndConfirmTransaction,
  SystemProgram,
  Transaction,
} from '@solana/web3.js';

// 1. Change the URL. Every other call goes on to your provider.
const url = process.env.FEEGAUGE_URL ?? 'http://127.0.0.1:4141';
const connection = new Connection(url, 'confirmed');

const [payer, recipient] = [Keypair.generate(), Keypair.generate().publicKey];
const airdrop = await connection.requestAirdrop(payer.publicKey, 1e9);
await connection.confirmTransaction({ signature: airdrop, ...(await connection.getLatestBlockhash()) });

// 2. Ask for a price, for the accounts that the transaction writes and the limit that it will have.
const computeUnitLimit = 1_000;
const accountKeys = [payer.publicKey, recipient];
const options = { withinSlots: 10, confidencePercent: 90, computeUnitLimit };
const response = await fetch(url, {
  method: 'POST',
  body: JSON.stringify({
    jsonrpc: '2.0',
    id: 1,
    method: 'getPriorityFeeEstimate',
    params: [{ accountKeys, options }],
  }),
});
const { result, error } = await response.json();
if (error) throw new Error(error.message);
for (const warning of result.warnings ?? []) console.warn(warning);

// 3. Put it in the transaction.
const transaction = new Transaction().add(
  ComputeBudgetProgram.setComputeUnitLimit({ units: computeUnitLimit }),
  ComputeBudgetProgram.setComputeUnitPrice({ microLamports: result.priorityFeeEstimate }),
  SystemProgram.transfer({ fromPubkey: payer.publicKey, toPubkey: recipient, lamports: 1e6 }),
);

// 4. Send it.
const signature = await sendAndConfirmTransaction(connection, transaction, [payer]);
console.log(`${signature} landed at ${result.priorityFeeEstimate} micro-lamports per compute unit`);
