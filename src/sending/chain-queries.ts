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

export interface Statuses extends z.output<typeof statusesReply> {
  /** Otherwise the node looked only at its last 300 blocks. */
  searchedHistory: boolean;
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

export async function fetchStatuses(
  upstream: Upstream,
  signatures: string[],
  searchedHistory = true,
): Promise<Statuses> {
  const shape = statusesReply.refine(({ value }) => value.length === signatures.length);
  try {
    const params = [signatures, { searchTransactionHistory: searchedHistory }];
    return { ...(await upstream.callFor(shape, 'getSignatureStatuses', params, OPTIONS)), searchedHistory };
  } catch (error) {
    if (searchedHistory && hasCode(error, SolanaErrorCode.NoTransactionHistory))
      return fetchStatuses(upstream, signatures, false);
    throw error;
  }
}

/** Undefined if the upstream lacks the method. */
export async function checkBlockhash(
  upstream: Upstream,
  blockhash: string,
): Promise<{ isValid: boolean; slot: number } | undefined> {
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
