import { subscribe, unsubscribe } from 'node:diagnostics_channel';
import { setImmediate } from 'node:timers/promises';
import { onTestFinished, vi } from 'vitest';

/**
 * Keeps the server at `url` up until every fetch to it has ended. web3.js sends a status check that it neither
 * awaits nor catches, so a server that closed first would fail the run with an unhandled rejection.
 */
export function outlastRequestsTo(url: string) {
  const open = new Set();
  const listeners = Object.entries({
    create: ({ request }) => request.origin === url && open.add(request),
    trailers: ({ request }) => open.delete(request),
    error: ({ request }) => open.delete(request),
  });
  for (const [event, listener] of listeners) subscribe(`undici:request:${event}`, listener);
  onTestFinished(async () => {
    // A fetch that was called a moment ago shows up only after its promises have run.
    await setImmediate();
    await vi.waitUntil(() => open.size === 0, { timeout: 30_000 });
    for (const [event, listener] of listeners) unsubscribe(`undici:request:${event}`, listener);
  });
}
