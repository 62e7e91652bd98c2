// Pays 0.001 SOL at feegauge's quote, from a throwaway wallet with an airdrop. Run: npm install && node web3.js
import { Connection, Keypair, SystemProgram, Transaction } from '@solana/web3.js';
import { sendSmartTransaction } from 'feegauge/web3';

// Every call that is not feegauge's own goes on to your provider.
const connection = new Connection(process.env.FEEGAUGE_URL ?? 'http://127.0.0.1:4141', 'confirmed');

const payer = Keypair.generate();
const airdrop = await connection.requestAirdrop(payer.publicKey, 1e9);
await connection.confirmTransaction({ signature: airdrop, ...(await connection.getLatestBlockhash()) });

const transaction = new Transaction().add(
  SystemProgram.transfer({
    fromPubkey: payer.publicKey,
    toPubkey: Keypair.generate().publicKey,
    lamports: 1e6,
  }),
);
const goal = { withinSlots: 10, confidencePercent: 90, maxPrice: 2_000_000 };
const result = await sendSmartTransaction(connection, transaction, [payer], goal);

for (const warning of result.warnings ?? []) console.warn(warning);
console.log(`${result.signature} landed at ${result.priorityFeeEstimate} micro-lamports per compute unit`);
