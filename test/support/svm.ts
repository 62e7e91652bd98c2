// Puts the real Solana runtime behind a test node's simulateTransaction.
import * as kit from '@solana/kit';
import { FailedTransactionMetadata, LiteSVM } from 'litesvm';
import { inContext } from '../../src/demo/node-methods.js';

const MOST_LOADED_BYTES = 64 * 1024 * 1024;

export const decodeWire = (wire: Uint8Array) => kit.getTransactionDecoder().decode(wire);
export const hasFailed = (outcome) => outcome instanceof FailedTransactionMetadata;

export function backWithSvm(node) {
  const svm = new LiteSVM();
  const simulate = (wire: Buffer) => svm.simulateTransaction(decodeWire(wire));

  /** LiteSVM does not report the loaded size, so this finds the least limit that it accepts. */
  function loadedBytesOf(wire: Buffer) {
    const at = wire.indexOf(
      Buffer.from([0, 0, 0, 4]),
      wire[0] === 0x81 ? 42 + 32 * wire[41] + 12 : wire.lastIndexOf(Buffer.from([5, 4, 0, 0, 0, 4])) + 2,
    );
    let [low, high] = [1, MOST_LOADED_BYTES];
    while (low < high) {
      const middle = (low + high) >> 1;
      wire.writeUInt32LE(middle, at);
      if (hasFailed(simulate(wire))) low = middle + 1;
      else high = middle;
    }
    return low;
  }

  node.methods.getLatestBlockhash = () =>
    inContext(node.ledger, { blockhash: svm.latestBlockhash(), lastValidBlockHeight: 1234 });
  node.methods.simulateTransaction = (base64: string, { replaceRecentBlockhash }) => {
    svm.withSigverify(false).withBlockhashCheck(!replaceRecentBlockhash);
    const wire = Buffer.from(base64, 'base64');
    const outcome = simulate(wire);
    const value = {
      err: hasFailed(outcome) ? String(outcome.err()) : null,
      logs: outcome.meta().logs(),
      unitsConsumed: Number(outcome.meta().computeUnitsConsumed()),
      loadedAccountsDataSize: hasFailed(outcome) ? null : loadedBytesOf(wire),
    };
    svm.withSigverify(true).withBlockhashCheck(true);
    return inContext(node.ledger, value);
  };
  return svm;
}
