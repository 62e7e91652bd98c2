import type { Registry } from 'prom-client';
import { allMethods } from '../methods/all-methods.js';
import type { MethodContext } from '../methods/method.js';
import type { Clock } from '../support/clock.js';
import type { Log } from '../support/log.js';
import type { Redact } from '../support/redact.js';
import { pubSubUrlOf } from '../upstream/pubsub-url.js';
import type { Upstream } from '../upstream/upstream.js';
import { Gate } from './guards/gate.js';
import { addGuards } from './guards/http-guards.js';
import { createMethodFilter } from './guards/method-filter.js';
import { createHttpServer } from './http-server.js';
import { Dispatcher } from './json-rpc/dispatcher.js';
import { Forwarder } from './json-rpc/forwarder.js';
import { drainable, listenOnPair, onWebSocketUpgrade } from './listen.js';
import { liveGauge } from './metrics/live-gauge.js';
import { RequestMetrics } from './metrics/request-metrics.js';
import type { ReadinessReport } from './readiness.js';
import { addRpcRoute } from './rpc-route.js';
import { addStatusRoutes } from './status-routes.js';
import { SocketServer } from './websocket/socket-server.js';

export interface ServerParts {
  context: MethodContext;
  upstream: Upstream;
  registry: Registry;
  readiness: () => ReadinessReport;
  redact: Redact;
  clock: Clock;
  log: Log;
}

export interface RunningServer {
  url: string;
  close(): Promise<void>;
}

const LOOPBACK = /^(localhost|127\.[\d.]+|::1)$/;

/** Puts HTTP and WebSocket in front of the methods, and listens. */
export async function startServer(parts: ServerParts): Promise<RunningServer> {
  const { context, upstream, registry, redact, clock, log } = parts;
  const { settings } = context;
  const { host, wsUrl } = settings;
  const methods = allMethods(context);
  const gate = new Gate(settings, clock);
  const dispatcher = new Dispatcher({
    methods,
    forwarder: new Forwarder(upstream, redact),
    forwardFilter: createMethodFilter(settings, upstream.isConfigured),
    metrics: new RequestMetrics(registry, methods.keys()),
    clock,
    log,
  });
  const sockets = new SocketServer(gate, {
    settings,
    dispatcher,
    limiter: gate.limiter,
    relayFilter: createMethodFilter(settings, upstream.isConfigured || wsUrl.length > 0),
    pubSubUrls: () => (wsUrl.length > 0 ? wsUrl : upstream.usableUrls.map(pubSubUrlOf)),
    redact,
    clock,
    log,
  });
  liveGauge(registry, 'websocket_connections', 'Open client WebSockets', () => sockets.connectionCount);

  const fastify = createHttpServer(settings, log);
  await addGuards(fastify, gate, settings);
  addRpcRoute(fastify, dispatcher, gate.limiter, settings);
  addStatusRoutes(fastify, parts.readiness, registry);
  await fastify.ready();

  const { port, second } = await listenOnPair(fastify.server, host, settings.port);
  const servers = [fastify.server, second];
  const drains = servers.map(drainable);
  for (const server of servers) onWebSocketUpgrade(server, sockets.upgrade);
  if (!LOOPBACK.test(host) && settings.apiKeys.length === 0) {
    log.warn('listening beyond loopback with no API_KEYS: whoever reaches this port can use your upstream');
  }
  return {
    url: `http://${host.includes(':') ? `[${host}]` : host}:${port}`,
    async close() {
      await Promise.all([...drains.map((drain) => drain()), sockets.close()]);
    },
  };
}
