// What a failed sendTransaction says about the transaction.
import { isRecord } from '../../support/lenient-schema.js';
import {
  RateLimitedError,
  SolanaErrorCode,
  UpstreamError,
  UpstreamRpcError,
} from '../../upstream/upstream-error.js';
import type { CopyAnswer } from '../lifecycle/progress.js';

const WHY_NOT_SENT = {
  noRelay:
    'relaysOnly is set, but no relay would take it: none has a url, or it lacks their tip or least priority fee',
  forged: 'its signature is that of another transaction',
  otherKey:
    'this transaction was sent under another idempotencyKey; equal transactions are one payment, so make it differ',
  noKeyStore: 'idempotencyKey needs STATE_DIR or NATS_URL on the server, since a key must outlive a restart',
  closing: 'the server is shutting down; this transaction was not sent',
  unconfirmedFailure:
    "no node has confirmed that this key's last attempt failed; this transaction was not sent",
  full: 'the send queue is full (MAX_MANAGED_TRANSACTIONS); this transaction was not sent',
  limited: 'every route is rate limiting us; this transaction was not sent',
};

/** The transaction was refused here, and no copy of it left. */
export class NotSentError extends Error {
  constructor(readonly reason: keyof typeof WHY_NOT_SENT) {
    super(WHY_NOT_SENT[reason]);
  }
}

/** No copy has left, but the write that failed may have stored it, and then a restart would send it. */
export class MayBeSentError extends Error {
  constructor(
    cause: string,
    readonly signature: string,
  ) {
    super(
      `${cause}; this transaction has not been sent, but a restart of the server may yet send it, so look its signature up before you sign another`,
    );
  }
}

const PREFLIGHT_FAILED = SolanaErrorCode.PreflightFailed;
/** The transaction itself is at fault, whichever node is asked. */
const FAULTY_TRANSACTION_CODES = new Set([PREFLIGHT_FAILED, -32003, -32006, -32013, -32015, -32602]);
/** Errors that a node gives before it queues a transaction. Any other may come from a proxy, afterwards. */
const REFUSAL_CODES = new Set([
  ...FAULTY_TRANSACTION_CODES,
  SolanaErrorCode.MinContextSlotNotReached,
  -32600,
  -32601,
]);

/** Some providers pass on the message without the data. */
const failedWith = ({ data, message }: UpstreamRpcError, err: string, words: RegExp): boolean =>
  (isRecord(data) && data.err === err) || words.test(message);

export const failedPreflight = (error: unknown): boolean =>
  error instanceof UpstreamRpcError && error.code === PREFLIGHT_FAILED;

/** The same node may take it in a moment. */
export function isNodeBehind(error: unknown): boolean {
  if (!(error instanceof UpstreamRpcError)) return false;
  return (
    error.code === SolanaErrorCode.MinContextSlotNotReached ||
    failedWith(error, 'BlockhashNotFound', /blockhash not found/i)
  );
}

export function answerOf(failure: Error | undefined): CopyAnswer {
  if (!failure) return { result: 'taken' };
  const rpcError = failure instanceof UpstreamRpcError ? failure : undefined;
  if (rpcError && failedWith(rpcError, 'AlreadyProcessed', /already (been )?processed/i))
    return { result: 'processed' };
  const wasRefused =
    failure instanceof UpstreamError &&
    !failure.followsUnclearTry &&
    (failure.wasTurnedAway || REFUSAL_CODES.has(rpcError?.code ?? 0));
  // Even if an earlier URL may have taken it: more copies make it likelier to land, fail and be charged.
  const isFaulty =
    rpcError && (wasRefused || (FAULTY_TRANSACTION_CODES.has(rpcError.code) && !isNodeBehind(rpcError)));
  if (!wasRefused) return { result: 'unclear', failure, isFaulty };
  return { result: failure instanceof RateLimitedError ? 'limited' : 'refused', failure, isFaulty };
}
