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
  ServerError,
  type Warned,
} from './api.js';

export interface SmartSendOptions extends Omit<PrepareOptions, 'maxPrice' | 'transactionEncoding'> {
  /** The most that any attempt may bid, in micro-lamports per compute unit. */
  maxPrice: number;
  /** How many differently signed transactions may be tried. Default 3. */
  maxAttempts?: number;
  /** Preparing has simulated it already, so this only saves the node doing so again. */
  skipPreflight?: boolean;
  /** No copy goes to RPC_URL. Preparing still shows it the unsigned draft. */
  relaysOnly?: boolean;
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
  /** Those of the server's error, if it gave one. */
  readonly code?: number;
  readonly data?: unknown;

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
    const refusal = cause instanceof ServerError ? cause : undefined;
    super(`transaction ${signature} ${what[outcome]}${refusal ? ` (${refusal.message})` : ''}`, { cause });
    [this.code, this.data] = [refusal?.code, refusal?.data];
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
const LOOKS_AFTER_REFUSAL = 3;
const MOST_PREPARES = 50;
/** Far more than one process sends while a blockhash lasts. */
const MOST_CLAIMS = 20_000;

type Sending = Pick<SmartSendOptions, 'pollIntervalMs' | 'abortSignal' | 'skipPreflight' | 'relaysOnly'>;

function deadline(ms: number, signal?: AbortSignal): AbortSignal {
  return AbortSignal.any([AbortSignal.timeout(ms), ...(signal ? [signal] : [])]);
}

const pause = (ms = 400): Promise<void> => new Promise((resolve) => setTimeout(resolve, ms));

/** What this process has prepared or signed lately, and how often. */
const claimCounts = new Map<string, number>();

/** Gives how many calls had it before. */
function claim(text: string): number {
  const count = claimCounts.get(text) ?? 0;
  if (claimCounts.set(text, count + 1).size > MOST_CLAIMS)
    claimCounts.delete(claimCounts.keys().next().value!);
  return count;
}

/** Equal messages are one transaction, and so one payment. A few more compute units, or a new blockhash, make it two. */
async function prepareDistinct(
  rpc: Rpc<FeegaugeApi>,
  transaction: string,
  given: PrepareOptions,
  { pollIntervalMs, abortSignal }: Sending,
): Promise<Warned<PreparedTransaction>> {
  for (let tries = 0, { computeUnitLimit } = given; tries < MOST_PREPARES; tries++) {
    const options = { ...given, computeUnitLimit, transactionEncoding: 'base64' as const };
    const prepared = await rpc
      .prepareTransaction({ transaction, options })
      .send({ abortSignal: deadline(CALL_TIMEOUT_MS, abortSignal) });
    const twinCount = claim(prepared.transaction);
    if (twinCount === 0) return prepared;
    if (given.computeUnitLimit === undefined) computeUnitLimit = prepared.computeUnitLimit + twinCount;
    if (tries > 0 || given.computeUnitLimit !== undefined) await pause(pollIntervalMs);
  }
  throw new Error(
    'an equal transaction has been sent already, and this one could not be made to differ from it',
  );
}

/** Whether every server would have refused it. Otherwise a balancer may have tried another first, which took it. */
function isFaultOfTransaction({ code, message, data }: ServerError): boolean {
  const isNodeBehind = /blockhash ?not ?found/i.test(message + JSON.stringify(data));
  return code === -32002 ? !isNodeBehind : [-32003, -32601, -32602].includes(code);
}

/** Hands the same bytes over until they have a final state. A server that does not know them is told again. */
async function followToEnd(
  rpc: Rpc<FeegaugeApi>,
  signed: { wire: string; signature: Signature; lastValidBlockHeight: number | undefined },
  { pollIntervalMs, abortSignal, skipPreflight = false, relaysOnly }: Sending,
): Promise<ManagedStatus> {
  const { wire, signature, lastValidBlockHeight } = signed;
  const giveUp = { atMs: Date.now() + ATTEMPT_TIMEOUT_MS, cause: undefined as unknown };
  let refusal: ServerError | undefined;
  // Each hand-over is given one more status call than the last, so the two cannot keep in step with a round robin.
  for (
    let sends = 0, nullsLeft = 0;
    Date.now() < giveUp.atMs && !abortSignal?.aborted;
    await pause(pollIntervalMs)
  ) {
    const call = { abortSignal: deadline(CALL_TIMEOUT_MS, abortSignal) };
    if (nullsLeft === 0 && refusal)
      throw isFaultOfTransaction(refusal) ? refusal : new SmartSendError('unknown', signature, refusal);
    try {
      // It may have landed since the first send, and would then fail preflight.
      const config = {
        encoding: 'base64' as const,
        lastValidBlockHeight,
        skipPreflight: sends > 0 || skipPreflight,
        relaysOnly,
      };
      if (nullsLeft === 0) {
        sends++;
        await rpc.sendManagedTransaction(wire, config).send(call);
        nullsLeft = sends;
      }
      const [status] = await rpc.getManagedTransactionStatus([signature]).send(call);
      if (status && status.state !== 'broadcast') return status;
      if (status) refusal = undefined;
      else nullsLeft--;
    } catch (error) {
      giveUp.cause = error;
      if (refusal) nullsLeft--;
      else if (error instanceof ServerError && sends === 1 && nullsLeft === 0)
        [refusal, nullsLeft] = [error, LOOKS_AFTER_REFUSAL];
    }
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
  const { maxAttempts = 3, pollIntervalMs, abortSignal, skipPreflight, relaysOnly, ...pricing } = options;
  if (!Number.isSafeInteger(pricing.maxPrice)) throw new TypeError('maxPrice must be a whole number');
  const transaction = getBase64EncodedWireTransaction(
    compileTransaction({ lifetimeConstraint: PLACEHOLDER_LIFETIME, ...message }),
  );
  const signers = getSignersFromTransactionMessage(message).filter(
    (signer) => isTransactionPartialSigner(signer) || isTransactionModifyingSigner(signer),
  );
  for (let attempts = 1, { minPrice } = pricing; ; attempts++) {
    const prepared = await prepareDistinct(rpc, transaction, { ...pricing, minPrice }, options);
    const unsigned = getTransactionDecoder().decode(getBase64Encoder().encode(prepared.transaction));
    const signed = await signTransactionWithSigners(signers, unsigned, { abortSignal });
    const signature = getSignatureFromTransaction(signed);
    if (claim(signature) > 0)
      throw new Error(`a signer made it equal to ${signature}, which has been sent already`);
    // A wallet may have put in a blockhash of its own.
    const { lifetimeToken } = getCompiledTransactionMessageDecoder().decode(signed.messageBytes);
    const lastValidBlockHeight =
      (lifetimeToken === prepared.blockhash && prepared.lastValidBlockHeight) || undefined;
    const handOver = { wire: getBase64EncodedWireTransaction(signed), signature, lastValidBlockHeight };
    const { state, landedSlot, err } = await followToEnd(rpc, handOver, options);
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
