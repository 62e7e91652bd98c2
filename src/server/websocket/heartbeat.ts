import type { WebSocket } from 'ws';
import type { Clock } from '../../support/clock.js';

const PING_EVERY_MS = 20_000;

/** Ends a socket whose peer vanished without closing it. `isBusy` excuses a pong that is held up behind data. */
export function keepAlive(socket: WebSocket, clock: Clock, isBusy = (): boolean => false): void {
  let hasBeenHeard = true;
  const hear = (): void => void (hasBeenHeard = true);
  const beat = (): void => {
    if (!isBusy() && !hasBeenHeard) return socket.terminate();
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
