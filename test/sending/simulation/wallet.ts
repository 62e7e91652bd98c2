// Signs payments, and remembers every transaction that was ever signed.
import { createPrivateKey, createPublicKey, sign } from 'node:crypto';
import * as kit from '@solana/kit';
import { encodeBase58 } from '../../../src/chain/base58.js';
import { NEWEST_RULES } from '../../../src/chain/cluster-rules.js';
import { readComputeBudget } from '../../../src/chain/compute-budget.js';
import { viewOf } from '../../../src/chain/wire-transaction.js';
import { addressFor, bytesFor } from '../../../src/demo/seeded-random.js';
import { POOL, PROGRAM } from '../../support/blocks.js';
import { instruction, setLimit, setPrice, wireOf } from '../../support/kit-transactions.js';

const PKCS8_HEADER = Buffer.from('302e020100300506032b657004220420', 'hex');
const KEY = createPrivateKey({
  key: Buffer.concat([PKCS8_HEADER, bytesFor('simulated payer')]),
  format: 'der',
  type: 'pkcs8',
});
const PAYER = encodeBase58(Buffer.from(createPublicKey(KEY).export({ format: 'jwk' }).x, 'base64url'));
const ADVANCE_NONCE = instruction('1'.repeat(32), [addressFor('nonce account')], [], [4, 0, 0, 0]);

const instructionFor = ({ id }) => instruction(PROGRAM, [POOL], [], [id % 256, id >> 8]);

export class Wallet {
  /** By signature. */
  readonly transactions = new Map();
  readonly #byText = new Map();

  constructor(private readonly world) {}

  transactionOf(base64: string) {
    const transaction = this.#byText.get(base64);
    if (!transaction) throw new Error('a node was given bytes that nobody signed');
    return transaction;
  }

  /** For `sendSmartTransaction`. `onSigned` is told of each attempt. */
  messageFor(payment, onSigned) {
    const signTransactions = async (unsigned) =>
      unsigned.map(({ messageBytes }) => {
        const transaction = this.#sign(payment, Buffer.from(messageBytes), false);
        onSigned(transaction);
        return { [PAYER]: transaction.wire.subarray(1, 65) };
      });
    const empty = kit.createTransactionMessage({ version: 0 });
    const message = kit.setTransactionMessageFeePayerSigner({ address: PAYER, signTransactions }, empty);
    return kit.appendTransactionMessageInstruction(instructionFor(payment), message);
  }

  /** For callers that build their own. With `isDurable`, `blockhash` is a nonce. */
  sign(payment, blockhash: string, { isDurable = false, advancesNonce = isDurable } = {}) {
    const instructions = [
      ...(advancesNonce ? [ADVANCE_NONCE] : []),
      instructionFor(payment),
      setLimit(10_000),
      setPrice(this.world.random.between(1, 1_000_000)),
    ];
    const unsigned = wireOf(instructions, { blockhash, payer: PAYER });
    return this.#sign(payment, unsigned.subarray(65), isDurable);
  }

  #sign(payment, message: Buffer, isDurable: boolean) {
    const { random, fates, failChance } = this.world;
    const wire = Buffer.concat([Buffer.of(1), sign(null, message, KEY), message]);
    const text = wire.toString('base64');
    if (this.#byText.has(text)) return this.#byText.get(text);
    const view = viewOf(wire);
    const fails = random.chance(failChance);
    const transaction = {
      payment,
      wire,
      text,
      signature: encodeBase58(wire.subarray(1, 65)),
      blockhash: encodeBase58(wire.subarray(view.blockhashOffset, view.blockhashOffset + 32)),
      feeLamports: 5_000 + readComputeBudget(view, NEWEST_RULES).priorityFeeLamports,
      isDurable,
      /** When it lands, if a copy reaches a leader in time. */
      fate: random.pick(fates),
      fails,
      failsPreflight: fails && random.chance(0.3),
    };
    this.transactions.set(transaction.signature, transaction);
    this.#byText.set(text, transaction);
    return transaction;
  }
}
