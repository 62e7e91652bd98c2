// What is stored under an idempotency key. This is a released format. It holds no signed bytes, so a claim that was
// written for a send that was then refused can never make that send go out.
import { z } from 'zod';
import type { Clock } from '../../support/clock.js';
import type { BlockhashEvidence } from '../lifecycle/proof.js';
import type { SendRecord } from '../send-record.js';
import { decodeSend, encodeSend, evidenceRecord } from '../stored-send.js';

const attemptRecord = z.object({ signature: z.string(), send: z.unknown(), evidence: evidenceRecord });

/** The store limits a value's size. Solana's own errors are shorter. */
const LONGEST_ERR = 160;

export interface StandingAttempt {
  send: SendRecord;
  /** So that any replica can prove it expired. */
  evidence: BlockhashEvidence;
}

export function encodeAttempt({ send, evidence }: StandingAttempt, clock: Clock): string {
  const { err } = send.progress;
  const errText = JSON.stringify(err ?? null);
  const progress = {
    ...send.progress,
    err: errText.length > LONGEST_ERR ? errText.slice(0, LONGEST_ERR) : err,
  };
  // The replica that sent it counts it in its statistics, and no other may.
  const uncounted = {
    ...send,
    progress,
    job: undefined,
    bid: undefined,
    bucket: undefined,
    isJudged: true,
    isMissCounted: false,
  };
  // A rewind cannot reach what is stored here, and any node can say again that a blockhash is dead.
  const lasting = { ...evidence, deadAtSlot: undefined };
  return JSON.stringify({ signature: send.signature, send: encodeSend(uncounted, clock), evidence: lasting });
}

export function decodeAttempt(text: string, clock: Clock): StandingAttempt {
  const { signature, send, evidence } = attemptRecord.parse(JSON.parse(text));
  return { send: decodeSend(signature, send, clock).send, evidence };
}
