// Its own process, because helius-sdk 3 always subscribes over wss:// and so must trust the test's certificate.
import { generateKeyPairSigner } from '@solana/kit';
import { createHelius } from 'helius-sdk';

const [baseUrl, programAddress, address] = process.argv.slice(2);
const signature = await createHelius({ baseUrl, apiKey: 'the-key' }).tx.sendSmartTransaction({
  signers: [await generateKeyPairSigner()],
  instructions: [{ programAddress, accounts: [{ address, role: 1 }] }],
});
console.log(`confirmed ${signature}`);
process.exit(0);
