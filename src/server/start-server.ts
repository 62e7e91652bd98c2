import { createServer } from 'node:http';
import { allMethods } from '../methods/all-methods.js';
import { followPlainSend, noteGivenBlockhash } from '../methods/send.js';
import { sendStatusTopics } from '../methods/send-status.js';
import { feeTopics } from '../methods/topics.js';
import type { Redact } from '../support/redact.js';
import { isLoopback } from '../support/urls.js';
import { PubSubTargets } from '../upstream/pubsub-targets.js';
import { createQueryFilter } from '../upstream/query.js';
import { addDashboardRoutes, dashboardStream } from './dashboard-routes.js';
import type { SnapshotSources } from '../methods/dashboard-snapshot.js';
import type { Callers } from './guards/callers.js';
import { Gate } from './guards/gate.js';
import { addGuards } from './guards/http-guards.js';
import { createMethodFilter } from './guards/method-filter.js';
import { createHttpServer } from './http-server.js';
import { Dispatcher } from './json-rpc/dispatcher.js';
import { Forwarder } from './json-rpc/forwarder.js';
import { listenOnPair, onWebSocketUpgrade, stopAccepting } from './listen.js';
import type { Metrics } from './metrics/metrics.js';
import { RequestMetrics } from './metrics/request-metrics.js';
import { addRpcRoute } from './rpc-route.js';
import { Connections } from './sharing/connections.js';
import { ReplyBatch } from './sharing/reply-batch.js';
import type { Route } from './sharing/request-queue.js';
import { Turns } from './sharing/turns.js';
import { addStatusRoutes } from './status-routes.js';
import { addTipFloorRoute, tipStream } from './tip-routes.js';
import { Hub } from './websocket/hub.js';
import { SocketServer } from './websocket/socket-server.js';
import { subscriptionMethodNames } from './websocket/subscriptions.js';

export interface ServerParts extends SnapshotSources {
  callers: Callers;
  metrics: Metrics;
  redact: Redact;
}

export interface RunningServer {
  url: string;
  /** Tells subscribers that the ring has a new newest block. */
  publish(): void;
  close(): Promise<void>;
}

/** Puts HTTP and WebSocket in front of the methods, and listens. */
export async function startServer(parts: ServerParts): Promise<RunningServer> {
  const { context, callers, metrics, redact } = parts;
  const { settings, upstream, clock, log } = context;
  const { host, wsUrl } = settings;
  const methods = allMethods(context);
  const topics = { ...feeTopics(context), ...sendStatusTopics(context) };
  const replies = new ReplyBatch(clock);
  const turns = new Turns(clock, log, replies.flush);
  const connections = new Connections(turns, settings.maxUnreadBytes, context);
  const hub = new Hub(context, turns, log);
  context.idler.wantBlocksWhile(() => hub.listenerCount > 0);
  const gate = new Gate(callers, settings, clock, log);
  const queryOf = createQueryFilter(() => callers.secrets, log);
  const dispatcher = new Dispatcher({
    methods,
    forwarder: new Forwarder(upstream, redact, queryOf),
    forwardFilter: createMethodFilter(settings, upstream.isConfigured),
    onForward({ method, params }) {
      if (method === 'getLatestBlockhash') return (reply) => noteGivenBlockhash(context, reply);
      const { slot } = context.market;
      return method === 'sendTransaction' ? () => followPlainSend(context, params, slot) : undefined;
    },
    isWaking: () => context.health.phase === 'waking',
    metrics: new RequestMetrics(metrics, [...methods.keys(), ...subscriptionMethodNames(topics)]),
    clock,
    log,
  });
  const sockets = new SocketServer(
    gate,
    {
      ...context,
      dispatcher,
      topics,
      hub,
      connections,
      relayFilter: createMethodFilter(settings, upstream.isConfigured || wsUrl.length > 0),
      pubSubTargets: new PubSubTargets(context),
      queryOf,
      redact,
    },
    [tipStream(context, hub), dashboardStream(parts)],
  );
  metrics.gauge('subscriptions', 'Open subscriptions to our own topics', () => hub.listenerCount);
  metrics.gauge(
    'distinct_subscriptions',
    'Values computed for subscribers after each block',
    () => hub.channelCount,
  );
  metrics.gauge(
    'unread_bytes',
    'Bytes held for clients that have yet to read',
    () => connections.unreadBytes,
  );
  metrics.gauge('websocket_connections', 'Open client WebSockets', () => sockets.connectionCount);

  const fastify = createHttpServer(settings, log);
  await addGuards(fastify, gate, settings);
  addRpcRoute(fastify, { settings, dispatcher, connections, turns, replies });
  addTipFloorRoute(fastify, context);
  addDashboardRoutes(fastify, gate);
  fastify.get('/openrpc.json', { config: { needs: 'rpc.discover' } }, () => methods.get('rpc.discover')!([]));
  addStatusRoutes(fastify, parts.readiness, metrics);
  await fastify.ready();

  const servers = [
    fastify.server,
    createServer((_request, response) => response.writeHead(426).end('This port is for WebSocket.\n')),
  ] as const;
  for (const server of servers) {
    const [route] = server.listeners('request') as [Route];
    server.off('request', route).on('connection', connections.accept);
    server.on('request', ({ socket }, response) => connections.queueOf(socket)?.add(response, route));
    // Node has no documented way to keep a half-closed connection. Its deadlines would count a request's wait in our queue.
    Object.assign(server, { httpAllowHalfOpen: true, requestTimeout: 0, headersTimeout: 0 });
    onWebSocketUpgrade(server, sockets.upgrade);
  }
  const port = await listenOnPair(...servers, host, settings.port);
  if (!isLoopback(host) && settings.apiKeys.length === 0) {
    log.warn('listening beyond loopback with no API_KEYS: whoever reaches this port can use your upstream');
  }
  return {
    url: `http://${host.includes(':') ? `[${host}]` : host}:${port}`,
    publish: () => hub.publish(),
    async close() {
      const stopped = servers.map(stopAccepting);
      connections.drain();
      await Promise.all([...stopped, sockets.close()]);
    },
  };
}
