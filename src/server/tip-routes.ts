// Jito's two tip endpoints.
import type { FastifyInstance } from 'fastify';
import type { MethodContext } from '../methods/method.js';
import { RpcError } from '../methods/rpc-error.js';
import { tipFloor } from '../methods/tips.js';
import { JSON_TYPE } from './http-server.js';
import { errorText, jsonOf } from './json-rpc/envelope.js';
import type { Hub } from './websocket/hub.js';
import type { StreamRoute } from './websocket/socket-server.js';

const BASE_PATH = '/api/v1/bundles';
const needs = 'getTipEstimate';

export function addTipFloorRoute(server: FastifyInstance, context: MethodContext): void {
  // A client that takes only a base URL can carry its key in the path.
  for (const prefix of ['', '/:key']) {
    server.get(`${prefix}${BASE_PATH}/tip_floor`, { config: { needs } }, async (_request, response) => {
      await context.idler.noteCall();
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

/** Pushes the floor at once and after every block, without being asked. */
export function tipStream(context: MethodContext, hub: Hub): StreamRoute {
  const topic = { key: '', value: () => tipFloor(context) };
  return {
    path: `${BASE_PATH}/tip_stream`,
    needs,
    open(outbox) {
      if (hub.isFull) return undefined;
      if (context.health.refusal === undefined) outbox.offer(0, jsonOf(topic.value()));
      return hub.subscribe('tips', topic, (_slot, value) => outbox.offer(0, value));
    },
  };
}
