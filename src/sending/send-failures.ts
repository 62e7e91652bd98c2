// What a failed sendTransaction says about the transaction.
import { isRecord } from '../support/lenient-schema.js';
import { SolanaErrorCode, UpstreamError, UpstreamRpcError } from '../upstream/upstream-error.js';

const PREFLIGHT_FAILED = -32002;
/** The transaction itself is at fault, whichever node is asked. */
const FAULTY_TRANSACTION_CODES = new Set([PREFLIGHT_FAILED, -32003, -32006, -32013, -32015, -32602]);
/** Errors that a node gives before it queues a transaction. Any other may come from a proxy, afterwards. */
const REFUSAL_CODES = new Set([
  ...FAULTY_TRANSACTION_CODES,
  SolanaErrorCode.MinContextSlotNotReached,
  -32600,
  -32601,
]);

const preflightErrorOf = ({ code, data }: UpstreamRpcError): unknown =>
  code === PREFLIGHT_FAILED && isRecord(data) ? data.err : undefined;

/** Whether it certainly went no further. After a timeout, say, it may be on its way. */
export function wasRefused(error: unknown): boolean {
  if (!(error instanceof UpstreamError) || error.followsUnclearTry) return false;
  if (error.wasTurnedAway) return true;
  return (
    error instanceof UpstreamRpcError &&
    REFUSAL_CODES.has(error.code) &&
    preflightErrorOf(error) !== 'AlreadyProcessed'
  );
}

/** The same node may take it in a moment. */
export function isNodeBehind(error: unknown): boolean {
  if (!(error instanceof UpstreamRpcError)) return false;
  // Some providers pass on the message without the data.
  const lacksBlockhash =
    preflightErrorOf(error) === 'BlockhashNotFound' ||
    (error.code === PREFLIGHT_FAILED && /blockhash not found/i.test(error.message));
  return lacksBlockhash || error.code === SolanaErrorCode.MinContextSlotNotReached;
}

/** Whether relays must not have it. An upstream that cannot be reached has said nothing against it. */
export function speaksAgainstIt(error: unknown): boolean {
  if (!(error instanceof UpstreamRpcError)) return false;
  // Even if an earlier URL may have taken it: more copies make it likelier to land, fail and be charged.
  return wasRefused(error) || (FAULTY_TRANSACTION_CODES.has(error.code) && !isNodeBehind(error));
}
