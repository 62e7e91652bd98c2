// What only the upstream can say about a transaction that has not been seen in a block.
import { z } from 'zod';
import { SolanaErrorCode, UpstreamRpcError } from '../upstream/upstream-error.js';
import type { Upstream } from '../upstream/upstream.js';

export const MOST_STATUSES_PER_CALL = 256;
const OPTIONS = { timeoutMs: 5_000 };

export interface ChainPoint {
  slot: number;
  blockHeight: number;
}

const context = z.object({ slot: z.int() });
const status = z.object({ slot: z.int(), err: z.unknown(), confirmationStatus: z.string().nullish() });
const statusesReply = z.object({ context, value: z.array(status.nullable()) });

export type Status = z.output<typeof status>;
export type Statuses = z.output<typeof statusesReply>;

export interface BlockhashCheck {
  isValid: boolean;
  slot: number;
}

const hasCode = (error: unknown, code: number): boolean =>
  error instanceof UpstreamRpcError && error.code === code;

export async function fetchChainPoint(upstream: Upstream): Promise<ChainPoint> {
  const shape = z.object({ absoluteSlot: z.int(), blockHeight: z.int() });
  const { absoluteSlot, blockHeight } = await upstream.callFor(
    shape,
    'getEpochInfo',
    [{ commitment: 'confirmed' }],
    OPTIONS,
  );
  return { slot: absoluteSlot, blockHeight };
}

/** Without history, a node looks only at its last 300 blocks, and answers at once. */
export function fetchStatuses(
  upstream: Upstream,
  signatures: string[],
  searchTransactionHistory = false,
): Promise<Statuses> {
  const shape = statusesReply.refine(({ value }) => value.length === signatures.length);
  return upstream.callFor(shape, 'getSignatureStatuses', [signatures, { searchTransactionHistory }], OPTIONS);
}

/** Slow for each signature. Undefined if the upstream keeps no history. */
export async function searchHistory(upstream: Upstream, signatures: string[]): Promise<Statuses | undefined> {
  try {
    return await fetchStatuses(upstream, signatures, true);
  } catch (error) {
    if (hasCode(error, SolanaErrorCode.NoTransactionHistory)) return undefined;
    throw error;
  }
}

/** Undefined if the upstream lacks the method. */
export async function checkBlockhash(
  upstream: Upstream,
  blockhash: string,
): Promise<BlockhashCheck | undefined> {
  try {
    const params = [blockhash, { commitment: 'confirmed' }];
    const reply = await upstream.callFor(
      z.object({ context, value: z.boolean() }),
      'isBlockhashValid',
      params,
      OPTIONS,
    );
    return { isValid: reply.value, slot: reply.context.slot };
  } catch (error) {
    if (hasCode(error, SolanaErrorCode.MethodNotFound)) return undefined;
    throw error;
  }
}
