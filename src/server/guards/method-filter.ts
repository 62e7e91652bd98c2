import type { Settings } from '../../config/settings.js';
import { ErrorCode, RpcError } from '../../methods/rpc-error.js';

/** Gives the reason why a method may not go upstream, if there is one. */
export type MethodFilter = (method: string) => RpcError | undefined;

export function createMethodFilter(
  { allowMethods, denyMethods }: Settings,
  hasUpstream: boolean,
): MethodFilter {
  // Some upstreams ignore case, so a list must too.
  const [allowed, denied] = [allowMethods, denyMethods].map(
    (names) => new Set(names.map((name) => name.toLowerCase())),
  );
  const notFound = (why: string): RpcError =>
    new RpcError(ErrorCode.MethodNotFound, `Method not found: ${why}`);
  return (method) => {
    if (!hasUpstream) return notFound('there is no RPC_URL to forward it to');
    const name = method.trim().toLowerCase();
    const isBarred = denied!.has(name) || (allowed!.size > 0 && !allowed!.has(name));
    return isBarred ? notFound('this server is set not to forward it') : undefined;
  };
}
