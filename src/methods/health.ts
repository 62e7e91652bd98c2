import type { MethodContext, MethodTable } from './method.js';
import { ErrorCode, RpcError } from './rpc-error.js';

export function healthMethods({ health }: MethodContext): MethodTable {
  return {
    health: () => 'ok',
    getHealth() {
      if (health.status === 'ready') return 'ok';
      const problem = health.refusal ?? health.warningFor();
      throw new RpcError(ErrorCode.Unavailable, `Node is unhealthy: ${problem}`, { numSlotsBehind: null });
    },
  };
}
