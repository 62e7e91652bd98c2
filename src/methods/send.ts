import { MalformedError } from '../chain/malformed-error.js';
import { isFullySigned } from '../chain/signatures.js';
import { readTransactionText } from '../chain/transaction-text.js';
import { MOST_TRANSACTION_BYTES } from '../chain/wire-transaction.js';
import { ownedKey } from '../sending/keys/owned-key.js';
import type { BucketStats, MissCounts } from '../sending/outcomes/landing-stats.js';
import { MayBeSentError, NotSentError } from '../sending/routes/send-failures.js';
import type { RpcReply } from '../upstream/rpc-text.js';
import { StoreError } from '../state/store.js';
import { inQuotes } from '../support/in-quotes.js';
import { choice, fields, flag, integer, isRecord, reading, text } from '../support/lenient-schema.js';
import { transactionEncoding } from './estimate-options.js';
import { type MethodContext, type MethodTable, taking, usingUpstream } from './method.js';
import { parseObjectParams, parseValue, positionalParams } from './params.js';
import { latestBlockhashReply } from './preparing/simulator.js';
import { ErrorCode, invalidParams, RpcError } from './rpc-error.js';
import { readTransactionParam } from './transaction-param.js';

/** With the older names, which web3.js still passes on. */
const commitment = choice(['processed', 'confirmed', 'finalized'], {
  recent: 'processed',
  single: 'confirmed',
  singleGossip: 'confirmed',
  root: 'finalized',
  max: 'finalized',
});
const LONGEST_KEY = 128;
/** It is taken exactly as given, since two keys that differ at all are two payments. */
export const idempotencyKey = reading(`text of 1 to ${LONGEST_KEY} characters`, (value) => {
  const isText = typeof value === 'string' && value.length > 0 && value.length <= 2 * LONGEST_KEY;
  return isText && [...value].length <= LONGEST_KEY ? value : undefined;
}).meta({ type: 'string', minLength: 1, maxLength: LONGEST_KEY });
const sendConfig = fields({
  encoding: transactionEncoding.optional(),
  skipPreflight: flag.optional(),
  preflightCommitment: commitment.optional(),
  minContextSlot: integer(0).optional(),
  // It limits a node's own resending, which is off here. Callers pass 0 by habit, and still want it to land.
  maxRetries: integer(0, Infinity).optional(),
  lastValidBlockHeight: integer(0).optional(),
  relaysOnly: flag.optional(),
  idempotencyKey: idempotencyKey.optional(),
});
const noParams = fields({});

export interface LandingReport {
  buckets: BucketStats[];
  misses: MissCounts;
  adaptive: {
    percentile: number;
    /** What the quote is multiplied by: 1 to 2. */
    correction: number;
    floor: number;
    ceiling: number;
    targetPercent: number;
    targetSlots: number;
    outcomes: number;
    stuckAtCeiling: boolean;
    note?: string;
  };
}

export function landingReport({ sender, settings }: MethodContext): LandingReport {
  const { percentile, correction } = sender.outcomes.adaptive;
  const { isStuckAtCeiling } = correction;
  return {
    buckets: sender.outcomes.stats.buckets(sender.registry.pending.values()),
    misses: { ...sender.outcomes.misses },
    adaptive: {
      percentile,
      correction: Math.round(1000 * correction.factor) / 1000,
      floor: settings.adaptiveFloor ?? 0,
      ceiling: settings.adaptiveCeiling ?? 100,
      targetPercent: settings.adaptiveTargetPercent,
      targetSlots: settings.adaptiveTargetSlots,
      outcomes: correction.state.outcomeCount,
      stuckAtCeiling: isStuckAtCeiling,
      note: isStuckAtCeiling
        ? 'transactions still miss at the highest price that Adaptive may give'
        : undefined,
    },
  };
}

/** Follows a plain sendTransaction that the upstream accepted. What we cannot read is simply not followed. */
export function followPlainSend({ sender, idler }: MethodContext, params: unknown, sentSlot: number): void {
  // Following it would keep the server awake, or it went out while there were no blocks to date it by.
  if (idler.isUnwanted || (idler.isEnabled && sentSlot === 0)) return;
  const [transaction, config] = Array.isArray(params) ? (params as unknown[]) : [];
  if (typeof transaction !== 'string') return;
  try {
    const likely = isRecord(config) && config.encoding === 'base64' ? 'base64' : 'base58';
    const view = readTransactionText(transaction, likely, MOST_TRANSACTION_BYTES[1]);
    if (isFullySigned(view))
      sender.notePlainSend(view, sentSlot, !(isRecord(config) && config.skipPreflight));
  } catch (error) {
    if (!(error instanceof MalformedError)) throw error;
  }
}

/** Notes when a blockhash that a forwarded getLatestBlockhash gave was made, for proving later that it has expired. */
export function noteGivenBlockhash({ sender }: MethodContext, replyText: string): void {
  try {
    const { context, value } = latestBlockhashReply.parse((JSON.parse(replyText) as RpcReply).result);
    sender.checker.blockhashes.noteBirth(value.blockhash, context.slot);
  } catch {
    // A reply that we cannot read tells us nothing.
  }
}

const CALLERS_FAULTS = new Set<NotSentError['reason']>(['noRelay', 'forged', 'otherKey', 'noKeyStore']);

/** `consequence` is added to a failure of the store. */
export function sendingErrorOf(error: unknown, consequence = ''): Error {
  if (error instanceof MayBeSentError)
    return new RpcError(ErrorCode.Unavailable, error.message, {
      mayBeSent: true,
      signature: error.signature,
    });
  if (error instanceof StoreError) return new RpcError(ErrorCode.Unavailable, error.message + consequence);
  if (!(error instanceof NotSentError)) return error as Error;
  const code = CALLERS_FAULTS.has(error.reason) ? ErrorCode.InvalidParams : ErrorCode.Unavailable;
  return new RpcError(
    code,
    error.message,
    error.reason === 'otherKey' ? { isUnderOtherKey: true } : undefined,
  );
}

export function sendMethods(context: MethodContext): MethodTable {
  const { sender, keys } = context;
  return {
    sendManagedTransaction: usingUpstream(
      'sendTransaction',
      taking({ transaction: text, config: sendConfig }, async (params, callerQuery, callerName) => {
        const [transaction, config] = positionalParams(params, 2);
        const {
          encoding,
          lastValidBlockHeight,
          maxRetries,
          idempotencyKey: key,
          ...given
        } = parseValue(sendConfig, config ?? {}, 'config');
        const options = { ...given, query: callerQuery };
        const forUpstream =
          given.minContextSlot === undefined ? options.query?.[0]?.split('=')[0] : 'minContextSlot';
        if (given.relaysOnly && forUpstream)
          throw invalidParams(
            `${inQuotes(forUpstream)} is for RPC_URL, which gets no copy with relaysOnly; leave one of them out`,
          );
        const view = readTransactionParam(context, parseValue(text, transaction, 'transaction'), encoding);
        const mostBytes = MOST_TRANSACTION_BYTES[view.version];
        if (!isFullySigned(view)) throw invalidParams('transaction is not fully signed');
        if (view.wireLength > mostBytes)
          throw invalidParams(`transaction is ${view.wireLength} bytes, over the limit of ${mostBytes}`);
        const request = {
          view,
          options,
          lastValidBlockHeight,
          ...(key !== undefined && ownedKey(key, callerName)),
        };
        const sending = key === undefined ? sender.manage(request) : keys.send(request);
        return sending.catch((error: unknown) =>
          Promise.reject(sendingErrorOf(error, '; this transaction was not sent by this call')),
        );
      }),
    ),
    getLandingStats(params) {
      parseObjectParams(noParams, params);
      return landingReport(context);
    },
  };
}
