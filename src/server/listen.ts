import { once } from 'node:events';
import { type IncomingMessage, type Server } from 'node:http';
import { type AddressInfo, Server as NetServer } from 'node:net';
import type { Duplex } from 'node:stream';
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
  second: Server,
  host: string,
  port: number,
): Promise<number> {
  for (let tries = 1; ; tries++) {
    const mainPort = await listenOn(main, host, port, 'PORT');
    try {
      await listenOn(second, host, mainPort + 1, 'PORT + 1, for WebSocket');
      return mainPort;
    } catch (error) {
      await once(main.close(), 'close');
      if (port !== 0 || tries === MOST_FREE_PORT_TRIES) throw error;
    }
  }
}

/** Resolves once every connection has ended. The HTTP server's own `close` would end some that are about to be used. */
export const stopAccepting = (server: Server): Promise<unknown> =>
  once(NetServer.prototype.close.call(server), 'close');

export const isWebSocketUpgrade = ({ headers }: IncomingMessage): boolean =>
  headers.upgrade?.toLowerCase() === 'websocket';

/** An offer of HTTP/2, as from curl or Java, stays HTTP/1.1. A Node without `shouldUpgradeCallback` hands it over, so it is fed back. */
export function onWebSocketUpgrade(
  server: Server,
  upgrade: (request: IncomingMessage, stream: Duplex, head: Buffer) => void,
): void {
  server.on('upgrade', (request, stream, head) => {
    const { method, url, httpVersion, headers } = request;
    if (isWebSocketUpgrade(request)) return upgrade(request, stream, head);
    const lines = Object.entries(headers).map(([name, value]) =>
      name === 'upgrade' ? '' : `${name}: ${String(value)}\r\n`,
    );
    stream.unshift(
      Buffer.concat([
        Buffer.from(`${method} ${url} HTTP/${httpVersion}\r\n${lines.join('')}\r\n`, 'latin1'),
        head,
      ]),
    );
    server.emit('connection', stream);
  });
}
