import { MalformedError } from '../../../chain/malformed-error.js';
import {
  RateLimitedError,
  SolanaErrorCode,
  UpstreamError,
  UpstreamRpcError,
} from '../../../upstream/upstream-error.js';

export type FetchFailure =
  | { kind: 'rateLimited'; retryAfterMs: number | undefined }
  | { kind: 'pruned'; firstAvailableSlot: number }
  | { kind: 'outage' | 'noHistory' | 'skipped' | 'refused' | 'malformed' | 'notYet' };

/** What a failed getBlock means for the slot, and for the upstream. */
export function classifyFetchFailure(error: unknown, slot: number): FetchFailure {
  if (error instanceof RateLimitedError) return { kind: 'rateLimited', retryAfterMs: error.retryAfterMs };
  if (error instanceof MalformedError) return { kind: 'malformed' };
  if (!(error instanceof UpstreamError)) throw error;
  if (!(error instanceof UpstreamRpcError)) return { kind: 'outage' };
  switch (error.code) {
    case SolanaErrorCode.BlockCleanedUp: {
      const stated = Number(/available block: (\d+)/i.exec(error.message)?.[1] ?? 0);
      return { kind: 'pruned', firstAvailableSlot: Math.max(slot + 1, stated) };
    }
    case SolanaErrorCode.NodeUnhealthy:
      return { kind: 'outage' };
    case SolanaErrorCode.SlotSkipped:
    case SolanaErrorCode.SlotSkippedInArchive:
      return { kind: 'skipped' };
    case SolanaErrorCode.NoTransactionHistory:
    case SolanaErrorCode.MethodNotFound:
      return { kind: 'noHistory' };
    case SolanaErrorCode.UnsupportedTransactionVersion:
    case SolanaErrorCode.InvalidParams:
      return { kind: 'refused' };
    default:
      return { kind: 'notYet' };
  }
}
