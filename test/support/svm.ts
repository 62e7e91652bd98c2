// Puts the real Solana runtime behind a test node's simulateTransaction.
import * as kit from '@solana/kit';
import * as system from '@solana-program/system';
import { FailedTransactionMetadata, LiteSVM } from 'litesvm';
import { Trait } from '../../src/chain/reserved-accounts.js';
import { TransactionView } from '../../src/chain/transaction-view.js';
import { readWireTransaction } from '../../src/chain/wire-transaction.js';
import { inContext } from '../../src/demo/node-methods.js';
import { messageOf } from './kit-transactions.js';

const MOST_LOADED_BYTES = 64 * 1024 * 1024;

export const decodeWire = (wire: Uint8Array) => kit.getTransactionDecoder().decode(wire);
export const hasFailed = (outcome) => outcome instanceof FailedTransactionMetadata;

function loadedLimitOffset(wire: Buffer) {
  const { config, keyOffsets, keyCount, keyTraits, instructions } = readWireTransaction(
    new TransactionView(),
    wire,
  );
  if (config) return keyOffsets[keyCount - 1] + 32 + (config.priorityFeeLamports === undefined ? 4 : 12);
  const stating = instructions.find(
    ({ programIndex, dataOffset }) => keyTraits[programIndex] & Trait.ComputeBudget && wire[dataOffset] === 4,
  );
  return stating && stating.dataOffset + 1;
}

export function backWithSvm(node) {
  const svm = new LiteSVM();
  const simulate = (wire: Buffer) => svm.simulateTransaction(decodeWire(wire));

  /** LiteSVM does not report the loaded size, so this finds the least limit that it accepts, if one is stated. */
  function loadedBytesOf(wire: Buffer) {
    const at = loadedLimitOffset(wire);
    if (at === undefined) return null;
    let [low, high] = [1, MOST_LOADED_BYTES];
    while (low < high) {
      const middle = (low + high) >> 1;
      wire.writeUInt32LE(middle, at);
      if (hasFailed(simulate(wire))) low = middle + 1;
      else high = middle;
    }
    return low;
  }

  node.methods.getLatestBlockhash = (config) =>
    inContext(node.ledger, { blockhash: svm.latestBlockhash(), lastValidBlockHeight: 1234 }, config);
  node.methods.isBlockhashValid = (blockhash: string, config) =>
    inContext(node.ledger, blockhash === svm.latestBlockhash(), config);
  node.methods.simulateTransaction = (base64: string, config) => {
    svm.withSigverify(false).withBlockhashCheck(!config.replaceRecentBlockhash);
    const wire = Buffer.from(base64, 'base64');
    const outcome = simulate(wire);
    const value = {
      err: hasFailed(outcome) ? String(outcome.err()) : null,
      logs: outcome.meta().logs(),
      unitsConsumed: Number(outcome.meta().computeUnitsConsumed()),
      loadedAccountsDataSize: hasFailed(outcome) ? null : loadedBytesOf(wire),
    };
    svm.withSigverify(true).withBlockhashCheck(true);
    return inContext(node.ledger, value, config);
  };
  return svm;
}

/** A nonce account that `payer` may advance. */
export async function createNonce(svm, payer) {
  const account = await kit.generateKeyPairSigner();
  const setUp = [
    system.getCreateAccountInstruction({
      payer,
      newAccount: account,
      lamports: 10n ** 7n,
      space: 80,
      programAddress: system.SYSTEM_PROGRAM_ADDRESS,
    }),
    system.getInitializeNonceAccountInstruction({
      nonceAccount: account.address,
      nonceAuthority: payer.address,
    }),
  ];
  const compiled = kit.compileTransaction(
    messageOf(setUp, { payer: payer.address, blockhash: svm.latestBlockhash() }),
  );
  svm.sendTransaction(await kit.signTransaction([payer.keyPair, account.keyPair], compiled));
  svm.expireBlockhash();
  const nonce = system.getNonceDecoder().decode(svm.getAccount(account.address).data).blockhash;
  const advance = system.getAdvanceNonceAccountInstruction({
    nonceAccount: account.address,
    nonceAuthority: payer,
  });
  return { nonce, advance };
}
