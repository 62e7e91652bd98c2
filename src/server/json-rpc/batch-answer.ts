import type { WarmUp } from '../../methods/method.js';
import { LongBody } from '../long-body.js';
import { type Connection, PAUSE_ABOVE_BYTES } from '../sharing/connection.js';
import type { Dispatcher, ReplyText } from './dispatcher.js';
import type { Call, Envelope } from './envelope.js';
import type { Asker, BatchSink, Reply } from './forwarder.js';

const STREAM_ABOVE_BYTES = 64 * 1024;

/** Answers a batch in its connection's turns. A long reply is streamed, and computed only as fast as it is read. */
export function answerBatch(
  calls: Envelope['calls'],
  asker: Asker,
  dispatcher: Dispatcher,
  connection: Connection,
): Promise<Reply> {
  return new Promise((resolve, reject) => {
    const body = new LongBody(connection, calls.length, resume);
    const { backlog } = body;
    const forwarded = new Set(
      [...calls.keys()].filter((at) => dispatcher.isForwarded(calls[at]!, asker.caller)),
    );
    // Notifications get no reply.
    const [first, last] = [
      calls.findIndex(({ idText }) => idText),
      calls.findLastIndex(({ idText }) => idText),
    ];
    let [startedCount, settledCount, isRunning, isStreaming] = [0, 0, false, false];
    let warmUp: WarmUp | undefined;
    // Replies that are ready may be waiting for a call that has yet to start.
    const mayStartCall = (): boolean =>
      startedCount < calls.length &&
      (backlog.bytes <= PAUSE_ABOVE_BYTES || (body.isStarved && backlog.takenCount >= startedCount));
    const fail = (error: Error): void => void (body.destroy(), reject(error));

    function settle(at: number, text: ReplyText, retryAfterSeconds?: number): void {
      body.put(text ? `${at === first ? '[' : ','}${text}${at === last ? ']' : ''}` : '', at);
      isStreaming ||= backlog.bytes > STREAM_ABOVE_BYTES;
      if (isStreaming) resolve({ body, retryAfterSeconds });
      else if (++settledCount === calls.length)
        resolve({ body: body.takeWhole() || undefined, retryAfterSeconds });
    }
    function step(): boolean {
      if ((warmUp ??= dispatcher.warmUp(calls[startedCount]!, asker.caller))?.()) return true;
      warmUp = undefined;
      const at = startedCount++;
      const reply = forwarded.has(at) ? null : dispatcher.answerHere(calls[at]!, asker);
      if (reply instanceof Promise) reply.then((text) => settle(at, text)).catch(fail);
      else if (reply !== null) settle(at, reply);
      if (reply instanceof Promise && dispatcher.isWaking) {
        // The other calls would all wait for the same blocks, and then all be answered in one turn.
        void reply.then(() => {
          isRunning = false;
          resume();
        }, fail);
        return false;
      }
      return (isRunning = mayStartCall());
    }
    function resume(): void {
      if (!isRunning && (isRunning = mayStartCall())) connection.run(step);
    }
    const positions = [...forwarded];
    const sink: BatchSink = (index, { text, retryAfterSeconds }) => {
      // A 429 makes clients send the whole batch again, which is right only if none of it was answered.
      settle(positions[index]!, text, forwarded.size === calls.length ? retryAfterSeconds : undefined);
      return body.whenWanted();
    };
    const forwardedCalls = positions.map((at) => calls[at] as Call);
    if (forwarded.size > 0) dispatcher.forwardBatch(forwardedCalls, asker, sink).catch(fail);
    resume();
  });
}
