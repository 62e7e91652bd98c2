// Follows one signed transaction, or the attempt that stands under a key, until it has a final state.
import type { Rpc, Signature } from '@solana/kit';
import { type FeegaugeApi, type ManagedStatus, ServerError } from './api.js';
import { type Pacing, pause, withDeadline } from './calling.js';
import { SmartSendError } from './send-errors.js';

const ATTEMPT_TIMEOUT_MS = 5 * 60_000;
const LOOKS_AFTER_REFUSAL = 3;

export interface Sending extends Pacing {
  /** Preparing has simulated it already, so this only saves the node doing so again. */
  skipPreflight?: boolean;
  /** No copy goes to RPC_URL. Preparing still shows it the unsigned draft. */
  relaysOnly?: boolean;
  /** Your own name for this payment. However many calls and processes use it, at most one transaction succeeds. */
  idempotencyKey?: string;
}

export interface Signed {
  wire: string;
  signature: Signature;
  lastValidBlockHeight: number | undefined;
}

/** The same bytes have paid for another key, so they were not sent for this one. */
export const isUnderOtherKey = (error: unknown): boolean =>
  error instanceof ServerError &&
  (error.data as { isUnderOtherKey?: boolean } | undefined)?.isUnderOtherKey === true;

/** Whether every server would have refused it. Otherwise a balancer may have tried another first, which took it. */
function isFaultOfTransaction({ code, message, data }: ServerError): boolean {
  const isNodeBehind = /blockhash ?not ?found/i.test(message + JSON.stringify(data));
  return code === -32002 ? !isNodeBehind : [-32003, -32601, -32602].includes(code);
}

export async function statusOfKey(
  rpc: Rpc<FeegaugeApi>,
  key: string,
  pacing: Pacing,
): Promise<ManagedStatus | null> {
  const [status = null] = await rpc
    .getManagedTransactionStatus({ idempotencyKeys: [key] })
    .send(withDeadline(pacing));
  return status;
}

/** For an attempt that another call made. Null if it was refused after all, so that the key is free. */
export async function followKey(
  rpc: Rpc<FeegaugeApi>,
  standing: ManagedStatus,
  pacing: Pacing,
): Promise<ManagedStatus | null> {
  const giveUpAtMs = Date.now() + ATTEMPT_TIMEOUT_MS;
  let status: ManagedStatus | null = standing;
  let lastError: unknown;
  while (status?.state === 'broadcast') {
    if (Date.now() >= giveUpAtMs || pacing.abortSignal?.aborted)
      throw new SmartSendError(
        'unknown',
        status.signature as Signature,
        pacing.abortSignal?.reason ?? lastError,
      );
    await pause(pacing);
    try {
      status = await statusOfKey(rpc, standing.idempotencyKey!, pacing);
    } catch (error) {
      lastError = error;
    }
  }
  return status;
}

/** Null if the server does not know the transaction, or the key has only an older attempt that expired. */
async function statusOf(
  rpc: Rpc<FeegaugeApi>,
  signature: string,
  sending: Sending,
): Promise<ManagedStatus | null> {
  if (sending.idempotencyKey === undefined) {
    const [status = null] = await rpc.getManagedTransactionStatus([signature]).send(withDeadline(sending));
    // A server of an earlier release does not repeat the signature.
    return status && { ...status, signature };
  }
  const status = await statusOfKey(rpc, sending.idempotencyKey, sending);
  return status?.state === 'expired' && status.signature !== signature ? null : status;
}

/** Hands the same bytes over until there is a final state. A server that does not know them is told again. */
export async function sendAndFollow(
  rpc: Rpc<FeegaugeApi>,
  signed: Signed,
  sending: Sending,
): Promise<ManagedStatus> {
  const { abortSignal, skipPreflight = false, relaysOnly, idempotencyKey } = sending;
  const { wire, lastValidBlockHeight } = signed;
  const giveUpAtMs = Date.now() + ATTEMPT_TIMEOUT_MS;
  /** Under a key, the server may answer with another call's attempt. */
  let { signature } = signed;
  let sendCount = 0;
  let nullsLeft = 0;
  let refusal: ServerError | undefined;
  let lastError: unknown;
  for (; Date.now() < giveUpAtMs && !abortSignal?.aborted; await pause(sending)) {
    if (nullsLeft === 0 && refusal)
      throw isFaultOfTransaction(refusal) ? refusal : new SmartSendError('unknown', signature, refusal);
    try {
      if (nullsLeft === 0) {
        // It may have landed since the first send, and would then fail preflight.
        const config = {
          lastValidBlockHeight,
          skipPreflight: skipPreflight || sendCount > 0,
          relaysOnly,
          idempotencyKey,
        };
        sendCount++;
        signature = (await rpc
          .sendManagedTransaction(wire, { encoding: 'base64', ...config })
          .send(withDeadline(sending))) as Signature;
        // Each hand-over gets one more status call than the last, so the two cannot keep in step with a round robin.
        nullsLeft = sendCount;
      }
      const status = await statusOf(rpc, signature, sending);
      if (status && status.state !== 'broadcast') return status;
      if (status) refusal = undefined;
      else nullsLeft--;
    } catch (error) {
      if (isUnderOtherKey(error)) throw error;
      lastError = error;
      if (refusal) nullsLeft--;
      else if (error instanceof ServerError && sendCount === 1 && nullsLeft === 0) {
        refusal = error;
        nullsLeft = LOOKS_AFTER_REFUSAL;
      }
    }
  }
  if (sendCount === 0) throw abortSignal!.reason;
  throw new SmartSendError('unknown', signature, abortSignal?.reason ?? lastError);
}
