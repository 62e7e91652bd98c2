import type { FastifyInstance, FastifyReply } from 'fastify';
import type { Settings } from '../config/settings.js';
import { Cancellation } from '../support/cancellation.js';
import type { Clock } from '../support/clock.js';
import { decodeText } from '../support/decode-text.js';
import type { RateLimiter } from './guards/rate-limiter.js';
import { JSON_TYPE } from './http-server.js';
import type { Dispatcher } from './json-rpc/dispatcher.js';
import { readEnvelope } from './json-rpc/envelope.js';
import type { Reply } from './json-rpc/forwarder.js';
import { ReplyBatch } from './reply-batch.js';

function send(response: FastifyReply, { body, retryAfterSeconds }: Reply): void {
  if (retryAfterSeconds !== undefined) response.code(429).header('retry-after', retryAfterSeconds);
  else if (body === undefined) response.code(204);
  response.header('content-type', JSON_TYPE).send(body);
}

/** The usual reply, without Fastify's send pipeline: there is nothing to serialise and no header to merge. */
function sendPlain({ raw }: FastifyReply, body: string): void {
  raw.sendDate = false;
  raw.writeHead(200, ['content-type', JSON_TYPE, 'content-length', Buffer.byteLength(body)]).end(body);
}

function abortWhenClosed({ raw }: FastifyReply): Cancellation {
  const cancellation = new Cancellation();
  raw.on('close', () => raw.writableFinished || cancellation.abort());
  return cancellation;
}

/** JSON-RPC at any path, since some clients put their key there. */
export function addRpcRoute(
  server: FastifyInstance,
  dispatcher: Dispatcher,
  limiter: RateLimiter,
  { settings, clock }: { settings: Settings; clock: Clock },
): void {
  const batch = new ReplyBatch(clock);
  // This runs after the handler has returned, where nothing else would catch an error.
  function finish(response: FastifyReply, reply: Reply): void {
    const isPlain = reply.retryAfterSeconds === undefined && settings.corsOrigins.length === 0;
    try {
      if (isPlain && typeof reply.body === 'string') sendPlain(response, reply.body);
      else send(response, reply);
    } catch (error) {
      response.send(error);
    }
  }
  server.removeAllContentTypeParsers();
  server.addContentTypeParser('application/json', { parseAs: 'buffer' }, (_request, body, done) =>
    done(null, body),
  );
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
      if (reply instanceof Promise)
        reply.then(
          (done) => finish(response, done),
          (error: unknown) => response.send(error),
        );
      else batch.add(() => finish(response, reply));
    },
  });
}
