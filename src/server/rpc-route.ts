import type { FastifyInstance, FastifyReply, FastifyRequest } from 'fastify';
import type { Settings } from '../config/settings.js';
import { ErrorCode, RpcError } from '../methods/rpc-error.js';
import { Cancellation } from '../support/cancellation.js';
import { decodeText } from '../support/decode-text.js';
import { BatchResponse } from './batch-response.js';
import { acceptsGzip, COMPRESS_ABOVE_BYTES, COMPRESSOR_BYTES, gzipped } from './compression.js';
import type { RateLimiter } from './guards/rate-limiter.js';
import { JSON_TYPE } from './http-server.js';
import type { Dispatcher } from './json-rpc/dispatcher.js';
import { type Envelope, errorText, readEnvelope } from './json-rpc/envelope.js';
import type { Asker, Reply } from './json-rpc/forwarder.js';
import type { ReplyBatch } from './reply-batch.js';
import type { Clients } from './sharing/clients.js';

export interface RpcRouteParts {
  settings: Settings;
  dispatcher: Dispatcher;
  limiter: RateLimiter;
  clients: Clients;
  replies: ReplyBatch;
}

type RpcRequest = FastifyRequest<{ Body: Buffer | undefined }>;

/** Less than this fits a socket's own buffer, and is not worth counting. */
const COUNT_ABOVE_BYTES = 16 * 1024;
const MOST_PIPELINED_REQUESTS = 1_000;
/** Forwarded calls this near the front of a pipeline wait for the upstream side by side. */
const MOST_FORWARDED_AHEAD = 32;
/** About what a request's objects take. */
const REQUEST_OVERHEAD_BYTES = 4096;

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

function askerOf({ raw, request }: FastifyReply): Asker {
  const cancellation = new Cancellation();
  raw.on('close', () => raw.writableFinished || cancellation.abort());
  return { url: request.url, signal: cancellation };
}

/** JSON-RPC at any path, since some clients put their key there. */
export function addRpcRoute(
  server: FastifyInstance,
  { settings, dispatcher, limiter, clients, replies }: RpcRouteParts,
): void {
  function holdUntilSent({ request, raw }: FastifyReply, bytes: number): void {
    if (bytes <= COUNT_ABOVE_BYTES) return;
    const client = clients.of(request.raw.socket);
    client.hold(bytes);
    raw.once('finish', () => client.release(bytes));
  }

  /** Compressors may take a quarter of the room for replies. Past that, replies go as they are. */
  function mayCompress({ request }: FastifyReply): boolean {
    const hasRoom = clients.heldBytes + COMPRESSOR_BYTES <= clients.mostHeldBytes / 4;
    return hasRoom && acceptsGzip(request.headers['accept-encoding']);
  }

  function sendCompressed(response: FastifyReply, reply: Reply, body: NonNullable<Reply['body']>): void {
    holdUntilSent(response, COMPRESSOR_BYTES + (typeof body === 'string' ? body.length : 0));
    send(response.header('content-encoding', 'gzip'), { ...reply, body: gzipped(body) });
  }

  // This runs after the handler has returned, where nothing else would catch an error.
  function finish(response: FastifyReply, reply: Reply): void {
    const isPlain = reply.retryAfterSeconds === undefined && settings.corsOrigins.length === 0;
    const { body } = reply;
    try {
      const isLarge = body !== undefined && (typeof body !== 'string' || body.length > COMPRESS_ABOVE_BYTES);
      if (isLarge && mayCompress(response)) return sendCompressed(response, reply, body);
      if (typeof body === 'string') holdUntilSent(response, body.length);
      if (isPlain && typeof body === 'string') sendPlain(response, body);
      else send(response, reply);
    } catch (error) {
      response.send(error);
    }
  }

  const read = ({ body }: RpcRequest): Envelope => readEnvelope(body ? decodeText(body) : '', settings);

  function answer(request: RpcRequest, response: FastifyReply, { isBatch, calls }: Envelope): void {
    if (isBatch) {
      limiter.addDebt(request.caller, calls.length - 1);
      holdUntilSent(response, request.body!.length);
      return new BatchResponse(
        dispatcher.openBatch(calls, askerOf(response)),
        clients.of(request.raw.socket),
        (reply) => finish(response, reply),
        (error) => void response.send(error),
      ).start();
    }
    const warmUp = dispatcher.warmUp(calls[0]!);
    if (!warmUp) return answerOne(response, calls[0]!);
    clients.of(request.raw.socket).run(() => warmUp() || (answerOne(response, calls[0]!), false));
  }

  function answerOne(response: FastifyReply, call: Envelope['calls'][number]): void {
    const reply = dispatcher.dispatch(call, response.request.url, () => askerOf(response));
    if (reply instanceof Promise)
      reply.then(
        (done) => finish(response, done),
        (error: unknown) => response.send(error),
      );
    else replies.add(() => finish(response, reply));
  }

  function refusePipelined(request: RpcRequest, response: FastifyReply): void {
    const { isBatch, calls } = read(request);
    const error = new RpcError(
      ErrorCode.Unavailable,
      `too many pipelined requests are waiting (at most ${MOST_PIPELINED_REQUESTS} a connection, within MAX_UNREAD_BYTES); read the earlier replies first`,
    );
    const idText = isBatch ? undefined : calls[0]!.idText;
    finish(response, { body: errorText(idText ?? 'null', error), retryAfterSeconds: 1 });
  }

  /** A pipelined request starts once the reply before it has left, and then in its connection's turn. */
  function answerInOrder(request: RpcRequest, response: FastifyReply): void {
    const client = clients.of(request.raw.socket);
    const { waiting } = client;
    const bytes = REQUEST_OVERHEAD_BYTES + (request.body?.length ?? 0);
    // Waiting requests leave half of the room for replies, and one connection cannot take it all.
    const isFull =
      waiting.count >= MOST_PIPELINED_REQUESTS ||
      waiting.bytes > clients.mostHeldBytes / 8 ||
      (waiting.count >= MOST_FORWARDED_AHEAD && clients.heldBytes > clients.mostHeldBytes / 2);
    if (isFull) return refusePipelined(request, response);
    const envelope =
      waiting.count < MOST_FORWARDED_AHEAD && bytes < COUNT_ABOVE_BYTES ? read(request) : undefined;
    const isStarted = envelope?.isBatch === false && dispatcher.isForwarded(envelope.calls[0]!);
    if (isStarted) answer(request, response, envelope);
    waiting.count++;
    waiting.bytes += bytes;
    client.hold(bytes);
    response.raw.once('socket', () => {
      waiting.count--;
      waiting.bytes -= bytes;
      client.release(bytes);
      if (isStarted) return;
      client.run(() => {
        try {
          answer(request, response, envelope ?? read(request));
        } catch (error) {
          response.send(error);
        }
        return false;
      });
    });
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
      // Node gives a response its socket only when the replies before it have left.
      if (response.raw.socket) answer(request, response, read(request));
      else answerInOrder(request, response);
    },
  });
}
