import cors from '@fastify/cors';
import type { FastifyInstance, FastifyReply } from 'fastify';
import type { Settings } from '../../config/settings.js';
import { refuse } from '../http-server.js';
import type { Gate, Rejection } from './gate.js';

declare module 'fastify' {
  interface FastifyContextConfig {
    /** The route needs no API key, and no rate limit applies. */
    isOpen?: boolean;
  }
  interface FastifyRequest {
    caller: number;
  }
}

const PREFLIGHT_CACHE_SECONDS = 600;

export function rejectionHeaders({ status, retryAfterSeconds }: Rejection): Record<string, string> {
  if (status === 401) return { 'www-authenticate': 'Bearer' };
  return retryAfterSeconds === undefined ? {} : { 'retry-after': String(retryAfterSeconds) };
}

function reject(response: FastifyReply, rejection: Rejection): void {
  refuse(response.headers(rejectionHeaders(rejection)), rejection.status, rejection.message);
}

/** Origin, then CORS (a preflight carries no key), then key and rate. All run before the body is read. */
export async function addGuards(
  server: FastifyInstance,
  gate: Gate,
  { corsOrigins }: Settings,
): Promise<void> {
  server.decorateRequest('caller', 0);
  server.addHook('onRequest', (request, response, done) => {
    const rejection = gate.checkOrigin(request.raw);
    if (rejection) reject(response, rejection);
    else done();
  });
  if (corsOrigins.length > 0) {
    await server.register(cors, {
      origin: corsOrigins,
      exposedHeaders: ['retry-after'],
      maxAge: PREFLIGHT_CACHE_SECONDS,
    });
  }
  if (gate.isOpenToAll) return;
  server.addHook('onRequest', (request, response, done) => {
    const admission = request.routeOptions.config.isOpen ? 0 : gate.admit(request.raw);
    if (typeof admission !== 'number') return reject(response, admission);
    request.caller = admission;
    done();
  });
}
