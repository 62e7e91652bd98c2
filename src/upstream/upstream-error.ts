import { messageOf } from '../support/log.js';

/** The upstream gave no usable answer. The message never holds a URL. */
export class UpstreamError extends Error {
  override name = 'UpstreamError';
  /** An earlier URL failed too, in a way that leaves open whether it acted on the call. */
  followsUnclearTry = false;
  /** This URL certainly did not act on the call. */
  wasTurnedAway = false;
  /** This URL or an earlier one had not reached the call's `minContextSlot`. */
  foundNodeBehind = false;
  httpStatus: number | undefined;
}

export class ConnectionError extends UpstreamError {
  constructor(
    message: string,
    /** False only when the request certainly never left, so that sending it elsewhere is no repeat. */
    readonly mayHaveArrived: boolean,
    /** The peer closed the socket before any reply, as happens to one that was kept open too long. */
    readonly wasReset = false,
  ) {
    super(message);
  }
}

export class RateLimitedError extends UpstreamError {
  constructor(
    message: string,
    public retryAfterMs: number | undefined,
  ) {
    super(message);
  }
}

/** The call never left, because the URL's allowance, or our connections to it, had no room for it in time. */
export class NoTurnError extends RateLimitedError {
  constructor(retryAfterMs: number | undefined) {
    super('is rate limiting us, or is too slow, and has no room for this call', retryAfterMs);
  }
}

/** The upstream answered with a JSON-RPC error. */
export class UpstreamRpcError extends UpstreamError {
  /** The setting whose URL answered. It is not in the message, which callers get as the node gave it. */
  nodeName: string | undefined;

  constructor(
    readonly code: number,
    message: string,
    readonly data?: unknown,
  ) {
    super(message);
  }
}

export const SolanaErrorCode = {
  BlockCleanedUp: -32001,
  PreflightFailed: -32002,
  BlockNotAvailable: -32004,
  NodeUnhealthy: -32005,
  SlotSkipped: -32007,
  NoSnapshot: -32008,
  SlotSkippedInArchive: -32009,
  KeyNotIndexed: -32010,
  NoTransactionHistory: -32011,
  ScanFailed: -32012,
  BlockStatusNotAvailable: -32014,
  UnsupportedTransactionVersion: -32015,
  MinContextSlotNotReached: -32016,
  ArchiveUnreachable: -32019,
  FilterTransactionNotFound: -32020,
  NoSlotHistory: -32021,
  MethodNotFound: -32601,
  InvalidParams: -32602,
  Internal: -32603,
} as const;

/** For the log and `/ready`: an upstream's error, under the name of the setting to look at. */
export function describeFailure(error: unknown): string {
  const nodeName = error instanceof UpstreamRpcError && error.nodeName;
  return nodeName ? `${nodeName} answered error ${error.code}: ${error.message}` : messageOf(error);
}
