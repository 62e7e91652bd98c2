import { isRecord } from '../support/lenient-schema.js';
import { RpcError } from './rpc-error.js';

const CLIENT_METHODS = new Set([
  'prepareTransaction',
  'sendManagedTransaction',
  'getManagedTransactionStatus',
]);

/** Kit's stock RPC drops the message of a -320xx error and keeps its data, so our client's methods repeat it there. */
export function forClient(method: string, error: RpcError): RpcError {
  const { code, message } = error;
  const data = error.data ?? {};
  if (!CLIENT_METHODS.has(method) || code > -32000 || code < -32099 || !isRecord(data)) return error;
  return new RpcError(code, message, { ...data, reason: message });
}
