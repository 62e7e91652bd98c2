import { ErrorCode, RpcError } from '../../methods/rpc-error.js';
import type { RateLimiter } from './rate-limiter.js';

export const NOT_ALLOWED = new RpcError(
  ErrorCode.MethodNotFound,
  "Method not found: it is not in this key's allowMethods",
);

/** Whoever holds one key. A reload changes its limits in place, so that they reach what it has open. */
export class Caller {
  /** Undefined if it has no limit. */
  limiter: RateLimiter | undefined;
  /** Undefined if it may call anything. */
  #methods: ReadonlySet<string> | undefined;
  readonly #onLoss = new Set<() => void>();

  constructor(readonly name: string) {}

  /** Names match exactly, or one of ours in other capitals would be a way to the upstream. */
  allows(method: string): boolean {
    const methods = this.#methods;
    return !methods || methods.has(method) || methods.has(method.replace(/Unsubscribe$/, 'Subscribe'));
  }

  refusalOf(method: string): RpcError | undefined {
    return this.allows(method) ? undefined : NOT_ALLOWED;
  }

  /** Undefined allows every method. */
  allowOnly(methods: readonly string[] | undefined): void {
    const before = this.#methods;
    this.#methods = methods && new Set(methods);
    const hasLost = before ? [...before].some((method) => !this.allows(method)) : methods !== undefined;
    if (hasLost) for (const task of this.#onLoss) task();
  }

  /** Runs `task` if the key is withdrawn or loses a method. Gives the function that cancels it. */
  onLoss(task: () => void): () => void {
    this.#onLoss.add(task);
    return () => void this.#onLoss.delete(task);
  }
}

/** Where a call came from. */
export interface CallSource {
  url: string;
  caller: Caller;
}
