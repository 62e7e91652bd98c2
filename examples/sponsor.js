// A sponsor pays the fee of a user's transfer, and the user's wallet can only sign and send. Run: npm install && node sponsor.js
import { Connection, Keypair, SystemProgram, Transaction } from '@solana/web3.js';
import { prepareTransaction } from 'feegauge/web3';

const connection = new Connection(process.env.FEEGAUGE_URL ?? 'http://127.0.0.1:4141', 'confirmed');

async function fundedKeypair() {
  const keypair = Keypair.generate();
  const signature = await connection.requestAirdrop(keypair.publicKey, 1e9);
  await connection.confirmTransaction({ signature, ...(await connection.getLatestBlockhash()) });
  return keypair;
}

/** Stands in for a wallet that never hands back what it has signed. */
function sendOnlyWallet(keypair) {
  return {
    publicKey: keypair.publicKey,
    async signAndSendTransaction(transaction) {
      transaction.partialSign(keypair);
      return { signature: await connection.sendRawTransaction(transaction.serialize()) };
    },
  };
}

const sponsor = await fundedKeypair();
const wallet = sendOnlyWallet(await fundedKeypair());

// 1. Prepare before anyone signs. Without a sponsor, make the wallet the fee payer and leave out step 2.
const draft = new Transaction({ feePayer: sponsor.publicKey }).add(
  SystemProgram.transfer({
    fromPubkey: wallet.publicKey,
    toPubkey: Keypair.generate().publicKey,
    lamports: 1e6,
  }),
);
const options = { withinSlots: 10, maxLamports: 100_000 };
const { transaction, blockhash, lastValidBlockHeight, priorityFeeEstimate } = await prepareTransaction(
  connection,
  draft,
  options,
);

// 2. The sponsor signs, on its own server. It should build the draft itself, since it signs for all that is in it.
transaction.partialSign(sponsor);

// 3. The wallet adds its signature, and sends.
const { signature } = await wallet.signAndSendTransaction(transaction);
const { value } = await connection.confirmTransaction({ signature, blockhash, lastValidBlockHeight });
if (value.err) throw new Error(`${signature} failed: ${JSON.stringify(value.err)}`);
console.log(`${signature} landed at ${priorityFeeEstimate} micro-lamports per compute unit`);
