import type { z } from 'zod';
import type { Idler } from '../ingest/main-thread/idler.js';
import type { Scoreboard } from '../quotes/scoreboard.js';
import type { IdempotencyKeys } from '../sending/keys/idempotency-keys.js';
import type { Sender } from '../sending/sender.js';
import type { SendingContext } from '../sending/sending-context.js';
import type { Ceiling } from './ceiling.js';
import { ErrorCode, RpcError } from './rpc-error.js';

export interface MethodContext extends SendingContext {
  sender: Sender;
  keys: IdempotencyKeys;
  scoreboard: Scoreboard;
  ceiling: Ceiling;
  idler: Idler;
}

/** Does a small part of a call's work ahead of it, and gives true while more is left. */
export type WarmUp = () => boolean;

export interface Method {
  /**
   * Gives the result or a promise of it. One that need not wait should not: that is the fast path.
   * `callerQuery` is for methods that use the upstream: the parameters of the caller's URL that a forwarded call would take upstream.
   */
  (params: unknown, callerQuery?: string[], callerName?: string): unknown;
  /** For a Solana method that we only extend: other calls to it are forwarded. */
  isFor?(params: unknown): boolean;
  /** For a call that would hold up others. Undefined if it will be quick. */
  warmUp?(params: unknown): WarmUp | undefined;
  /** It is refused wherever this upstream method may not be forwarded. */
  upstreamMethod?: string;
  /** The schemas that parse its params, in order, for the OpenRPC description. */
  params?: Record<string, z.ZodType>;
  /** Those params may also be given by name. */
  takesNames?: boolean;
}

export type MethodTable = Record<string, Method>;

export function taking(params: Method['params'], method: Method): Method {
  return Object.assign(method, { params });
}

export function usingUpstream(upstreamMethod: string, method: Method): Method {
  return Object.assign(method, { upstreamMethod });
}

/** A result that is already JSON. */
export class JsonText {
  constructor(readonly text: string) {}
}

const NO_WARNINGS: readonly string[] = [];

/**
 * Every fee reply is made through this. It refuses data that is too old, and marks data that is doubtful:
 * in the reply, or in each item of a list. `compute` may give a shared object, which is never changed.
 * `blockCount` is how many of the newest blocks it rests on, if not all.
 */
export function freshReply<Reply extends object>(
  { health }: MethodContext,
  compute: () => Reply,
  given = NO_WARNINGS,
  blockCount?: number,
  restsOnLimits = true,
): Reply {
  const { refusal } = health;
  if (refusal !== undefined) throw new RpcError(ErrorCode.Unavailable, refusal);
  const reply = compute();
  const warning = health.warningFor(blockCount) ?? (restsOnLimits ? health.limitWarning : undefined);
  if (warning === undefined && given.length === 0) return reply;
  const warnings = warning === undefined ? given : [...given, warning];
  const warned = (item: { warnings?: string[] }): object => ({
    ...item,
    warnings: item.warnings ? [...item.warnings, ...warnings] : warnings,
  });
  return (Array.isArray(reply) ? reply.map(warned) : warned(reply)) as Reply;
}

/** A fresh reply that is computed once per block for all who ask with the same `key`. */
export function sharedReply<Reply extends object>(
  context: MethodContext,
  key: string,
  compute: () => Reply,
  blockCount?: number,
): Reply {
  return freshReply(context, () => context.market.oncePerBlock(key, compute), NO_WARNINGS, blockCount);
}

/** Every advised price passes through this. */
export function cappedPrice({ settings }: MethodContext, price: number): number {
  return Math.min(price, settings.maxPrice ?? Infinity);
}
