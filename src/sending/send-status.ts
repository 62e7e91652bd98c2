// A send as callers and the log see it.
import { DEFAULT_CALLER } from '../config/api-keys.js';
import type { LogFields } from '../support/log.js';
import type { SendState } from './lifecycle/progress.js';
import type { MissReason, SendRecord } from './send-record.js';
import type { Sender } from './sender.js';

export interface ManagedStatus {
  signature: string;
  /** Null too for any caller but the one whose key it is. */
  idempotencyKey: string | null;
  state: SendState;
  /** Copies of these same bytes that were posted. */
  attempts: number;
  sentSlot: number;
  landedSlot: number | null;
  err: unknown;
  /** Null if it landed in time, or still can. */
  missReason: MissReason | null;
  /** What it bid, in micro-lamports per compute unit and in all. */
  priorityFeeEstimate: number;
  priorityFeeLamports: number;
  /** What it was charged, with the base fee, and what it tipped. Null until it lands, or if that cannot be told. */
  feeLamports: number | null;
  tipLamports: number | null;
}

function chargesOf({
  progress,
  feeLamports,
  statedTipLamports,
}: SendRecord): Pick<ManagedStatus, 'feeLamports' | 'tipLamports'> {
  if (progress.landedSlot === undefined) return { feeLamports: null, tipLamports: null };
  // A transaction that fails pays its fee, and its transfers are undone.
  const tipLamports = progress.state === 'failed' ? 0 : (progress.tipLamports ?? statedTipLamports);
  return { feeLamports: feeLamports ?? null, tipLamports: tipLamports ?? null };
}

export function outcomeFields(send: SendRecord): LogFields {
  const { signature, idempotencyKey = null, keyOwner, progress } = send;
  return {
    signature,
    idempotencyKey,
    ...(keyOwner && { caller: keyOwner }),
    state: progress.state,
    landedSlot: progress.landedSlot ?? null,
    ...chargesOf(send),
  };
}

/** Waits for the causes of failures, and until a restart could not take back what is said. */
export async function statusesOf(
  sender: Sender,
  sends: (SendRecord | undefined)[],
  callerName = DEFAULT_CALLER,
): Promise<(ManagedStatus | null)[]> {
  await sender.explainFailures(sends.filter((send) => send !== undefined));
  const statuses = sends.map((send) => {
    if (!send) return null;
    const {
      state,
      attempts,
      sentSlot,
      landedSlot = null,
      err = 'the upstream has not said why',
    } = send.progress;
    return {
      signature: send.signature,
      idempotencyKey: (send.keyOwner ?? DEFAULT_CALLER) === callerName ? (send.idempotencyKey ?? null) : null,
      state,
      attempts,
      sentSlot,
      landedSlot,
      err,
      missReason: sender.outcomes.reasonFor(send),
      priorityFeeEstimate: send.price,
      priorityFeeLamports: send.priorityFeeLamports,
      ...chargesOf(send),
    };
  });
  await sender.store?.flush().catch(() => undefined);
  return statuses;
}
