import type { Signal } from '../../support/cancellation.js';
import { ConnectionError, NoTurnError } from '../upstream-error.js';
import { PRIORITIES, type Priority } from './priority.js';
import type { TurnQueue, Waiter } from './turn-queue.js';

/** With another URL to turn to, a turn is not worth waiting longer for. */
const LONGEST_WAIT_BEFORE_FAILOVER_MS = 1_000;

export interface TurnRequest {
  priority: Priority;
  /** One for each call of the request. */
  methods: readonly string[];
  hasOtherUrl: boolean;
  signal?: Signal | undefined;
}

/** Draws on the allowance when the request's turn comes, and gives that time. */
export function waitForTurn(queue: TurnQueue, request: TurnRequest): Promise<number> {
  const { priority, methods, hasOtherUrl, signal } = request;
  return new Promise((resolve, reject) => {
    const noTurn = () => new NoTurnError(queue.pauseMs(methods) || undefined);
    const unwanted = () => new ConnectionError('was no longer needed', false);
    if (signal?.aborted) throw unwanted();
    if (priority === 'forwarded') throw noTurn();
    const longestWaitMs = hasOtherUrl ? LONGEST_WAIT_BEFORE_FAILOVER_MS : PRIORITIES[priority].longestWaitMs;
    if (queue.pauseMs(methods) > (hasOtherUrl ? 0 : longestWaitMs)) throw noTurn();

    const stopWaiting = (): void => {
      cancelDeadline();
      signal?.removeEventListener('abort', onAbort);
    };
    const giveUp = (error: Error): void => {
      stopWaiting();
      queue.remove(waiter);
      reject(error);
    };
    const onAbort = (): void => giveUp(unwanted());
    const waiter: Waiter = {
      priority,
      methods,
      onTurn() {
        stopWaiting();
        resolve(queue.draw(priority, methods));
      },
      onDropped: () => giveUp(noTurn()),
    };
    const cancelDeadline = queue.clock.after(longestWaitMs, () => giveUp(noTurn()));
    signal?.addEventListener('abort', onAbort);
    queue.add(waiter);
  });
}
