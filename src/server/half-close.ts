// A client that has finished sending and one that has left both send a FIN. Only writing tells them apart.
import type { Server, ServerResponse } from 'node:http';
import type { Socket } from 'node:net';
import type { Clock } from '../support/clock.js';

/** Node has no public name for the response that holds a socket. */
type HttpSocket = Socket & { _httpMessage?: ServerResponse | null };

const PROBE_EVERY_MS = 100;

/** Every reply starts with "HTTP", so its first byte can leave before the rest is known. */
function sendFirstByteEarly(socket: Socket): void {
  const write = socket.write.bind(socket);
  write('H');
  socket.write = (head: string, ...rest: []) => {
    if (head.length === 0) return write(head, ...rest);
    socket.write = write;
    return write(head.slice(1), ...rest);
  };
}

/** A client that has left answers a byte with a reset. The next write then fails, which cancels its calls. */
function probeUntilAnswered(socket: HttpSocket, clock: Clock): void {
  let hasSentByte = false;
  const probe = (): void => {
    if (!socket.writable || !socket._httpMessage) return;
    if (!hasSentByte && !socket._httpMessage.headersSent) {
      hasSentByte = true;
      sendFirstByteEarly(socket);
    } else if (socket.writableLength === 0) {
      socket.write('');
    }
    cancel = clock.after(PROBE_EVERY_MS, probe);
  };
  let cancel = clock.after(PROBE_EVERY_MS, probe);
  socket.once('close', () => cancel());
}

/** Keeps a connection open for the replies that are owed when its client stops sending. */
export function answerAfterHalfClose(server: Server, clock: Clock): void {
  Object.assign(server, { httpAllowHalfOpen: true });
  function onEnd(this: HttpSocket): void {
    if (this._httpMessage) probeUntilAnswered(this, clock);
  }
  // A connection is announced again after each upgrade that is declined.
  server.on('connection', (socket: Socket) => socket.off('end', onEnd).once('end', onEnd));
}
