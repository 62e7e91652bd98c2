// A kit TransactionPlanExecutor that sends each message with `sendSmartTransaction`.
import { getBase16Decoder } from '@solana/codecs-strings';
import {
  createTransactionPlanExecutor,
  flattenTransactionPlan,
  flattenTransactionPlanResult,
  type TransactionPlanExecutor,
  type TransactionPlanResult,
} from '@solana/instruction-plans';
import { draftOf, type FeegaugeRpc, sendSmartTransaction } from './kit-send.js';
import { type SendFailure, withOutcome } from './send-errors.js';
import { checkKey, LONGEST_KEY, type SmartSendOptions, type SmartSendResult } from './smart-send.js';

/** The rest of a key's length is left for the message's number. */
const LONGEST_STEM = LONGEST_KEY - 16;
const WARIEST_FIRST = ['unknown', 'failed', 'expired'] as const;

async function stemOf(key: string): Promise<string> {
  checkKey(key);
  if ([...key].length <= LONGEST_STEM) return key;
  const digest = await crypto.subtle.digest('SHA-256', new TextEncoder().encode(key));
  return getBase16Decoder().decode(new Uint8Array(digest));
}

/** Kit's error holds each message's result. Running the plan afresh is safe only if no message has paid, or may. */
function rethrowWithOutcome(
  error: Error & { context?: { transactionPlanResult?: TransactionPlanResult } },
): never {
  const tree = error.context?.transactionPlanResult;
  const outcomes = (tree ? flattenTransactionPlanResult(tree) : []).flatMap((result) => {
    if (result.status === 'canceled') return [];
    return result.status === 'successful' ? 'unknown' : (result.error as SendFailure).outcome;
  });
  const outcome = WARIEST_FIRST.find((each) => outcomes.includes(each)) ?? 'notSent';
  throw Object.assign(error, { outcome, mayLand: outcome === 'unknown' });
}

/**
 * With `idempotencyKey`, the plan's messages get the keys `KEY/message/0`, `KEY/message/1` and so on, in the plan's
 * order. So a second run with that key must have the same instructions in the same messages, in the same order.
 */
export function createFeegaugeExecutor(
  rpc: FeegaugeRpc,
  options: SmartSendOptions,
): TransactionPlanExecutor<Pick<SmartSendResult, keyof SmartSendResult>> {
  const key = options.idempotencyKey ?? undefined;
  let keyedDrafts: string | undefined;

  /** Another plan under the same keys would be reported as paid, and never sent. */
  function checkSamePlan(drafts: string): void {
    keyedDrafts ??= drafts;
    if (drafts === keyedDrafts) return;
    const problem = "this executor's idempotencyKey belongs to another plan; make an executor for each plan";
    throw withOutcome(new Error(problem), 'notSent');
  }

  return async (plan, config) => {
    const messages = flattenTransactionPlan(plan).map(({ message }) => message);
    if (key !== undefined) checkSamePlan(messages.map(draftOf).join());
    const stem = key === undefined ? undefined : await stemOf(key);
    const signals = [options.abortSignal, config?.abortSignal].filter((signal) => signal !== undefined);
    const abortSignal = AbortSignal.any(signals);
    const unsent: unknown[] = [...messages];
    let { minContextSlot } = options;
    const execute = createTransactionPlanExecutor<Pick<SmartSendResult, keyof SmartSendResult>>({
      async executeTransactionMessage(_context, message) {
        // A plan may hold one message twice, and each is a payment.
        const position = unsent.indexOf(message);
        unsent[position] = undefined;
        const idempotencyKey = stem && `${stem}/message/${position}`;
        const result = await sendSmartTransaction(rpc, message, {
          ...options,
          idempotencyKey,
          abortSignal,
          minContextSlot,
        });
        // A later message may depend on this one, and be prepared by another replica.
        minContextSlot = Math.max(Number(minContextSlot ?? 0), result.slot);
        return result;
      },
    });
    // Given the signal, kit would report an abort in place of our error, which says whether a payment may land.
    return execute(plan).catch(rethrowWithOutcome);
  };
}
