import {
  type Blockhash,
  compileTransaction,
  getBase64EncodedWireTransaction,
  getBase64Encoder,
  getSignatureFromTransaction,
  getSignersFromTransactionMessage,
  getTransactionDecoder,
  isTransactionModifyingSigner,
  isTransactionPartialSigner,
  type Rpc,
  signTransactionWithSigners,
  type Signature,
  type TransactionMessage,
  type TransactionMessageWithFeePayer,
  type TransactionMessageWithSigners,
} from '@solana/kit';
import { type FeegaugeApi, type ManagedStatus, type PrepareOptions, ServerError } from './api.js';

export interface SmartSendOptions extends Omit<PrepareOptions, 'maxPrice' | 'transactionEncoding'> {
  /** The most that any attempt may bid, in micro-lamports per compute unit. */
  maxPrice: number;
  /** How many differently signed transactions may be tried. Default 3. */
  maxAttempts?: number;
  /** Preparing has simulated it already, so this only saves the node doing so again. */
  skipPreflight?: boolean;
  pollIntervalMs?: number;
  abortSignal?: AbortSignal;
}

export interface SmartSendResult {
  signature: Signature;
  slot: number;
  attempts: number;
  priorityFeeEstimate: number;
  priorityFeeLamports: number;
  /** What preparing the attempt that landed warned of, if anything. */
  warnings?: string[];
}

/** `unknown` means that the transaction may still land: look its signature up before sending it afresh. */
export class SmartSendError extends Error {
  override name = 'SmartSendError';

  constructor(
    readonly outcome: 'failed' | 'expired' | 'unknown',
    readonly signature: Signature,
    cause?: unknown,
  ) {
    const what = {
      failed: 'landed but failed',
      expired: 'expired on every attempt',
      unknown: 'may still land',
    };
    super(`transaction ${signature} ${what[outcome]}`, { cause });
  }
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
const CALL_TIMEOUT_MS = 30_000;
const ATTEMPT_TIMEOUT_MS = 5 * 60_000;

function deadline(ms: number, signal?: AbortSignal): AbortSignal {
  return AbortSignal.any([AbortSignal.timeout(ms), ...(signal ? [signal] : [])]);
}

/** Hands the same bytes over until they have a final state. A server that forgot them is told again. */
async function followToEnd(
  rpc: Rpc<FeegaugeApi>,
  signed: { wire: string; signature: Signature; lastValidBlockHeight: number | undefined },
  { pollIntervalMs = 400, abortSignal, skipPreflight = false }: Partial<SmartSendOptions>,
): Promise<ManagedStatus> {
  const { wire, signature, lastValidBlockHeight } = signed;
  const giveUp = { atMs: Date.now() + ATTEMPT_TIMEOUT_MS, cause: undefined as unknown };
  for (let sends = 0, isKnown = false; Date.now() < giveUp.atMs && !abortSignal?.aborted;) {
    const call = { abortSignal: deadline(CALL_TIMEOUT_MS, abortSignal) };
    try {
      // It may have landed since the first send, and would then fail preflight.
      if (!isKnown)
        await rpc
          .sendManagedTransaction(wire, {
            encoding: 'base64',
            lastValidBlockHeight,
            skipPreflight: sends++ > 0 || skipPreflight,
          })
          .send(call);
      isKnown = true;
      const [status] = await rpc.getManagedTransactionStatus([signature]).send(call);
      if (status && status.state !== 'broadcast') return status;
      isKnown = Boolean(status);
    } catch (error) {
      if (error instanceof ServerError && sends === 1 && !isKnown) throw error;
      giveUp.cause = error;
    }
    await new Promise((resolve) => setTimeout(resolve, pollIntervalMs));
  }
  throw new SmartSendError('unknown', signature, abortSignal?.reason ?? giveUp.cause);
}

/**
 * Prepares the message, signs it here with its own signers, and sends it. It signs again, with a fresh
 * blockhash and a higher price, only after the server has proven that the last attempt can never land.
 */
export async function sendSmartTransaction(
  rpc: Rpc<FeegaugeApi>,
  message: SmartSendMessage,
  options: SmartSendOptions,
): Promise<SmartSendResult> {
  const { maxAttempts = 3, pollIntervalMs, abortSignal, skipPreflight, ...pricing } = options;
  if (!Number.isSafeInteger(pricing.maxPrice)) throw new TypeError('maxPrice must be a whole number');
  const transaction = getBase64EncodedWireTransaction(
    compileTransaction({ lifetimeConstraint: PLACEHOLDER_LIFETIME, ...message }),
  );
  const signers = getSignersFromTransactionMessage(message).filter(
    (signer) => isTransactionPartialSigner(signer) || isTransactionModifyingSigner(signer),
  );
  for (let attempts = 1, { minPrice } = pricing; ; attempts++) {
    const request = {
      transaction,
      options: { ...pricing, minPrice, transactionEncoding: 'base64' as const },
    };
    const prepared = await rpc
      .prepareTransaction(request)
      .send({ abortSignal: deadline(CALL_TIMEOUT_MS, abortSignal) });
    const unsigned = getTransactionDecoder().decode(getBase64Encoder().encode(prepared.transaction));
    const signed = await signTransactionWithSigners(signers, unsigned, { abortSignal });
    const signature = getSignatureFromTransaction(signed);
    const handOver = {
      wire: getBase64EncodedWireTransaction(signed),
      signature,
      lastValidBlockHeight: prepared.lastValidBlockHeight ?? undefined,
    };
    const { state, landedSlot, err } = await followToEnd(rpc, handOver, {
      pollIntervalMs,
      abortSignal,
      skipPreflight,
    });
    const { priorityFeeEstimate, priorityFeeLamports, warnings } = prepared;
    if (state === 'confirmed')
      return {
        signature,
        slot: landedSlot!,
        attempts,
        priorityFeeEstimate,
        priorityFeeLamports,
        ...(warnings && { warnings }),
      };
    if (state !== 'expired')
      throw new SmartSendError(state === 'failed' ? 'failed' : 'unknown', signature, err);
    if (attempts >= maxAttempts) throw new SmartSendError('expired', signature);
    minPrice = Math.min(pricing.maxPrice, Math.max(LEAST_RETRY_PRICE, PRICE_GROWTH * priorityFeeEstimate));
  }
}
