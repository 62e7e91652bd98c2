// Keeps a connection to a relay open, so that a send does not wait for TCP and TLS handshakes.
import type { Pool } from 'undici';
import type { Clock } from '../support/clock.js';

/** Load balancers commonly close a connection that has been idle for a minute. */
const PING_EVERY_MS = 30_000;
/** For a server that closes every connection at once. */
const LEAST_PAUSE_MS = 2_000;
const PING_TIMEOUT_MS = 5_000;
/** How long we keep an idle connection if the server names no limit. */
export const WARM_IDLE_MS = 2 * PING_EVERY_MS;

/**
 * Asks for `/ping` now and then, and whenever the last connection has closed. Any answer will do, even a 404, and
 * unlike a JSON-RPC call it takes nothing from the allowance for sends. Gives the function that stops it.
 */
export function keepWarm(pool: Pool, headers: Record<string, string>, clock: Clock): () => void {
  let cancelPing = (): void => undefined;
  let pingedAtMs = 0;
  let isAnswering = false;
  let isStopped = false;

  function pingAfter(delayMs: number): void {
    cancelPing();
    if (!isStopped) cancelPing = clock.after(delayMs, () => void ping());
  }

  function reconnectIfClosed(): void {
    if (isAnswering && pool.stats.connected === 0)
      pingAfter(Math.max(0, pingedAtMs + LEAST_PAUSE_MS - clock.monotonicMs()));
  }

  async function ping(): Promise<void> {
    pingedAtMs = clock.monotonicMs();
    isAnswering = false;
    pingAfter(PING_EVERY_MS);
    try {
      const signal = AbortSignal.timeout(PING_TIMEOUT_MS);
      const { body } = await pool.request({ method: 'GET', path: '/ping', headers, signal });
      await body.dump();
      isAnswering = true;
      reconnectIfClosed();
    } catch {
      // The next send will report a relay that cannot be reached.
    }
  }

  pool.on('disconnect', reconnectIfClosed);
  void ping();
  return () => {
    isStopped = true;
    cancelPing();
  };
}
