// What only the upstream can say about a transaction that no block has shown. A query throws if asking again may do better.
import { z } from 'zod';
import type { RpcReply } from '../../upstream/rpc-text.js';
import type { Priority } from '../../upstream/budget/priority.js';
import { SolanaErrorCode, UpstreamError, UpstreamRpcError } from '../../upstream/upstream-error.js';
import type { Upstream } from '../../upstream/upstream.js';
import type { ChainPoint } from '../lifecycle/progress.js';

const OPTIONS = { timeoutMs: 5_000 };
const CONFIRMED = { commitment: 'confirmed' };
const NO_BLOCK_CODES: unknown[] = [
  SolanaErrorCode.SlotSkipped,
  SolanaErrorCode.SlotSkippedInArchive,
  SolanaErrorCode.BlockNotAvailable,
];
const PASSING_FAULT_CODES: unknown[] = [
  SolanaErrorCode.Internal,
  SolanaErrorCode.NodeUnhealthy,
  SolanaErrorCode.ArchiveUnreachable,
  SolanaErrorCode.BlockStatusNotAvailable,
];

const context = z.object({ slot: z.int() });
const status = z.object({ slot: z.int(), err: z.unknown(), confirmationStatus: z.string().nullish() });
const statusesOf = (signatures: string[]) =>
  z.object({ context, value: z.array(status.nullable()).length(signatures.length) });
const blockHeader = z.object({ blockhash: z.string(), parentSlot: z.int(), blockHeight: z.int().nullish() });

export type Statuses = z.output<ReturnType<typeof statusesOf>>;
export type BlockHeader = z.output<typeof blockHeader>;
export type SlotRange = [firstSlot: number, lastSlot: number];

const unlessCode = (code: number) => (error: unknown) => {
  if (error instanceof UpstreamRpcError && error.code === code) return undefined;
  throw error;
};

export async function fetchChainPoint(upstream: Upstream): Promise<ChainPoint> {
  const shape = z.object({ absoluteSlot: z.int(), blockHeight: z.int() });
  const { absoluteSlot, blockHeight } = await upstream.callFor(shape, 'getEpochInfo', [CONFIRMED], OPTIONS);
  return { slot: absoluteSlot, blockHeight };
}

/** Without history, a node looks in a cache whose depth it does not state. Undefined if it keeps no history. */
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

/** Undefined if the node lacks the method. */
export async function fetchValidity(
  upstream: Upstream,
  blockhash: string,
  priority: Priority,
): Promise<{ isValid: boolean; slot: number } | undefined> {
  const reply = await upstream
    .callFor(z.object({ context, value: z.boolean() }), 'isBlockhashValid', [blockhash, CONFIRMED], {
      ...OPTIONS,
      priority,
    })
    .catch(unlessCode(SolanaErrorCode.MethodNotFound));
  return reply && { isValid: reply.value, slot: reply.context.slot };
}

/** `noBlock`: the node has none in this slot. `unavailable`: it does not serve blocks that old, or any. */
export async function fetchBlockHeader(
  upstream: Upstream,
  slot: number,
): Promise<BlockHeader | 'noBlock' | 'unavailable'> {
  const config = {
    ...CONFIRMED,
    transactionDetails: 'none',
    rewards: false,
    maxSupportedTransactionVersion: 1,
  };
  try {
    return await upstream.callFor(blockHeader, 'getBlock', [slot, config], OPTIONS);
  } catch (error) {
    if (!(error instanceof UpstreamRpcError) || PASSING_FAULT_CODES.includes(error.code)) throw error;
    return NO_BLOCK_CODES.includes(error.code) ? 'noBlock' : 'unavailable';
  }
}

/** A provider may lack these methods, but one that it has must give an answer. */
function ledgerStartIn(reply: RpcReply | undefined): number {
  if (reply?.error?.code === SolanaErrorCode.MethodNotFound) return 0;
  return z.int().safeParse(reply?.result).data ?? Infinity;
}

/**
 * History's null is also what a node says when it lacks the slots, or its archive fails. So the same request, which
 * a balancer takes to one node, asks which blocks of `range` are in that node's own ledger. Those are `heldSlots`.
 */
export async function searchHistory(
  upstream: Upstream,
  signatures: string[],
  range: SlotRange,
): Promise<{ statuses: Statuses; heldSlots: number[] } | undefined> {
  const replies = await upstream.callTogether(
    [
      ['getSignatureStatuses', [signatures, { searchTransactionHistory: true, ...CONFIRMED }]],
      ['getBlocks', [...range, CONFIRMED]],
      ['getFirstAvailableBlock', []],
      ['minimumLedgerSlot', []],
    ],
    OPTIONS,
  );
  if (replies.some((reply) => PASSING_FAULT_CODES.includes(reply?.error?.code)))
    throw new UpstreamError('the upstream could not search its history');
  const [statusReply, blocksReply, ...startReplies] = replies;
  const statuses = statusesOf(signatures).safeParse(statusReply?.result).data;
  if (!statuses) return undefined;
  const listedSlots = z.array(z.int()).safeParse(blocksReply?.result).data ?? [];
  const firstSlot = Math.max(...startReplies.map(ledgerStartIn));
  const heldSlots = listedSlots.filter((slot) => slot >= firstSlot && slot <= statuses.context.slot);
  return { statuses, heldSlots };
}
