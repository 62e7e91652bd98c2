import type { Settings } from '../config/settings.js';
import type { FeedHealth } from '../ingest/feed-health.js';
import type { Market } from '../market/market.js';
import type { LookupTables } from '../upstream/lookup-tables.js';
import { ErrorCode, RpcError } from './rpc-error.js';

export interface MethodContext {
  settings: Settings;
  market: Market;
  health: FeedHealth;
  lookupTables: LookupTables;
}

/** Gives the result or a promise of it. One that need not wait should not: that is the fast path. */
export type Method = (params: unknown) => unknown;
export type MethodTable = Record<string, Method>;

const NO_WARNINGS: readonly string[] = [];

/**
 * Every fee reply is made through this. It refuses data that is too old, and marks data that is doubtful.
 * `compute` may give a shared object, which is never changed.
 */
export function freshReply<Reply extends object>(
  { health }: Pick<MethodContext, 'health'>,
  compute: () => Reply,
  warnings = NO_WARNINGS,
): Reply & { warnings?: string[] } {
  requireFresh(health);
  const { warning } = health;
  if (warning === undefined && warnings.length === 0) return compute();
  return { ...compute(), warnings: warning === undefined ? [...warnings] : [...warnings, warning] };
}

export function requireFresh({ refusal }: FeedHealth): void {
  if (refusal !== undefined) throw new RpcError(ErrorCode.Unavailable, refusal);
}
