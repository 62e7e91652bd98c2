// What can be subscribed to over WebSocket.
import { estimateReply, warmDetails } from './estimate.js';
import { questionReader } from './helius.js';
import type { MethodContext } from './method.js';
import { parseObjectParams } from './params.js';
import { recommendation, windowParams } from './recommendation.js';

export interface Topic {
  /** The same for subscriptions that always have the same value. */
  key: string;
  value(): unknown;
  /** Small steps after which `value` is quick, unless a block comes between. */
  prepare?(): Iterator<void>;
}

/** A topic whose values come when something happens, and not with each block. */
export interface Feed {
  /** Gives the function that ends it. */
  listen(notify: (slot: number, valueText: string) => void): () => void;
}

/** By name: `x` gives `xSubscribe`, `xUnsubscribe` and `xNotification`. Each reads the subscription's params. */
export type TopicTable = Record<
  string,
  (params: unknown, callerName?: string) => Topic | Feed | Promise<Topic>
>;

export function feeTopics(context: MethodContext): TopicTable {
  const readQuestion = questionReader(context);
  return {
    priorityFee: (params) =>
      readQuestion(params, (question, warnings) => ({
        key: JSON.stringify([
          [...new Set(question.accounts)].sort(),
          question.options,
          question.unitLimit,
          question.bidder?.requestedCost,
          question.bidder?.baseRewardLamports,
          warnings,
        ]),
        prepare: () => warmDetails(context, question),
        value: () => estimateReply(context, question, warnings),
      })),
    recommendation(params) {
      const { window, account } = parseObjectParams(windowParams, params);
      return { key: `${window} ${account ?? ''}`, value: () => recommendation(context, window, account) };
    },
  };
}
