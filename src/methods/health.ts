import type { MethodContext, MethodTable } from './method.js';
import { ErrorCode, RpcError } from './rpc-error.js';

export function healthMethods({ health }: MethodContext): MethodTable {
  return {
    health: () => 'ok',
    getHealth() {
      const problem = health.refusal ?? health.warning;
      if (problem === undefined) return 'ok';
      throw new RpcError(ErrorCode.Unavailable, `Node is unhealthy: ${problem}`, { numSlotsBehind: null });
    },
  };
}
