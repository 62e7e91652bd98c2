// What only the upstream can say about a transaction that has not been seen in a block.
import { z } from 'zod';
import { SolanaErrorCode, UpstreamRpcError } from '../upstream/upstream-error.js';
import type { Upstream } from '../upstream/upstream.js';
import type { ChainPoint, Look } from './lifecycle/life.js';

const [OPTIONS, CONFIRMED] = [{ timeoutMs: 5_000 }, { commitment: 'confirmed' }];
/** A longer run of slots without a block is taken for a hole in the node's ledger. */
const MOST_SKIPPED_SLOTS = 24;

const context = z.object({ slot: z.int() });
const status = z.object({ slot: z.int(), err: z.unknown(), confirmationStatus: z.string().nullish() });
const statusesOf = (signatures: string[]) =>
  z.object({ context, value: z.array(status.nullable()).length(signatures.length) });

export type Statuses = z.output<ReturnType<typeof statusesOf>>;

const unlessCode = (code: number) => (error: unknown) => {
  if (error instanceof UpstreamRpcError && error.code === code) return undefined;
  throw error;
};

export async function fetchChainPoint(upstream: Upstream): Promise<ChainPoint> {
  const shape = z.object({ absoluteSlot: z.int(), blockHeight: z.int() });
  const { absoluteSlot, blockHeight } = await upstream.callFor(shape, 'getEpochInfo', [CONFIRMED], OPTIONS);
  return { slot: absoluteSlot, blockHeight };
}

/** Without history, a node looks only at its last 300 blocks, and answers at once. Undefined if it keeps none. */
export function fetchStatuses(
  upstream: Upstream,
  signatures: string[],
  searchTransactionHistory = false,
): Promise<Statuses | undefined> {
  const params = [signatures, { searchTransactionHistory, ...CONFIRMED }];
  return upstream
    .callFor(statusesOf(signatures), 'getSignatureStatuses', params, OPTIONS)
    .catch(unlessCode(SolanaErrorCode.NoTransactionHistory));
}

export async function checkBlockhash(upstream: Upstream, blockhash: string): Promise<Look['blockhash']> {
  const reply = await upstream
    .callFor(z.object({ context, value: z.boolean() }), 'isBlockhashValid', [blockhash, CONFIRMED], OPTIONS)
    .catch(unlessCode(SolanaErrorCode.MethodNotFound));
  return reply && { isValid: reply.value, slot: reply.context.slot };
}

/**
 * History's null is also what a node says when it lacks the slots, or its archive fails. So the same request, which
 * a balancer takes to one node, asks what that node holds. Undefined unless it shows that it holds these slots.
 */
export async function searchHeldSlots(
  upstream: Upstream,
  signatures: string[],
  slots: number[],
): Promise<Statuses | undefined> {
  if (slots.length === 0) return undefined;
  const [firstSlot, lastSlot] = [Math.min(...slots), Math.max(...slots)];
  const [statuses, ...held] = await upstream.callTogether(
    [
      ['getSignatureStatuses', [signatures, { searchTransactionHistory: true, ...CONFIRMED }]],
      ['getFirstAvailableBlock', []],
      ['minimumLedgerSlot', []],
      ['getBlocks', [firstSlot, lastSlot, CONFIRMED]],
    ],
    OPTIONS,
  );
  const startsInTime = z.int().max(firstSlot);
  const followsOn = (slot: number, i: number, all: number[]) =>
    slot - (all[i - 1] ?? firstSlot) <= MOST_SKIPPED_SLOTS;
  const hasNoHole = z.array(z.int()).refine((held) => [...held, lastSlot].every(followsOn));
  // A provider may lack some of these methods, but none that it has may speak against it.
  const proofs = [startsInTime, startsInTime, hasNoHole].flatMap((shape, i) =>
    held[i]?.error?.code === SolanaErrorCode.MethodNotFound ? [] : shape.safeParse(held[i]?.result).success,
  );
  return proofs.length > 0 && proofs.every(Boolean)
    ? statusesOf(signatures).safeParse(statuses?.result).data
    : undefined;
}
