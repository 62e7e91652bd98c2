import type { Clock } from '../support/clock.js';
import { StoreError } from './store.js';

export const STORE_DEADLINE_MS = 5_000;

/**
 * Runs `task`, and throws a `StoreError` that says `lateMessage` if it takes too long.
 * The task calls `beginWrite` just before it changes anything. That throws once the deadline has passed,
 * so a caller who was told that nothing was written can rely on it.
 */
export function withDeadline<T>(
  clock: Clock,
  lateMessage: string,
  task: (beginWrite: () => void) => Promise<T>,
): Promise<T> {
  let isLate = false;
  let hasBegunWrite = false;
  const beginWrite = (): void => {
    if (isLate) throw new StoreError(lateMessage);
    hasBegunWrite = true;
  };
  return new Promise<T>((resolve, reject) => {
    const cancel = clock.after(STORE_DEADLINE_MS, () => {
      isLate = true;
      reject(new StoreError(lateMessage, hasBegunWrite));
    });
    task(beginWrite).then(resolve, reject).finally(cancel);
  });
}
