// The layer for @solana/kit. Types come from kit, which is the app's own copy if it has one. Code comes from kit's parts, which are always ours.
import type {
  Blockhash,
  GetLatestBlockhashApi,
  Rpc,
  TransactionMessage,
  TransactionMessageWithFeePayer,
  TransactionMessageWithSigners,
} from '@solana/kit';
import {
  getSignersFromTransactionMessage,
  isTransactionModifyingSigner,
  isTransactionPartialSigner,
  signTransactionWithSigners,
} from '@solana/signers';
import {
  compileTransaction,
  getBase64EncodedWireTransaction,
  getTransactionDecoder,
  getTransactionEncoder,
} from '@solana/transactions';
import type { FeegaugeApi } from './api.js';
import { ServerError, type Transport, withNumbers } from './calling.js';
import { withoutPlaceholders } from './leave-room.js';
import {
  type Payment,
  PLACEHOLDER_BLOCKHASH,
  smartSend,
  type SmartSendOptions,
  type SmartSendResult,
} from './smart-send.js';

/** One made with `createFeegaugeApi`, or kit's stock `createSolanaRpc`. */
export type FeegaugeRpc = Rpc<FeegaugeApi> | Rpc<GetLatestBlockhashApi>;

export type SmartSendMessage = TransactionMessage &
  TransactionMessageWithFeePayer &
  TransactionMessageWithSigners;

type AnyMethods = Record<string, (...params: unknown[]) => { send(options: object): Promise<unknown> }>;

const PLACEHOLDER_LIFETIME = { blockhash: PLACEHOLDER_BLOCKHASH as Blockhash, lastValidBlockHeight: 0n };

/** The stock RPC turns the server's error into one of kit's, whose context holds the message or else the data. */
function rethrowAsServers(error: unknown): never {
  const { name, context, message } = (error ?? {}) as Partial<Error> & { context?: Record<string, unknown> };
  if (name !== 'SolanaError' || Number(context?.__code) >= 0) throw error;
  const { __code: code, __serverMessage: serverMessage, ...data } = withNumbers(context!);
  const serverError = new ServerError(
    (serverMessage ?? data.reason ?? message) as string,
    code as number,
    data,
  );
  throw Object.assign(serverError, { cause: error });
}

/** Either RPC sends any method that is called on it, whatever its type says. */
const transportOf =
  (rpc: FeegaugeRpc): Transport =>
  (method, params, abortSignal) =>
    (rpc as unknown as AnyMethods)[method]!(...params)
      .send({ abortSignal })
      .then(withNumbers, rethrowAsServers);

/** In base64. */
export function draftOf(message: TransactionMessage & TransactionMessageWithFeePayer): string {
  const draft = { lifetimeConstraint: PLACEHOLDER_LIFETIME, ...withoutPlaceholders(message) };
  return getBase64EncodedWireTransaction(compileTransaction(draft));
}

/**
 * Prepares the message, signs it here with its own signers, and sends it. It signs again, with a fresh blockhash and a
 * higher price, only after the server has proven that the last attempt can never land. Whatever it throws is a `SendFailure`.
 */
export function sendSmartTransaction(
  rpc: FeegaugeRpc,
  message: SmartSendMessage,
  options: SmartSendOptions,
): Promise<SmartSendResult> {
  const sign: Payment['sign'] = async (unsigned) => {
    const signers = getSignersFromTransactionMessage(message).filter(
      (signer) => isTransactionPartialSigner(signer) || isTransactionModifyingSigner(signer),
    );
    const transaction = getTransactionDecoder().decode(unsigned);
    const signed = await signTransactionWithSigners(signers, transaction, {
      abortSignal: options.abortSignal,
    });
    return Uint8Array.from(getTransactionEncoder().encode(signed));
  };
  return smartSend({ transport: transportOf(rpc), draft: () => draftOf(message), sign }, options);
}
