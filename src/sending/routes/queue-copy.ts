import type { QueuedPriority } from '../../upstream/budget/priority.js';
import type { Waiter } from '../../upstream/budget/turn-queue.js';
import type { Upstream } from '../../upstream/upstream.js';

const METHODS = ['sendTransaction'];

/**
 * Calls `onTurn` once, with the name of the first healthy URL that has the allowance and a connection for a copy.
 * The name is undefined if the queue could not hold the copy, which must then wait its turn as any call does.
 */
export function queueCopy(
  upstream: Upstream,
  priority: QueuedPriority,
  onTurn: (urlName: string | undefined) => void,
): void {
  const { usable } = upstream;
  const healthy = usable.filter(({ isResting, isLagging }) => !isResting && !isLagging);
  const urls = healthy.length > 0 ? healthy : usable;
  if (urls.length === 0) return onTurn(undefined);
  const free = urls.find(({ queue }) => queue.isFree(priority, METHODS));
  if (free) return onTurn(free.name);

  let hasHadTurn = false;
  const takeTurn = (urlName: string | undefined): void => {
    hasHadTurn = true;
    for (const { queue, waiter } of places) queue.remove(waiter);
    onTurn(urlName);
  };
  const places = urls.map(({ name, queue }) => {
    const waiter: Waiter = {
      priority,
      methods: METHODS,
      onTurn: () => takeTurn(name),
      onDropped: () => takeTurn(undefined),
    };
    return { queue, waiter };
  });
  for (const { queue, waiter } of places) if (!hasHadTurn) queue.add(waiter);
}
