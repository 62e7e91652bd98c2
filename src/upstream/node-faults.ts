// The one list of errors that describe the node or its provider rather than the call, so that another may do better.
import { RateLimitedError, SolanaErrorCode, UpstreamError, UpstreamRpcError } from './upstream-error.js';

/** QuickNode's and Syndica's codes for a call that is larger than the plan allows. */
const OVER_PLAN_CODES = [-32615, 7701];

const NODE_FAULT_CODES = new Set<number>([
  SolanaErrorCode.BlockCleanedUp,
  SolanaErrorCode.BlockNotAvailable,
  SolanaErrorCode.NodeUnhealthy,
  SolanaErrorCode.NoSnapshot,
  SolanaErrorCode.KeyNotIndexed,
  SolanaErrorCode.NoTransactionHistory,
  SolanaErrorCode.ScanFailed,
  SolanaErrorCode.BlockStatusNotAvailable,
  SolanaErrorCode.MinContextSlotNotReached,
  SolanaErrorCode.ArchiveUnreachable,
  SolanaErrorCode.FilterTransactionNotFound,
  SolanaErrorCode.NoSlotHistory,
  SolanaErrorCode.Internal,
  ...OVER_PLAN_CODES,
]);

/** QuickNode's, Helius's, Syndica's and Jito's. */
const RATE_LIMIT_CODES = new Set([429, -32429, 7429, -32097]);

/** These quote the words of a program or of the caller, who must not be able to slow everyone down. */
const QUOTING_CODES = new Set<number>([
  SolanaErrorCode.PreflightFailed,
  SolanaErrorCode.InvalidParams,
  SolanaErrorCode.MethodNotFound,
]);

/** Providers also reuse Agave's codes for it: QuickNode's -32007 must not pass for a skipped slot. */
export function isRateLimit(code: number, message: string): boolean {
  if (RATE_LIMIT_CODES.has(code)) return true;
  if (code === SolanaErrorCode.NodeUnhealthy) return /rate|limit|quota|too many/i.test(message);
  if (QUOTING_CODES.has(code)) return false;
  return /rate.?limit|request limit reached|too many requests|insufficient credits/i.test(message);
}

/** Some providers say so with HTTP 200. */
export function isKeyRefusal(code: number, message: string): boolean {
  if (code === 401 || code === -32401) return true;
  return !QUOTING_CODES.has(code) && /api.?key|unauthori[sz]ed|authenticat/i.test(message);
}

/** Whether to try the next node. Any other JSON-RPC error is the call's own answer. */
export function isNodeFault(error: UpstreamError): boolean {
  if (!(error instanceof UpstreamRpcError)) return true;
  return NODE_FAULT_CODES.has(error.code) || isKeyRefusal(error.code, error.message);
}

/** Whether the same batch may do better later. A plan that does not allow it will not. */
export function isPassingFault(error: UpstreamError): boolean {
  if (!(error instanceof UpstreamRpcError)) return true;
  return (
    NODE_FAULT_CODES.has(error.code) && !OVER_PLAN_CODES.includes(error.code) && !/batch/i.test(error.message)
  );
}

/** An HTTP status that says that the request itself is not allowed. */
export function isRefusedRequest(error: unknown): boolean {
  const status = error instanceof UpstreamError ? (error.httpStatus ?? 0) : 0;
  return status >= 400 && status < 500 && status !== 408 && !(error instanceof RateLimitedError);
}

export function isTooLarge(error: unknown): boolean {
  if (error instanceof UpstreamError && error.httpStatus === 413) return true;
  if (!(error instanceof UpstreamRpcError)) return false;
  const saysSo = /too (many|large)|limited to|exceed|at most|\bmax(imum)?\b/i.test(error.message);
  const isOtherLimit = /deadline|time|quota|usage|retries|connections/i.test(error.message);
  return (saysSo && !isOtherLimit) || OVER_PLAN_CODES.includes(error.code);
}
