// The client's core: it works on bytes and a signing function, so that kit and web3.js are thin layers on it.
import { getBase64Encoder } from '@solana/codecs-strings';
import type { Signature } from '@solana/kit';
import { getCompiledTransactionMessageDecoder } from '@solana/transaction-messages';
import {
  getBase64EncodedWireTransaction,
  getSignatureFromTransaction,
  getTransactionDecoder,
} from '@solana/transactions';
import type { ManagedStatus, PreparedTransaction, PrepareOptions } from './api.js';
import { type Transport, withNumbers } from './calling.js';
import {
  askStatus,
  followKey,
  isUnderOtherKey,
  sendAndFollow,
  type Sending,
  type Signed,
} from './follow-send.js';
import { checkMinPrice, claim, MOST_PREPARES, prepareDistinct } from './preparing.js';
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

/** What a library's layer gives the core. */
export interface Payment {
  transport: Transport;
  /** The unsigned transaction, in base64. It needs no real blockhash. */
  draft(): string;
  /** Takes and gives a whole transaction's bytes. */
  sign(unsigned: Uint8Array, prepared: PreparedTransaction): Promise<Uint8Array>;
}

/** For a draft that has none. */
export const PLACEHOLDER_BLOCKHASH = '11111111111111111111111111111111';
const PRICE_GROWTH = 2;
const LEAST_RETRY_PRICE = 10_000;
export const LONGEST_KEY = 128;

/** An attempt that has ended. `warnings` are known only if this call prepared it. */
type Ended = ManagedStatus & Pick<SmartSendResult, 'warnings'>;

async function sign(payment: Payment, prepared: PreparedTransaction): Promise<Signed> {
  const unsigned = Uint8Array.from(getBase64Encoder().encode(prepared.transaction));
  const signed = getTransactionDecoder().decode(await payment.sign(unsigned, prepared));
  const missing = Object.entries(signed.signatures).flatMap(([signer, bytes]) => (bytes ? [] : signer));
  if (missing.length > 0) throw new Error(`no signer was given for ${missing.join(', ')}`);
  const signature = getSignatureFromTransaction(signed);
  if (claim(signature) > 0)
    throw new Error(`a signer made it equal to ${signature}, which has been sent already`);
  // A wallet may have put in a blockhash of its own.
  const { lifetimeToken } = getCompiledTransactionMessageDecoder().decode(signed.messageBytes);
  const lastValidBlockHeight =
    (lifetimeToken === prepared.blockhash && prepared.lastValidBlockHeight) || undefined;
  return { wire: getBase64EncodedWireTransaction(signed), signature, lastValidBlockHeight };
}

/** `minPrice` is this attempt's, and may be above the caller's. */
async function makeAttempt(
  payment: Payment,
  pricing: PrepareOptions,
  minPrice: number | undefined,
  sending: Sending,
): Promise<Ended> {
  const { transport } = payment;
  const draft = payment.draft();
  for (let tries = 1; ; tries++) {
    const prepared = await prepareDistinct(transport, draft, { ...pricing, minPrice }, sending);
    checkMinPrice(prepared, pricing);
    const signed = await sign(payment, prepared);
    try {
      const status = await sendAndFollow(transport, signed, sending);
      if (status.signature !== signed.signature) return status;
      const { priorityFeeEstimate, priorityFeeLamports, warnings } = prepared;
      return { ...status, priorityFeeEstimate, priorityFeeLamports, warnings };
    } catch (error) {
      // Another process made the same transaction for another payment. Preparing again makes this one differ.
      if (!isUnderOtherKey(error) || tries === MOST_PREPARES) throw error;
    }
  }
}

export function checkKey(key: unknown): void {
  if (typeof key === 'string' && key !== '' && [...key].length <= LONGEST_KEY) return;
  throw withOutcome(
    new TypeError(`idempotencyKey must be text of 1 to ${LONGEST_KEY} characters`),
    'notSent',
  );
}

/** Follows the key's standing attempt to its end. Null if there is none, or it had expired before we asked. */
async function followEarlierCall(transport: Transport, sending: Sending): Promise<ManagedStatus | null> {
  if (sending.idempotencyKey === undefined) return null;
  checkKey(sending.idempotencyKey);
  try {
    const [standing] = await askStatus(transport, sending);
    return standing && standing.state !== 'expired' ? await followKey(transport, standing, sending) : null;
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
 * Prepares, signs and sends. It signs again, with a fresh blockhash and a higher price, only after the server has
 * proven that the last attempt can never land. Whatever it throws is a `SendFailure`.
 */
export async function smartSend(payment: Payment, options: SmartSendOptions): Promise<SmartSendResult> {
  const {
    maxAttempts = 3,
    pollIntervalMs,
    abortSignal,
    skipPreflight,
    relaysOnly,
    idempotencyKey,
    ...given
  } = { ...options };
  const pricing = withNumbers(given);
  const sending = {
    pollIntervalMs,
    abortSignal,
    skipPreflight,
    relaysOnly,
    idempotencyKey: idempotencyKey ?? undefined,
  };
  let ended: Ended | null = await followEarlierCall(payment.transport, sending);
  let attempts = 0;
  while (!ended || (ended.state === 'expired' && attempts < maxAttempts)) {
    const raisedPrice: number | undefined = ended
      ? Math.max(LEAST_RETRY_PRICE, PRICE_GROWTH * ended.priorityFeeEstimate)
      : undefined;
    const minPrice: number | undefined = raisedPrice
      ? Math.min(pricing.maxPrice, Math.max(raisedPrice, pricing.minPrice ?? 0))
      : pricing.minPrice;
    try {
      if (!Number.isSafeInteger(pricing.maxPrice))
        throw new TypeError('options.maxPrice must be a whole number');
      ended = await makeAttempt(payment, pricing, minPrice, sending);
      attempts++;
    } catch (error) {
      if (error instanceof SmartSendError) throw error;
      // A call that crashed may have got its attempt in since we asked, and that may be why this one failed.
      ended = await followEarlierCall(payment.transport, sending);
      if (!ended || ended.state === 'expired') throw withOutcome(error, 'notSent');
    }
  }
  return resultOf(ended, attempts);
}
