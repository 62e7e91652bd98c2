// Every error that sending throws says whether a payment may be on its way.
import type { Signature } from '@solana/kit';
import { ServerError } from './calling.js';

/** What is on every error that `sendSmartTransaction` throws, whatever its class. */
export interface SendFailure extends Error {
  /**
   * - `notSent`: nothing that could pay has left.
   * - `failed`: it landed and failed, so only its fee was paid.
   * - `expired`: every attempt is proven never to land.
   * - `unknown`: it may have landed, or may yet.
   */
  outcome: 'notSent' | 'failed' | 'expired' | 'unknown';
  /** True only for `unknown`. Without an idempotency key, sending afresh may then pay twice. */
  mayLand: boolean;
}

const WHAT_HAPPENED = {
  failed: 'landed but failed',
  expired: 'expired on every attempt',
  unknown: 'may still land',
};

/** For a transaction that was signed and handed over. After `unknown`, look its signature up before sending afresh. */
export class SmartSendError extends Error implements SendFailure {
  override name = 'SmartSendError';
  readonly mayLand: boolean;
  /** Those of the server's error, if it gave one. */
  readonly code?: number;
  readonly data?: unknown;

  constructor(
    readonly outcome: 'failed' | 'expired' | 'unknown',
    readonly signature: Signature,
    cause?: unknown,
  ) {
    const refusal = cause instanceof ServerError ? cause : undefined;
    super(`transaction ${signature} ${WHAT_HAPPENED[outcome]}${refusal ? ` (${refusal.message})` : ''}`, {
      cause,
    });
    this.mayLand = outcome === 'unknown';
    this.code = refusal?.code;
    this.data = refusal?.data;
  }
}

const NOTES = {
  notSent: '; no payment is on its way',
  unknown: '; an earlier call with this idempotencyKey may have paid, so call again with the same key',
};

/** Marks the error that was thrown, so that callers who test its class, code or identity still can. */
export function withOutcome(thrown: unknown, outcome: keyof typeof NOTES): SendFailure {
  // A wallet may reject with a plain object.
  const isMarkable = typeof thrown === 'object' && Object.isExtensible(thrown);
  const error = (isMarkable ? thrown : new Error(String(thrown), { cause: thrown })) as SendFailure;
  // Calls may share one error, such as an abort's reason. The warier mark then stands.
  if (error.mayLand) return error;
  if (error instanceof ServerError) error.message += NOTES[outcome];
  return Object.assign(error, { outcome, mayLand: outcome === 'unknown' });
}
