import type { Readable } from 'node:stream';
import { isRecord } from '../support/lenient-schema.js';
import { isKeyRefusal, isRateLimit } from './node-faults.js';
import { LONGEST_FAULT_BYTES } from './rpc-text.js';
import { SolanaErrorCode } from './upstream-error.js';

function isRefusal(reply: unknown): boolean {
  if (!isRecord(reply) || !isRecord(reply.error)) return false;
  const [code, message] = [Number(reply.error.code), String(reply.error.message)];
  return code === SolanaErrorCode.NodeUnhealthy || isKeyRefusal(code, message) || isRateLimit(code, message);
}

/**
 * Whether a reply, to one call or to a batch, says that the provider will not serve us, whatever we ask.
 * A skipped slot, bad params or a failed preflight are answers, and some providers send those with HTTP 400.
 */
export function isProviderFailure(status: number, body: string | Buffer | Readable | undefined): boolean {
  if (status > 400) return true;
  if (typeof body !== 'string' && !Buffer.isBuffer(body)) return false;
  if (body.length > LONGEST_FAULT_BYTES || !body.includes('"error"')) return false;
  try {
    return [JSON.parse(body.toString())].flat().every(isRefusal);
  } catch {
    return true;
  }
}
