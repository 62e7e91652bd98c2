import { isRecord } from '../support/lenient-schema.js';
import type { Redact } from '../support/redact.js';
import type { HttpReply } from './http-post.js';
import { isNodeFault, isPassingFault, isRateLimit } from './node-faults.js';
import { RateLimitedError, UpstreamError, UpstreamRpcError } from './upstream-error.js';

const LONGEST_ERROR_MESSAGE = 500;
export const LONGEST_FAULT_BYTES = 16 * 1024;
const DEEPEST_ERROR_DATA = 32;

const JSON_STRING = /("id"\s*:\s*)?"[^"\\]*(?:\\.[^"\\]*)*"(\s*:)?/g;

/** The text of a request, and the method of each call in it. */
export interface Calls {
  body: string;
  methods: readonly string[];
}

export function oneCall(method: string, params: unknown[]): Calls {
  return { body: JSON.stringify({ jsonrpc: '2.0', id: 1, method, params }), methods: [method] };
}

/** Without parsing it: an error reply has no object or list ahead of its `error` member. */
export function isErrorReply(text: string): boolean {
  return /^\s*\{[^{[]*"error"\s*:\s*[{"]/.test(text);
}

/** Providers quote our key in their errors. Results, ids, names and numbers are left alone. */
export function redactIfError(reply: string, redact: Redact): string {
  if (!isErrorReply(reply)) return reply;
  return reply.replace(JSON_STRING, (string, id, colon) =>
    id || colon ? string : redactLiteral(string, redact),
  );
}

/** Decodes it first, because some servers escape characters that a URL or key holds. */
function redactLiteral(literal: string, redact: Redact): string {
  try {
    const text = JSON.parse(literal) as string;
    const clean = redact(text);
    return clean === text ? literal : JSON.stringify(clean);
  } catch {
    return redact(literal);
  }
}

function redactData(data: unknown, redact: Redact, depth = 0): unknown {
  if (typeof data === 'string') return redact(data);
  if (typeof data !== 'object' || data === null) return data;
  if (depth >= DEEPEST_ERROR_DATA) return '[too deeply nested]';
  const inner = (value: unknown): unknown => redactData(value, redact, depth + 1);
  if (Array.isArray(data)) return data.map(inner);
  return Object.fromEntries(Object.entries(data).map(([name, value]) => [redact(name), inner(value)]));
}

function failureOf(error: Record<string, unknown>, redact: Redact): UpstreamError {
  const code = Number(error.code);
  const message = redact(String(error.message)).slice(0, LONGEST_ERROR_MESSAGE);
  if (isRateLimit(code, message)) return new RateLimitedError('is rate limiting us', undefined);
  return new UpstreamRpcError(code, message, redactData(error.data, redact));
}

/** The error in one reply's text, if another node may do better. */
export function nodeFaultIn(reply: string | undefined, redact: Redact): UpstreamError | undefined {
  if (!reply || reply.length > LONGEST_FAULT_BYTES || !isErrorReply(reply)) return undefined;
  try {
    const failure = failureOf((JSON.parse(reply) as { error: Record<string, unknown> }).error, redact);
    return isNodeFault(failure) ? failure : undefined;
  } catch {
    return undefined;
  }
}

/** Undefined if it is not JSON. The parser's own error would quote the text. */
function parseBody(body: HttpReply['body']): unknown {
  if (!Buffer.isBuffer(body)) {
    body.destroy();
    throw new UpstreamError('sent a reply that is too large');
  }
  try {
    return JSON.parse(body.toString());
  } catch {
    return undefined;
  }
}

/** The `result` of a buffered JSON-RPC reply. Anything else is thrown. */
export function resultOf({ status, body }: HttpReply, redact: Redact): unknown {
  const reply = parseBody(body);
  if (isRecord(reply) && isRecord(reply.error))
    throw Object.assign(failureOf(reply.error, redact), { httpStatus: status });
  if (isRecord(reply) && 'result' in reply) return reply.result;
  throw new UpstreamError(`answered HTTP ${status} with something that is not JSON-RPC`);
}

export interface RpcReply {
  id?: unknown;
  result?: unknown;
  error?: { code?: unknown; message?: unknown };
}

/** The items of a batch's reply. Empty if the provider refuses batches. Any other failure is thrown. */
export function repliesOf({ status, body }: HttpReply, redact: Redact): (RpcReply | undefined)[] {
  const replies = parseBody(body);
  if (Array.isArray(replies)) return replies as RpcReply[];
  if (isRecord(replies) && isRecord(replies.error)) {
    const failure = failureOf(replies.error, redact);
    if (status >= 500 || isPassingFault(failure)) throw failure;
    return [];
  }
  if (status === 400) return [];
  throw new UpstreamError(`answered HTTP ${status} with something that is not JSON-RPC`);
}

export function isRateLimitReply(reply: RpcReply | undefined): boolean {
  return isRecord(reply?.error) && isRateLimit(Number(reply.error.code), String(reply.error.message));
}
