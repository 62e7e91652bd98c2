import { pipeline } from 'node:stream';
import type { FastifyInstance, FastifyReply } from 'fastify';
import type { Settings } from '../config/settings.js';
import { Cancellation } from '../support/cancellation.js';
import { decodeText } from '../support/decode-text.js';
import { compressorsWithin } from './compression.js';
import { JSON_TYPE } from './http-server.js';
import { answerBatch } from './json-rpc/batch-answer.js';
import type { Dispatcher } from './json-rpc/dispatcher.js';
import { type Envelope, readEnvelope } from './json-rpc/envelope.js';
import type { Asker, Reply } from './json-rpc/forwarder.js';
import { LongBody } from './long-body.js';
import type { Connection } from './sharing/connection.js';
import type { Connections } from './sharing/connections.js';
import { startReply } from './sharing/half-close.js';
import type { ReplyBatch } from './sharing/reply-batch.js';
import type { Turns } from './sharing/turns.js';

export interface RpcRouteParts {
  settings: Settings;
  dispatcher: Dispatcher;
  connections: Connections;
  turns: Turns;
  replies: ReplyBatch;
}

/** Less than this is written at once. It crosses a network in a few round trips, and is not worth compressing. */
const LONG_ABOVE_BYTES = 32 * 1024;

/** A pipelined response that has yet to get the socket is not told when that closes. */
function onLeaving({ raw }: FastifyReply, task: () => void): void {
  if (raw.socket) return void raw.on('close', () => raw.writableFinished || task());
  const socket = raw.req.socket.setMaxListeners(0).once('close', task);
  raw.once('finish', () => socket.off('close', task));
}

function askerOf(response: FastifyReply): Asker {
  const signal = new Cancellation();
  onLeaving(response, () => signal.abort());
  return { url: response.request.url, caller: response.request.caller, signal };
}

/** JSON-RPC at any path, since some clients put their key there. */
export function addRpcRoute(
  server: FastifyInstance,
  { settings, dispatcher, connections, turns, replies }: RpcRouteParts,
): void {
  const compressorFor = compressorsWithin(settings.maxUnreadBytes / 4);
  const connectionOf = ({ raw }: FastifyReply): Connection | undefined =>
    connections.queueOf(raw.req.socket)?.connection;

  /** Without Fastify's send pipeline, since there is nothing to serialise. */
  function send(response: FastifyReply, { body, retryAfterSeconds }: Reply): void {
    const { raw } = response;
    const status = retryAfterSeconds !== undefined ? 429 : body === undefined ? 204 : 200;
    const isLong = typeof body === 'object' || (body?.length ?? 0) > LONG_ABOVE_BYTES;
    const connection = isLong ? connectionOf(response) : undefined;
    const gzip = connection && compressorFor(raw.req.headers['accept-encoding']);
    const headers: Record<string, string | number> = { 'content-type': JSON_TYPE };
    if (settings.corsOrigins.length > 0) Object.assign(headers, response.getHeaders());
    if (retryAfterSeconds !== undefined) headers['retry-after'] = retryAfterSeconds;
    if (gzip) headers['content-encoding'] = 'gzip';
    else if (typeof body === 'string') headers['content-length'] = Buffer.byteLength(body);
    raw.sendDate = false;
    const output = startReply(raw, status, headers);
    if (!connection) return void (typeof body === 'object' ? body.destroy() : output.end(body));
    const source = typeof body === 'object' ? body : new LongBody(connection, 1).put(body!, 0);
    onLeaving(response, () => [source, gzip].forEach((stream) => stream?.destroy()));
    // A failure at either end destroys both, and the client sees its reply break off.
    pipeline(gzip ? [source, gzip, output] : [source, output], () => undefined);
  }

  function sendWhenReady(response: FastifyReply, reply: Reply | Promise<Reply>): void {
    if (!(reply instanceof Promise))
      return turns.isIdle ? replies.add(() => send(response, reply)) : send(response, reply);
    reply.then((done) => send(response, done)).catch((error: unknown) => response.send(error));
  }

  function answerOne(response: FastifyReply, call: Envelope['calls'][number]): false {
    sendWhenReady(
      response,
      dispatcher.dispatch(call, response.request, () => askerOf(response)),
    );
    return false;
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
    handler({ body, caller }, response) {
      const { isBatch, calls } = readEnvelope(body ? decodeText(body) : '', settings);
      const warmUp = isBatch ? undefined : dispatcher.warmUp(calls[0]!, caller);
      // With nothing waiting, it is this call's turn already.
      if (!isBatch && !warmUp && turns.isIdle) return void answerOne(response, calls[0]!);
      const connection = connectionOf(response);
      if (!connection) return;
      if (!isBatch) return connection.run(() => warmUp?.() || answerOne(response, calls[0]!));
      caller.limiter?.addDebt(calls.length - 1);
      const request = { bytes: body!.length };
      connection.holders.add(request);
      response.raw.once('close', () => connection.holders.delete(request));
      sendWhenReady(response, answerBatch(calls, askerOf(response), dispatcher, connection));
    },
  });
}
