import type { ServerOptions } from 'node:http';
import Fastify, { type FastifyError, type FastifyInstance, type FastifyReply } from 'fastify';
import type { Settings } from '../config/settings.js';
import { ErrorCode } from '../methods/rpc-error.js';
import type { Log } from '../support/log.js';
import { errorText } from './json-rpc/envelope.js';
import { isWebSocketUpgrade } from './listen.js';

export const JSON_TYPE = 'application/json; charset=utf-8';

/** A refusal at the HTTP level, in the shape that JSON-RPC clients can read. */
export function refuse(response: FastifyReply, status: number, message: string): void {
  const code = status >= 500 ? ErrorCode.Internal : ErrorCode.InvalidRequest;
  response
    .code(status)
    .type(JSON_TYPE)
    .send(errorText('null', { code, message, data: undefined }));
}

/** Fastify without routes. Its own messages quote the URL, which may hold a key, so none is passed on. */
export function createHttpServer(settings: Settings, log: Log): FastifyInstance {
  const server = Fastify({
    bodyLimit: settings.maxBodyBytes,
    routerOptions: { maxParamLength: 1024 },
    http: { shouldUpgradeCallback: isWebSocketUpgrade } as ServerOptions,
    frameworkErrors: (_error, _request, response) => refuse(response, 400, 'the URL is not valid'),
  });
  server.setNotFoundHandler((_request, response) =>
    refuse(response, 404, 'no such route; JSON-RPC is POST /'),
  );
  server.setErrorHandler((error: FastifyError, _request, response) => {
    const status = error.statusCode ?? 500;
    if (status === 413) {
      // Closing on a client that is still sending resets it before it can read why. The rest is discarded.
      response.removeHeader('connection');
      return refuse(response, 413, `the body is over the limit of ${settings.maxBodyBytes} bytes`);
    }
    if (status < 500) return refuse(response, status, `the request cannot be read (${error.code})`);
    log.error(`a request failed: ${error.stack}`);
    refuse(response, 500, "Internal error; see the server's log");
  });
  return server;
}
