import { MalformedError } from '../../../chain/malformed-error.js';
import { GeyserError, GrpcCode } from './transport.js';

export const RECONNECT_BACKOFF = { firstMs: 100, longestMs: 5_000 };
export const REFUSAL_BACKOFF = { firstMs: 30_000, longestMs: 300_000 };
export const LONGEST_DETAIL = 300;

/** The stream is open, but no new and timely block comes. */
export class StallError extends Error {
  override name = 'StallError';
}

export type StreamEnd =
  'badToken' | 'filterRefused' | 'replayRefused' | 'quota' | 'stalled' | 'malformed' | 'failed' | 'dropped';

const REPLAY_TEXT = /from_slot|replay|broadcast from/i;
const FILTER_TEXT = /filter|full stream|not allowed|Max amount/i;
const TOKEN_TEXT = /token|auth|api.?key|credential/i;

/** Why a stream ended. Servers and proxies disagree on codes, so the text counts too. */
export function classifyStreamEnd(error: unknown, askedForReplay: boolean): StreamEnd {
  if (error instanceof StallError) return 'stalled';
  if (error instanceof MalformedError) return 'malformed';
  if (!(error instanceof GeyserError)) throw error;
  const { code, message } = error;
  if (code === GrpcCode.Unauthenticated) return 'badToken';
  if (askedForReplay && (code === GrpcCode.OutOfRange || REPLAY_TEXT.test(message))) return 'replayRefused';
  if (code === GrpcCode.ResourceExhausted) return 'quota';
  if (code === GrpcCode.PermissionDenied) {
    return TOKEN_TEXT.test(message) && !FILTER_TEXT.test(message) ? 'badToken' : 'filterRefused';
  }
  const isRefusal = code === GrpcCode.InvalidArgument || code === GrpcCode.FailedPrecondition;
  if (isRefusal || (code === GrpcCode.Unimplemented && /block|transaction/i.test(message)))
    return 'filterRefused';
  // The server was reached, and gave up.
  return code === GrpcCode.Internal || code === GrpcCode.OutOfRange ? 'failed' : 'dropped';
}

/** For a server that answered that we are not authenticated. */
export function tokenProblem(token: string | undefined, setting: string): { problem: string; fix: string } {
  return token
    ? { problem: 'the token was refused', fix: `check ${setting}` }
    : { problem: 'it needs a token, and none is set', fix: `set ${setting}` };
}
