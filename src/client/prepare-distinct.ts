// Equal messages are one transaction, and so one payment. A few more compute units, or a new blockhash, make it two.
import type { Rpc } from '@solana/kit';
import type { FeegaugeApi, PreparedTransaction, PrepareOptions, Warned } from './api.js';
import { type Pacing, pause, withDeadline } from './calling.js';

export const MOST_PREPARES = 50;
/** Far more than one process sends while a blockhash lasts. */
const MOST_CLAIMS = 20_000;

/** What this process has prepared or signed lately, and how often. */
const claimCounts = new Map<string, number>();

/** Gives how many calls had it before. */
export function claim(text: string): number {
  const count = claimCounts.get(text) ?? 0;
  claimCounts.set(text, count + 1);
  if (claimCounts.size > MOST_CLAIMS) claimCounts.delete(claimCounts.keys().next().value!);
  return count;
}

export async function prepareDistinct(
  rpc: Rpc<FeegaugeApi>,
  transaction: string,
  given: PrepareOptions,
  pacing: Pacing,
): Promise<Warned<PreparedTransaction>> {
  let { computeUnitLimit } = given;
  for (let tries = 0; tries < MOST_PREPARES; tries++) {
    const options = { ...given, computeUnitLimit, transactionEncoding: 'base64' as const };
    const prepared = await rpc.prepareTransaction({ transaction, options }).send(withDeadline(pacing));
    const twinCount = claim(prepared.transaction);
    if (twinCount === 0) return prepared;
    if (given.computeUnitLimit === undefined) computeUnitLimit = prepared.computeUnitLimit + twinCount;
    if (tries > 0 || given.computeUnitLimit !== undefined) await pause(pacing);
  }
  throw new Error(
    'an equal transaction has been sent already, and this one could not be made to differ from it',
  );
}
