import type { WebSocket } from 'ws';
import type { Clock } from '../../support/clock.js';

const PING_EVERY_MS = 20_000;

/** Calls `onGone` if the peer vanishes without closing. `isBusy` excuses a pong that is held up behind data. */
export function keepAlive(socket: WebSocket, clock: Clock, isBusy: () => boolean, onGone: () => void): void {
  let hasBeenHeard = true;
  const hear = (): void => void (hasBeenHeard = true);
  const beat = (): void => {
    if (!isBusy() && !socket.isPaused && !hasBeenHeard) return onGone();
    hasBeenHeard = false;
    socket.ping();
    cancel = clock.after(PING_EVERY_MS, beat);
  };
  let cancel = clock.after(PING_EVERY_MS, beat);
  socket
    .on('pong', hear)
    .on('message', hear)
    .once('close', () => cancel());
}
