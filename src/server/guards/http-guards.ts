import cors from '@fastify/cors';
import type { FastifyInstance, FastifyReply, FastifyRequest } from 'fastify';
import type { Settings } from '../../config/settings.js';
import { refuse } from '../http-server.js';
import { Caller } from './caller.js';
import type { Gate, Rejection } from './gate.js';

declare module 'fastify' {
  interface FastifyContextConfig {
    /** The route needs no API key, and no rate limit applies. */
    isOpen?: boolean;
    /** What a caller's allowMethods must name. JSON-RPC is checked call by call instead. */
    needs?: string;
    /** What a browser gets in place of JSON when its key is missing or will not do. */
    refusalPage?: { headers: Record<string, string>; body: string };
  }
  interface FastifyRequest {
    caller: Caller;
  }
}

const PREFLIGHT_CACHE_SECONDS = 600;

export function rejectionHeaders({ status, retryAfterSeconds }: Rejection): Record<string, string> {
  if (status === 401) return { 'www-authenticate': 'Bearer' };
  return retryAfterSeconds === undefined ? {} : { 'retry-after': String(retryAfterSeconds) };
}

function reject(response: FastifyReply, rejection: Rejection): void {
  const { status, message } = rejection;
  const { routeOptions, headers } = response.request;
  const page = status !== 429 && headers.accept?.includes('text/html') && routeOptions.config.refusalPage;
  response.headers(rejectionHeaders(rejection));
  if (page) response.code(status).headers(page.headers).send(page.body);
  else refuse(response, status, message);
}

/** Origin, then CORS (a preflight carries no key), then key and rate. All run before the body is read. */
export async function addGuards(
  server: FastifyInstance,
  gate: Gate,
  { corsOrigins }: Settings,
): Promise<void> {
  function passesOrigin({ raw }: FastifyRequest, response: FastifyReply): boolean {
    const rejection = gate.checkOrigin(raw);
    if (rejection) reject(response, rejection);
    return !rejection;
  }
  function passesKey(request: FastifyRequest, response: FastifyReply): boolean {
    const route = gate.isOpenToAll ? undefined : request.routeOptions.config;
    const admission = !route || route.isOpen ? gate.callers.anyone : gate.admit(request.raw, route.needs);
    if (admission instanceof Caller) request.caller = admission;
    else reject(response, admission);
    return admission instanceof Caller;
  }
  const guardWith = (passes: typeof passesKey): unknown =>
    server.addHook('onRequest', (request, response, done) => void (passes(request, response) && done()));

  server.decorateRequest('caller');
  // A reload may bring keys, so they are always looked for. Each hook costs time, so one does both if it can.
  if (corsOrigins.length === 0)
    return void guardWith(
      (request, response) => passesOrigin(request, response) && passesKey(request, response),
    );
  guardWith(passesOrigin);
  await server.register(cors, {
    origin: corsOrigins,
    exposedHeaders: ['retry-after'],
    maxAge: PREFLIGHT_CACHE_SECONDS,
  });
  guardWith(passesKey);
}
