import type { AddressInfo } from 'node:net';
import type { FastifyInstance } from 'fastify';
import { ConfigError } from '../config/config-error.js';

function cannotListen(error: unknown, host: string, port: number): never {
  const { code } = error as NodeJS.ErrnoException;
  if (code === 'EADDRINUSE') throw new ConfigError(`port ${port} is in use; set PORT to another`);
  throw code ? new ConfigError(`cannot listen on HOST ${host}, PORT ${port} (${code})`) : error;
}

/** Gives the port, which differs from `port` when that is 0. */
export async function listen(server: FastifyInstance, host: string, port: number): Promise<number> {
  await server.listen({ host, port }).catch((error) => cannotListen(error, host, port));
  return (server.server.address() as AddressInfo).port;
}
