// Follows one signed transaction, or the attempt that stands under a key, until it has a final state.
import type { Signature } from '@solana/kit';
import type { ManagedStatus } from './api.js';
import { callServer, type Pacing, pause, ServerError, settle, type Transport } from './calling.js';
import { SmartSendError } from './send-errors.js';

const ATTEMPT_TIMEOUT_MS = 5 * 60_000;
const LOOKS_AFTER_REFUSAL = 3;
/** The method is not allowed, or the params are wrong. */
const FAULTS_OF_CALL = [-32601, -32602];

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

type Statuses = (ManagedStatus | null)[];

/** The same bytes have paid for another key, so they were not sent for this one. Kit's stock RPC keeps only the message. */
export const isUnderOtherKey = (error: unknown): boolean =>
  error instanceof ServerError &&
  error.code === -32602 &&
  error.message.includes('under another idempotencyKey');

const isFaultOfCall = (failure: unknown): boolean =>
  failure instanceof ServerError && FAULTS_OF_CALL.includes(failure.code);

/** Whether every server would have refused it. Otherwise a balancer may have tried another first, which took it. */
function isFaultOfTransaction(refusal: ServerError): boolean {
  const { code, message, data } = refusal;
  const isNodeBehind = /blockhash ?not ?found/i.test(message + JSON.stringify(data));
  return code === -32002 ? !isNodeBehind : code === -32003 || isFaultOfCall(refusal);
}

/** Asks by key if there is one, and otherwise by signature. */
export function askStatus(transport: Transport, sending: Sending, signature?: string): Promise<Statuses> {
  const { idempotencyKey } = sending;
  const subject = idempotencyKey === undefined ? [signature] : { idempotencyKeys: [idempotencyKey] };
  return callServer(transport, 'getManagedTransactionStatus', [subject], sending);
}

/** For an attempt that another call made. Null if it was refused after all, so that the key is free. */
export async function followKey(
  transport: Transport,
  standing: ManagedStatus,
  sending: Sending,
): Promise<ManagedStatus | null> {
  const giveUpAtMs = Date.now() + ATTEMPT_TIMEOUT_MS;
  let status: ManagedStatus | null = standing;
  let lastFailure: unknown;
  while (status?.state === 'broadcast') {
    if (Date.now() >= giveUpAtMs || sending.abortSignal?.aborted || isFaultOfCall(lastFailure))
      throw new SmartSendError(
        'unknown',
        status.signature as Signature,
        sending.abortSignal?.reason ?? lastFailure,
      );
    await pause(sending);
    const reply = await settle(askStatus(transport, sending));
    if ('failure' in reply) lastFailure = reply.failure;
    else status = reply.result[0] ?? null;
  }
  return status;
}

/** Hands the same bytes over until there is a final state. A server that does not know them is told again. */
class Handover {
  /** Under a key, the server may answer with another call's attempt. */
  signature: Signature;
  sendCount = 0;
  lastFailure: unknown;
  /** How many more times the server may not know it before it is handed over again. */
  #nullsLeft = 0;
  #refusal: ServerError | undefined;

  constructor(
    private readonly transport: Transport,
    private readonly signed: Signed,
    private readonly sending: Sending,
  ) {
    this.signature = signed.signature;
  }

  /** Set once the first send was refused, and no server has known of it since. */
  get standingRefusal(): ServerError | undefined {
    return this.#nullsLeft === 0 ? this.#refusal : undefined;
  }

  /** Gives the final status, or undefined while there is none. */
  async step(): Promise<ManagedStatus | undefined> {
    if (this.#nullsLeft === 0 && !(await this.#send())) return undefined;
    const reply = await settle(askStatus(this.transport, this.sending, this.signature));
    if ('failure' in reply) {
      this.lastFailure = reply.failure;
      if (this.#refusal) this.#nullsLeft--;
      else if (isFaultOfCall(reply.failure)) throw reply.failure;
      return undefined;
    }
    const status = this.#ownStatus(reply.result[0] ?? null);
    if (status) this.#refusal = undefined;
    else this.#nullsLeft--;
    return status && status.state !== 'broadcast' ? status : undefined;
  }

  /** Gives whether the server took it. */
  async #send(): Promise<boolean> {
    const { wire, lastValidBlockHeight } = this.signed;
    const { relaysOnly, idempotencyKey } = this.sending;
    // It may have landed since the first send, and would then fail preflight.
    const skipPreflight = this.sending.skipPreflight === true || this.sendCount > 0;
    const config = { encoding: 'base64', lastValidBlockHeight, skipPreflight, relaysOnly, idempotencyKey };
    const call = callServer<Signature>(
      this.transport,
      'sendManagedTransaction',
      [wire, config],
      this.sending,
    );
    this.sendCount++;
    const reply = await settle(call);
    if ('result' in reply) {
      this.signature = reply.result;
      // Each hand-over gets one more status call than the last, so the two cannot keep in step with a round robin.
      this.#nullsLeft = this.sendCount;
      return true;
    }
    if (isUnderOtherKey(reply.failure)) throw reply.failure;
    this.lastFailure = reply.failure;
    if (reply.failure instanceof ServerError && this.sendCount === 1) {
      this.#refusal = reply.failure;
      this.#nullsLeft = LOOKS_AFTER_REFUSAL;
    }
    return false;
  }

  /** Null if the server does not know the transaction, or the key has only an older attempt that expired. */
  #ownStatus(status: ManagedStatus | null): ManagedStatus | null {
    const { signature } = this;
    // A server of an earlier release does not repeat the signature.
    if (this.sending.idempotencyKey === undefined) return status && { ...status, signature };
    return status?.state === 'expired' && status.signature !== signature ? null : status;
  }
}

/** Once a copy may have left, whatever goes wrong is `unknown`, unless it shows that every server refused it. */
export async function sendAndFollow(
  transport: Transport,
  signed: Signed,
  sending: Sending,
): Promise<ManagedStatus> {
  const { abortSignal } = sending;
  const handover = new Handover(transport, signed, sending);
  const unknown = (cause: unknown): Error => new SmartSendError('unknown', handover.signature, cause);
  const giveUpAtMs = Date.now() + ATTEMPT_TIMEOUT_MS;
  for (; Date.now() < giveUpAtMs && !abortSignal?.aborted; await pause(sending)) {
    const refusal = handover.standingRefusal;
    if (refusal) throw isFaultOfTransaction(refusal) ? refusal : unknown(refusal);
    try {
      const status = await handover.step();
      if (status) return status;
    } catch (error) {
      throw handover.sendCount === 0 || isUnderOtherKey(error) ? error : unknown(error);
    }
  }
  if (handover.sendCount === 0) throw abortSignal!.reason;
  throw unknown(abortSignal?.reason ?? handover.lastFailure);
}
