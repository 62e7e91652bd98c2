// Types come from kit, which is the app's own copy if it has one. Code comes from kit's parts, which are always ours.
import { getBase64Encoder } from '@solana/codecs-strings';
import type {
  Blockhash,
  Rpc,
  Signature,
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
import { getCompiledTransactionMessageDecoder } from '@solana/transaction-messages';
import {
  compileTransaction,
  getBase64EncodedWireTransaction,
  getSignatureFromTransaction,
  getTransactionDecoder,
} from '@solana/transactions';
import {
  type FeegaugeApi,
  type ManagedStatus,
  type PreparedTransaction,
  type PrepareOptions,
  type Warned,
} from './api.js';
import {
  followKey,
  isUnderOtherKey,
  sendAndFollow,
  type Sending,
  type Signed,
  statusOfKey,
} from './follow-send.js';
import { claim, MOST_PREPARES, prepareDistinct } from './prepare-distinct.js';
import { SmartSendError, withOutcome } from './send-errors.js';

export interface SmartSendOptions extends Omit<PrepareOptions, 'maxPrice' | 'transactionEncoding'>, Sending {
  /** The most that any attempt may bid, in micro-lamports per compute unit. */
  maxPrice: number;
  /** How many differently signed transactions may be tried. Default 3. */
  maxAttempts?: number;
}

export interface SmartSendResult
  extends
    Pick<ManagedStatus, 'priorityFeeEstimate' | 'priorityFeeLamports'>,
    Partial<Pick<ManagedStatus, 'feeLamports' | 'tipLamports'>> {
  signature: Signature;
  slot: number;
  /** How many transactions this call signed. It is 0 if it followed an earlier call with the same key. */
  attempts: number;
  /** What preparing the attempt that landed warned of, if anything. */
  warnings?: string[];
}

export type SmartSendMessage = TransactionMessage &
  TransactionMessageWithFeePayer &
  TransactionMessageWithSigners;

const PLACEHOLDER_LIFETIME = {
  blockhash: '11111111111111111111111111111111' as Blockhash,
  lastValidBlockHeight: 0n,
};
const PRICE_GROWTH = 2;
const LEAST_RETRY_PRICE = 10_000;
const LONGEST_KEY = 128;

/** An attempt that has ended. `warnings` are known only if this call prepared it. */
type Ended = ManagedStatus & Pick<SmartSendResult, 'warnings'>;

async function sign(
  message: SmartSendMessage,
  prepared: PreparedTransaction,
  { abortSignal }: Sending,
): Promise<Signed> {
  const signers = getSignersFromTransactionMessage(message).filter(
    (signer) => isTransactionPartialSigner(signer) || isTransactionModifyingSigner(signer),
  );
  const unsigned = getTransactionDecoder().decode(getBase64Encoder().encode(prepared.transaction));
  const signed = await signTransactionWithSigners(signers, unsigned, { abortSignal });
  const signature = getSignatureFromTransaction(signed);
  if (claim(signature) > 0)
    throw new Error(`a signer made it equal to ${signature}, which has been sent already`);
  // A wallet may have put in a blockhash of its own.
  const { lifetimeToken } = getCompiledTransactionMessageDecoder().decode(signed.messageBytes);
  const lastValidBlockHeight =
    (lifetimeToken === prepared.blockhash && prepared.lastValidBlockHeight) || undefined;
  return { wire: getBase64EncodedWireTransaction(signed), signature, lastValidBlockHeight };
}

async function makeAttempt(
  rpc: Rpc<FeegaugeApi>,
  message: SmartSendMessage,
  pricing: PrepareOptions,
  sending: Sending,
): Promise<Ended> {
  const draft = getBase64EncodedWireTransaction(
    compileTransaction({ lifetimeConstraint: PLACEHOLDER_LIFETIME, ...message }),
  );
  for (let tries = 1; ; tries++) {
    const prepared: Warned<PreparedTransaction> = await prepareDistinct(rpc, draft, pricing, sending);
    const signed = await sign(message, prepared, sending);
    try {
      const status = await sendAndFollow(rpc, signed, sending);
      if (status.signature !== signed.signature) return status;
      const { priorityFeeEstimate, priorityFeeLamports, warnings } = prepared;
      return { ...status, priorityFeeEstimate, priorityFeeLamports, warnings };
    } catch (error) {
      // Another process made the same transaction for another payment. Preparing again makes this one differ.
      if (!isUnderOtherKey(error) || tries === MOST_PREPARES) throw error;
    }
  }
}

/** Follows the key's standing attempt to its end. Null if there is none, or it had expired before we asked. */
async function followEarlierCall(rpc: Rpc<FeegaugeApi>, sending: Sending): Promise<ManagedStatus | null> {
  const key = sending.idempotencyKey;
  if (key === undefined) return null;
  if (typeof key !== 'string' || key === '' || [...key].length > LONGEST_KEY)
    throw withOutcome(
      new TypeError(`idempotencyKey must be text of 1 to ${LONGEST_KEY} characters`),
      'notSent',
    );
  try {
    const standing = await statusOfKey(rpc, key, sending);
    return standing && standing.state !== 'expired' ? await followKey(rpc, standing, sending) : null;
  } catch (error) {
    // Even a server that keeps no keys says nothing of the one that an earlier call reached.
    throw withOutcome(error, 'unknown');
  }
}

function resultOf(ended: Ended, attempts: number): SmartSendResult {
  const {
    state,
    landedSlot,
    err,
    priorityFeeEstimate,
    priorityFeeLamports,
    feeLamports,
    tipLamports,
    warnings,
  } = ended;
  const signature = ended.signature as Signature;
  if (state === 'expired') throw new SmartSendError('expired', signature);
  if (state !== 'confirmed')
    throw new SmartSendError(state === 'failed' ? 'failed' : 'unknown', signature, err);
  const amounts = { priorityFeeEstimate, priorityFeeLamports, feeLamports, tipLamports };
  return { signature, slot: landedSlot!, attempts, ...amounts, ...(warnings && { warnings }) };
}

/**
 * Prepares the message, signs it here with its own signers, and sends it. It signs again, with a fresh blockhash and a
 * higher price, only after the server has proven that the last attempt can never land. Whatever it throws is a `SendFailure`.
 */
export async function sendSmartTransaction(
  rpc: Rpc<FeegaugeApi>,
  message: SmartSendMessage,
  options: SmartSendOptions,
): Promise<SmartSendResult> {
  const {
    maxAttempts = 3,
    pollIntervalMs,
    abortSignal,
    skipPreflight,
    relaysOnly,
    idempotencyKey,
    ...pricing
  } = options;
  const sending = {
    pollIntervalMs,
    abortSignal,
    skipPreflight,
    relaysOnly,
    idempotencyKey: idempotencyKey ?? undefined,
  };
  let ended: Ended | null = await followEarlierCall(rpc, sending);
  let attempts = 0;
  while (!ended || (ended.state === 'expired' && attempts < maxAttempts)) {
    const raisedPrice: number | undefined = ended
      ? Math.max(LEAST_RETRY_PRICE, PRICE_GROWTH * ended.priorityFeeEstimate)
      : undefined;
    const minPrice: number | undefined = raisedPrice
      ? Math.min(pricing.maxPrice, Math.max(raisedPrice, pricing.minPrice ?? 0))
      : pricing.minPrice;
    try {
      if (!Number.isSafeInteger(pricing.maxPrice)) throw new TypeError('maxPrice must be a whole number');
      ended = await makeAttempt(rpc, message, { ...pricing, minPrice }, sending);
      attempts++;
    } catch (error) {
      if (error instanceof SmartSendError) throw error;
      // A call that crashed may have got its attempt in since we asked, and that may be why this one failed.
      ended = await followEarlierCall(rpc, sending);
      if (!ended || ended.state === 'expired') throw withOutcome(error, 'notSent');
    }
  }
  return resultOf(ended, attempts);
}
