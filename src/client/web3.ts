// feegauge/web3: the layer for @solana/web3.js 1. It takes its classes from the objects that it is given.
import { getBase64Decoder, getBase64Encoder } from '@solana/codecs-strings';
import type { PreparedTransaction, PrepareOptions, Warned } from './api.js';
import { resultOf, type Transport } from './calling.js';
import { checkMinPrice, prepare } from './preparing.js';
import {
  type Payment,
  PLACEHOLDER_BLOCKHASH,
  smartSend,
  type SmartSendOptions,
  type SmartSendResult,
} from './smart-send.js';
import type {
  Connection,
  Keypair,
  PublicKey,
  Transaction,
  TransactionClass,
  VersionedTransaction,
  VersionedTransactionClass,
  Wallet,
} from './web3-types.js';

export type { PrepareOptions, SmartSendOptions, SmartSendResult };
export { type SendFailure, SmartSendError } from './send-errors.js';

type AnyTransaction = Transaction | VersionedTransaction;

export type Prepared<Given> = Warned<Omit<PreparedTransaction, 'transaction'>> & { transaction: Given };

const isVersioned = (transaction: AnyTransaction): transaction is VersionedTransaction =>
  'message' in transaction;

const isKeypair = (signer: Keypair | Wallet): signer is Keypair => 'secretKey' in signer;

/** Through the connection's own client, so that its headers, agent and middleware apply. That cannot be aborted. */
function transportOf(connection: Connection): Transport {
  const client = connection as unknown as {
    _rpcRequest(method: string, params: unknown[]): Promise<unknown>;
  };
  return (method, params, abortSignal) => {
    const reply = abortSignal.aborted ? undefined : client._rpcRequest(method, params);
    return new Promise((resolve, reject) => {
      const abort = (): void => reject(abortSignal.reason as Error);
      if (!reply) return abort();
      abortSignal.addEventListener('abort', abort);
      void reply
        .then(resultOf)
        .then(resolve, reject)
        .finally(() => abortSignal.removeEventListener('abort', abort));
    });
  };
}

function bytesOf(transaction: AnyTransaction): Uint8Array {
  if (isVersioned(transaction)) return transaction.serialize();
  return transaction.serialize({ requireAllSignatures: false, verifySignatures: false });
}

/** In base64. The caller's object is left as it is. */
function draftOf(transaction: AnyTransaction, firstSigner?: PublicKey | null): string {
  if (isVersioned(transaction)) return getBase64Decoder().decode(bytesOf(transaction));
  const copy = Object.assign(new (transaction.constructor as TransactionClass)(), transaction);
  copy.recentBlockhash ||= PLACEHOLDER_BLOCKHASH;
  copy.feePayer ??= copy.signatures[0]?.publicKey ?? firstSigner ?? undefined;
  if (!copy.feePayer) throw new TypeError('the transaction has no feePayer');
  return getBase64Decoder().decode(bytesOf(copy));
}

/** An object of the draft's class, with what web3.js needs to confirm it. */
function likeDraft<Given extends AnyTransaction>(
  draft: Given,
  bytes: Uint8Array,
  prepared: PreparedTransaction,
): Given {
  if (isVersioned(draft))
    return (draft.constructor as unknown as VersionedTransactionClass).deserialize(bytes) as Given;
  const transaction = (draft.constructor as TransactionClass).from(bytes);
  if (prepared.lastValidBlockHeight !== null) {
    transaction.lastValidBlockHeight = prepared.lastValidBlockHeight;
  } else {
    transaction.nonceInfo = { nonce: prepared.blockhash, nonceInstruction: transaction.instructions[0] };
    transaction.minNonceContextSlot = draft.minNonceContextSlot;
  }
  return transaction as Given;
}

/** Wallets go first, because one may change the transaction, and that would void earlier signatures. */
async function signWith(
  signers: readonly (Keypair | Wallet)[],
  unsigned: AnyTransaction,
): Promise<AnyTransaction> {
  let transaction = unsigned;
  for (const signer of signers) {
    if (isKeypair(signer)) continue;
    if (!signer.signTransaction)
      throw new TypeError(
        'a signer must be a Keypair or have signTransaction; for a wallet that can only send, use prepareTransaction',
      );
    transaction = await signer.signTransaction(transaction as never);
  }
  for (const keypair of signers.filter(isKeypair)) {
    if (isVersioned(transaction)) transaction.sign([keypair]);
    else transaction.partialSign(keypair);
  }
  return transaction;
}

/** Gives a new, unsigned transaction of the same class, with limits, a price and a fresh blockhash. */
export async function prepareTransaction<Given extends Transaction | VersionedTransaction>(
  connection: Connection,
  transaction: Given,
  options: PrepareOptions = {},
): Promise<Prepared<Given>> {
  const prepared = await prepare(transportOf(connection), draftOf(transaction), options, {});
  checkMinPrice(prepared, options);
  const bytes = Uint8Array.from(getBase64Encoder().encode(prepared.transaction));
  return { ...prepared, transaction: likeDraft(transaction, bytes, prepared) };
}

/**
 * Prepares the transaction, has the signers sign it, and sends it. The first signer pays the fee unless the transaction
 * names a payer. It signs again only after a proven expiry, and whatever it throws is a `SendFailure`.
 */
export function sendSmartTransaction(
  connection: Connection,
  transaction: Transaction | VersionedTransaction,
  signers: readonly (Keypair | Wallet)[],
  options: SmartSendOptions,
): Promise<SmartSendResult> {
  const payment: Payment = {
    transport: transportOf(connection),
    draft: () => draftOf(transaction, signers[0]?.publicKey),
    sign: async (unsigned, prepared) =>
      bytesOf(await signWith(signers, likeDraft(transaction, unsigned, prepared))),
  };
  return smartSend(payment, options);
}
