import { once } from 'node:events';
import { createServer, type RequestListener, type Server } from 'node:http';
import type { AddressInfo } from 'node:net';
import { text } from 'node:stream/consumers';
import { ErrorCode, RpcError } from '../methods/rpc-error.js';
import { type Call, errorText, readEnvelope, type Refusal, resultText } from '../server/json-rpc/envelope.js';
import { messageOf } from '../support/log.js';
import type { NodeMethods } from './node-methods.js';

const LIMITS = { maxBatchCalls: 10_000, maxJsonDepth: 100 };

async function answerCall(methods: NodeMethods, call: Call | Refusal): Promise<string> {
  const idText = call.idText ?? 'null';
  try {
    if ('error' in call) throw call.error;
    if (!Object.hasOwn(methods, call.method))
      throw new RpcError(ErrorCode.MethodNotFound, 'Method not found');
    return resultText(idText, await methods[call.method]!(...((call.params ?? []) as never[])));
  } catch (error) {
    return errorText(
      idText,
      error instanceof RpcError ? error : new RpcError(ErrorCode.InvalidParams, messageOf(error)),
    );
  }
}

export async function answerRpc(methods: NodeMethods, body: string): Promise<string> {
  const { isBatch, calls } = readEnvelope(body, LIMITS);
  const replies = await Promise.all(calls.map((call) => answerCall(methods, call)));
  return isBatch ? `[${replies.join(',')}]` : replies[0]!;
}

export function rpcListener(methods: NodeMethods): RequestListener {
  return (request, response) => {
    text(request)
      .then((body) => answerRpc(methods, body))
      .then((reply) => response.setHeader('content-type', 'application/json').end(reply))
      .catch(() => response.destroy());
  };
}

export async function serveOnLoopback(
  listener: RequestListener,
): Promise<{ url: string; server: Server; close(): void }> {
  const server = createServer(listener).listen(0, '127.0.0.1');
  await once(server, 'listening');
  const url = `http://127.0.0.1:${(server.address() as AddressInfo).port}`;
  return { url, server, close: () => server.close().closeAllConnections() };
}
