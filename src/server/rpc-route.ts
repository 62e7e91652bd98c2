import type { FastifyInstance, FastifyReply } from 'fastify';
import type { Settings } from '../config/settings.js';
import { decodeText } from '../support/decode-text.js';
import type { RateLimiter } from './guards/rate-limiter.js';
import type { Dispatcher } from './json-rpc/dispatcher.js';
import { readEnvelope } from './json-rpc/envelope.js';
import type { Reply } from './json-rpc/forwarder.js';

export const JSON_TYPE = 'application/json; charset=utf-8';

function send(response: FastifyReply, { body, retryAfterSeconds }: Reply): void {
  if (retryAfterSeconds !== undefined) response.code(429).header('retry-after', retryAfterSeconds);
  else if (body === undefined) response.code(204);
  response.header('content-type', JSON_TYPE).send(body);
}

function abortWhenClosed({ raw }: FastifyReply): AbortSignal {
  const controller = new AbortController();
  raw.once('close', () => raw.writableFinished || controller.abort());
  return controller.signal;
}

/** JSON-RPC at any path, since some clients put their key there. */
export function addRpcRoute(
  server: FastifyInstance,
  dispatcher: Dispatcher,
  limiter: RateLimiter,
  settings: Settings,
): void {
  server.removeAllContentTypeParsers();
  server.addContentTypeParser('*', { parseAs: 'buffer' }, (_request, body, done) => done(null, body));
  server.post<{ Body: Buffer | undefined }>('/*', {
    onRequest(request, _response, done) {
      // Every body is read as JSON, so a missing or malformed content type must not be refused.
      request.raw.headers['content-type'] = 'application/json';
      done();
    },
    handler(request, response) {
      const envelope = readEnvelope(request.body ? decodeText(request.body) : '', settings);
      if (envelope.isBatch) limiter.addDebt(request.caller, envelope.calls.length - 1);
      const reply = dispatcher.dispatch(envelope, () => abortWhenClosed(response));
      if (!(reply instanceof Promise)) return send(response, reply);
      reply.then(
        (awaited) => send(response, awaited),
        (error: unknown) => response.send(error),
      );
    },
  });
}
