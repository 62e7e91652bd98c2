// A web app that pays with both entry points. Its wallets are stand-ins, which hold their keys in the page.
import * as kit from '@solana/kit';
import { Connection, Keypair, PublicKey, SystemProgram, Transaction } from '@solana/web3.js';
import { createFeegaugeExecutor } from 'feegauge/client';
import { prepareTransaction, sendSmartTransaction } from 'feegauge/web3';

const options = { maxPrice: 30_000, pollIntervalMs: 20 };

function standInWallet(connection) {
  const keypair = Keypair.generate();
  return {
    publicKey: keypair.publicKey,
    async signTransaction(transaction) {
      transaction.partialSign(keypair);
      return transaction;
    },
    async signAndSendTransaction(transaction) {
      const signed = await this.signTransaction(transaction);
      return { signature: await connection.sendRawTransaction(signed.serialize()) };
    },
  };
}

globalThis.payInEveryWay = async (url, recipient) => {
  const connection = new Connection(url, 'confirmed');
  const wallet = standInWallet(connection);
  const transfer = (lamports) =>
    new Transaction({ feePayer: wallet.publicKey }).add(
      SystemProgram.transfer({ fromPubkey: wallet.publicKey, toPubkey: new PublicKey(recipient), lamports }),
    );
  const signedOnly = await sendSmartTransaction(connection, transfer(1), [wallet], options);
  const sentByWallet = await wallet.signAndSendTransaction(
    (await prepareTransaction(connection, transfer(2))).transaction,
  );

  const keypair = Keypair.generate();
  const signer = {
    address: keypair.publicKey.toBase58(),
    async modifyAndSignTransactions([transaction]) {
      const copy = Transaction.from(kit.getTransactionEncoder().encode(transaction));
      copy.partialSign(keypair);
      return [kit.getTransactionDecoder().decode(copy.serialize())];
    },
  };
  const message = kit.pipe(
    kit.createTransactionMessage({ version: 'legacy' }),
    (draft) => kit.setTransactionMessageFeePayerSigner(signer, draft),
    (draft) => kit.appendTransactionMessageInstruction({ programAddress: recipient }, draft),
  );
  const planned = await createFeegaugeExecutor(
    kit.createSolanaRpc(url),
    options,
  )({ kind: 'single', message });
  return [signedOnly, sentByWallet, planned.context].map(({ signature }) => signature);
};
