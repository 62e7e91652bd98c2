import type { Socket } from 'node:net';
import type { WebSocket } from 'ws';
import type { Clock } from '../../support/clock.js';

const PING_EVERY_MS = 20_000;

/** Calls `onGone` if the peer vanishes without closing. Any byte from it counts, since a pong may wait behind data. */
export function keepAlive(socket: WebSocket, stream: Socket, clock: Clock, onGone: () => void): void {
  let heardBytes = -1;
  const beat = (): void => {
    if (stream.bytesRead === heardBytes && !socket.isPaused) onGone();
    heardBytes = stream.bytesRead;
    socket.ping();
    cancel = clock.after(PING_EVERY_MS, beat);
  };
  let cancel = clock.after(PING_EVERY_MS, beat);
  socket.once('close', () => cancel());
}
