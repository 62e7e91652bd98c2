import type { Settings } from '../config/settings.js';
import type { FeedHealth } from '../ingest/feed-health.js';
import type { Market } from '../market/market.js';
import type { Clock } from '../support/clock.js';
import type { LookupTables } from '../upstream/lookup-tables.js';
import type { Upstream } from '../upstream/upstream.js';
import { ErrorCode, RpcError } from './rpc-error.js';

export interface MethodContext {
  settings: Settings;
  market: Market;
  health: FeedHealth;
  upstream: Upstream;
  lookupTables: LookupTables;
  clock: Clock;
}

/** Gives the result or a promise of it. One that need not wait should not: that is the fast path. */
export type Method = (params: unknown) => unknown;
export type MethodTable = Record<string, Method>;

const NO_WARNINGS: readonly string[] = [];

/**
 * Every fee reply is made through this. It refuses data that is too old, and marks data that is doubtful:
 * in the reply, or in each item of a list. `compute` may give a shared object, which is never changed.
 */
export function freshReply<Reply extends object>(
  { health }: MethodContext,
  compute: () => Reply,
  given = NO_WARNINGS,
): Reply {
  const { refusal, warning } = health;
  if (refusal !== undefined) throw new RpcError(ErrorCode.Unavailable, refusal);
  const reply = compute();
  if (warning === undefined && given.length === 0) return reply;
  const warnings = warning === undefined ? given : [...given, warning];
  return Array.isArray(reply)
    ? (reply.map((item: object) => ({ ...item, warnings })) as Reply)
    : { ...reply, warnings };
}

/** A fresh reply that is computed once per block for all who ask with the same `key`. */
export function sharedReply<Reply extends object>(
  context: MethodContext,
  key: string,
  compute: () => Reply,
): Reply {
  return freshReply(context, () => context.market.oncePerBlock(key, compute));
}

/** Every advised price passes through this. */
export function cappedPrice({ settings }: MethodContext, price: number): number {
  return Math.min(price, settings.maxPrice ?? Infinity);
}
