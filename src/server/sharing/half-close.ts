// A client that has finished sending and one that has left both send a FIN. Only writing tells them apart.
import { type OutgoingHttpHeaders, type ServerResponse, STATUS_CODES } from 'node:http';
import type { Writable } from 'node:stream';

/** Every reply starts with "HTTP", so its first byte can leave before the rest is known. */
const startedEarly = new WeakSet<ServerResponse>();

/** One that has left answers a byte with a reset. The next write then fails, which cancels its calls. */
export function probeIfLeft(response: ServerResponse): void {
  const { socket, req, headersSent } = response;
  if (!socket?.readableEnded || !socket.writable || socket.writableLength > 0) return;
  if (headersSent || startedEarly.has(response)) return void socket.write('');
  // Only JSON-RPC takes long, and only its replies go through `startReply`.
  if (req.method === 'POST' && req.readableEnded && startedEarly.add(response)) socket.write('H');
}

/** For the last reply on a connection, which needs no length. */
export function closingHead(status: number, headers: OutgoingHttpHeaders): string {
  const lines = Object.entries({ ...headers, connection: 'close' }).map(
    ([name, value]) => `${name}: ${String(value)}\r\n`,
  );
  return `HTTP/1.1 ${status} ${STATUS_CODES[status]}\r\n${lines.join('')}\r\n`;
}

/** Writes the head, and gives what the body is to be written to. */
export function startReply(response: ServerResponse, status: number, headers: OutgoingHttpHeaders): Writable {
  const { socket } = response;
  if (!socket?.readableEnded || !startedEarly.has(response)) return response.writeHead(status, headers);
  socket.write(closingHead(status, headers).slice(1));
  return socket;
}
