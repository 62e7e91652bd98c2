import { once } from 'node:events';
import { createServer, type Server } from 'node:http';
import type { AddressInfo } from 'node:net';
import { ConfigError } from '../config/config-error.js';

const MOST_FREE_PORT_TRIES = 20;

async function listenOn(server: Server, host: string, port: number, name: string): Promise<number> {
  try {
    await once(server.listen(port, host), 'listening');
    return (server.address() as AddressInfo).port;
  } catch (error) {
    const { code } = error as NodeJS.ErrnoException;
    if (code === 'EADDRINUSE') throw new ConfigError(`port ${port} (${name}) is in use; set PORT to another`);
    throw new ConfigError(`cannot listen on HOST ${host}, port ${port} (${code})`);
  }
}

/** Listens on `port`, and on the next for WebSocket only, where web3.js looks. Port 0 picks a free pair. */
export async function listenOnPair(
  main: Server,
  host: string,
  port: number,
): Promise<{ port: number; second: Server }> {
  const second = createServer((_request, response) =>
    response.writeHead(426).end('This port is for WebSocket.\n'),
  );
  for (let tries = 1; ; tries++) {
    const mainPort = await listenOn(main, host, port, 'PORT');
    try {
      await listenOn(second, host, mainPort + 1, 'PORT + 1, for WebSocket');
      return { port: mainPort, second };
    } catch (error) {
      await once(main.close(), 'close');
      if (port !== 0 || tries === MOST_FREE_PORT_TRIES) throw error;
    }
  }
}

/** Stops accepting, and ends each connection as soon as its request is answered. */
export async function drain(server: Server): Promise<void> {
  const closed = once(server.close(), 'close');
  const sweeper = setInterval(() => server.closeIdleConnections(), 20);
  await closed;
  clearInterval(sweeper);
}
