// A batch of our own calls: its text, and what a reply to it means.
import type { Redact } from '../support/redact.js';
import type { ReadReply } from './endpoint.js';
import { type Calls, isRateLimitReply, repliesOf, type RpcReply } from './rpc-text.js';
import { RateLimitedError, UpstreamError } from './upstream-error.js';

export function batchOf(calls: [method: string, params: unknown[]][]): Calls {
  const items = calls.map(([method, params], id) => ({ jsonrpc: '2.0', id, method, params }));
  return { body: JSON.stringify(items), methods: calls.map(([method]) => method) };
}

/** The replies are in order, and all absent if the provider refuses batches. */
export function batchReader({ methods }: Calls, redact: Redact): ReadReply<(RpcReply | undefined)[]> {
  return (reply, _isLastChance, refusedMethods) => {
    const items = repliesOf(reply, redact);
    const replies = methods.map((_, id) => items.find((item) => item?.id === id));
    refusedMethods.push(...methods.filter((_, id) => isRateLimitReply(replies[id])));
    if (items.some(isRateLimitReply)) throw new RateLimitedError('is rate limiting us', undefined);
    // Some providers wrap their refusal of the batch in a list.
    const isRefusal = items.every((item) => item?.error && item.id === null);
    if (!isRefusal && replies.includes(undefined)) throw new UpstreamError('left out part of a batch');
    return replies;
  };
}
