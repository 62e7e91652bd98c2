// Jito's two tip endpoints.
import type { FastifyInstance } from 'fastify';
import type { WebSocket } from 'ws';
import type { MethodContext } from '../methods/method.js';
import { RpcError } from '../methods/rpc-error.js';
import { tipFloor } from '../methods/tips.js';
import { JSON_TYPE } from './http-server.js';
import { errorText, jsonOf } from './json-rpc/envelope.js';
import type { Hub } from './websocket/hub.js';
import type { Outbox } from './websocket/outbox.js';

const BASE_PATH = '/api/v1/bundles';

export function addTipFloorRoute(server: FastifyInstance, context: MethodContext): void {
  // A client that takes only a base URL can carry its key in the path.
  for (const prefix of ['', '/:key']) {
    server.get(`${prefix}${BASE_PATH}/tip_floor`, (_request, response) => {
      response.type(JSON_TYPE);
      try {
        return jsonOf(tipFloor(context));
      } catch (error) {
        if (!(error instanceof RpcError)) throw error;
        response.code(503);
        return errorText('null', error);
      }
    });
  }
}

export function isTipStream(url = ''): boolean {
  return url.split('?', 1)[0]!.endsWith(`${BASE_PATH}/tip_stream`);
}

/** Pushes the floor at once and after every block, without being asked. */
export function streamTips(socket: WebSocket, outbox: Outbox, hub: Hub, context: MethodContext): void {
  const topic = { key: '', value: () => tipFloor(context) };
  socket.on(
    'close',
    hub.subscribe('tips', topic, (_slot, value) => outbox.offer(0, value)),
  );
  if (context.health.refusal === undefined) outbox.offer(0, jsonOf(topic.value()));
}
