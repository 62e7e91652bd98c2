// gRPC as plain HTTP/2, which costs the benchmark far less than a library would.
import { once } from 'node:events';
import http2 from 'node:http2';

export function frameHead(length, isCompressed = false) {
  const head = Buffer.alloc(5, Number(isCompressed));
  head.writeUInt32BE(length, 1);
  return head;
}

export const frameOf = (message, isCompressed) =>
  Buffer.concat([frameHead(message.length, isCompressed), message]);

export const GRPC_HEADERS = { ':status': 200, 'content-type': 'application/grpc' };

export async function listenForStreams(onStream) {
  const server = http2.createServer({ maxSessionMemory: 1000 }).listen(0, '127.0.0.1');
  server.on('stream', (stream, headers) =>
    onStream(
      stream.on('error', () => {}),
      headers,
    ),
  );
  await once(server, 'listening');
  return { server, url: `127.0.0.1:${server.address().port}` };
}

/** `opened()` gives the newest stream, once there is one. */
export async function serveOneStream() {
  let newest;
  const { server, url } = await listenForStreams((stream) =>
    (newest = stream.resume()).respond(GRPC_HEADERS),
  );
  return {
    url,
    opened: async () => newest ?? (await once(server, 'stream', { signal: AbortSignal.timeout(10_000) }))[0],
    close: () => server.close(),
  };
}
