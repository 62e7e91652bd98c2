// Has the server prepare a draft.
import type { PreparedTransaction, PrepareOptions, Warned } from './api.js';
import { callServer, type Pacing, pause, type Transport } from './calling.js';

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

export function prepare(
  transport: Transport,
  transaction: string,
  options: PrepareOptions,
  pacing: Pacing,
): Promise<Warned<PreparedTransaction>> {
  const request = { transaction, options: { ...options, transactionEncoding: 'base64' } };
  return callServer(transport, 'prepareTransaction', [request], pacing);
}

/** The server goes under `minPrice` where it must, and says why. Only the caller's own caps make that acceptable. */
export function checkMinPrice(prepared: Warned<PreparedTransaction>, options: PrepareOptions): void {
  const { priorityFeeEstimate: price, computeUnitLimit, warnings } = prepared;
  const { minPrice = 0, maxPrice = Infinity, maxLamports } = options;
  const withinLamports = Math.floor((Number(maxLamports ?? Infinity) * 1e6) / computeUnitLimit);
  if (price >= Math.min(Number(minPrice), Number(maxPrice), withinLamports)) return;
  const why = warnings?.join('; ') ?? "the server's MAX_PRICE is lower";
  throw new Error(`the price would be ${price}, which is under minPrice, ${minPrice}: ${why}`);
}

/** Equal messages are one transaction, and so one payment. A few more compute units, or a new blockhash, make it two. */
export async function prepareDistinct(
  transport: Transport,
  transaction: string,
  given: PrepareOptions,
  pacing: Pacing,
): Promise<Warned<PreparedTransaction>> {
  let { computeUnitLimit } = given;
  for (let tries = 0; tries < MOST_PREPARES; tries++) {
    const prepared = await prepare(transport, transaction, { ...given, computeUnitLimit }, pacing);
    const twinCount = claim(prepared.transaction);
    if (twinCount === 0) return prepared;
    if (given.computeUnitLimit === undefined) computeUnitLimit = prepared.computeUnitLimit + twinCount;
    if (tries > 0 || given.computeUnitLimit !== undefined) await pause(pacing);
  }
  throw new Error(
    'an equal transaction has been sent already, and this one could not be made to differ from it',
  );
}
