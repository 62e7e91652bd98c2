import type { WarmUp } from '../../methods/method.js';
import { LongBody } from '../long-body.js';
import { type Connection, PAUSE_ABOVE_BYTES } from '../sharing/connection.js';
import type { Batch, ReplyText } from './dispatcher.js';
import type { Reply } from './forwarder.js';

const STREAM_ABOVE_BYTES = 64 * 1024;

/** Answers a batch in its connection's turns. A long reply is streamed, and computed only as fast as it is read. */
export function answerBatch(batch: Batch, connection: Connection): Promise<Reply> {
  return new Promise((resolve, reject) => {
    const body = new LongBody(connection, batch.size, () => resume());
    const { backlog } = body;
    let [startedCount, settledCount, isRunning, isStreaming] = [0, 0, false, false];
    let warmUp: WarmUp | undefined;
    // Replies that are ready may be waiting for a call that has yet to start.
    const mayStartCall = (): boolean =>
      startedCount < batch.size &&
      (backlog.bytes <= PAUSE_ABOVE_BYTES || (body.isStarved && backlog.takenCount >= startedCount));
    const fail = (error: Error): void => void (body.destroy(), reject(error));

    function settle(position: number, text: ReplyText): void {
      const { firstReplied, lastReplied, retryAfterSeconds } = batch;
      const [before, after] = [position === firstReplied ? '[' : ',', position === lastReplied ? ']' : ''];
      body.put(text === undefined ? '' : before + text + after, position);
      isStreaming ||= backlog.bytes > STREAM_ABOVE_BYTES;
      if (isStreaming) resolve({ body, retryAfterSeconds });
      else if (++settledCount === batch.size)
        resolve({ body: body.takeWhole() || undefined, retryAfterSeconds });
    }
    function step(): boolean {
      if ((warmUp ??= batch.warmUp(startedCount))?.()) return true;
      warmUp = undefined;
      const position = startedCount++;
      const reply = batch.answer(position);
      if (reply instanceof Promise) reply.then((text) => settle(position, text)).catch(fail);
      else if (reply !== null) settle(position, reply);
      return (isRunning = mayStartCall());
    }
    function resume(): void {
      if (!isRunning && (isRunning = mayStartCall())) connection.run(step);
    }
    batch.forward(settle)?.catch(fail);
    resume();
  });
}
