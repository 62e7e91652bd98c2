import type { Registry } from 'prom-client';
import type { Alerts } from '../alerts/alerts.js';
import { allMethods } from '../methods/all-methods.js';
import type { MethodContext } from '../methods/method.js';
import { followPlainSend } from '../methods/send.js';
import { feeTopics } from '../methods/topics.js';
import type { Redact } from '../support/redact.js';
import { isLoopback } from '../support/urls.js';
import { PubSubTargets } from '../upstream/pubsub-targets.js';
import { createQueryFilter } from './client-query.js';
import { addDashboardRoutes, dashboardStream } from './dashboard/dashboard.js';
import type { Timeline } from './dashboard/timeline.js';
import { Gate } from './guards/gate.js';
import { addGuards } from './guards/http-guards.js';
import { createMethodFilter } from './guards/method-filter.js';
import { answerAfterHalfClose } from './half-close.js';
import { createHttpServer } from './http-server.js';
import { Dispatcher } from './json-rpc/dispatcher.js';
import { Forwarder } from './json-rpc/forwarder.js';
import { drainable, listenOnPair, onWebSocketUpgrade } from './listen.js';
import { liveGauge } from './metrics/live-gauge.js';
import { RequestMetrics } from './metrics/request-metrics.js';
import type { ReadinessReport } from './readiness.js';
import { ReplyBatch } from './reply-batch.js';
import { addRpcRoute } from './rpc-route.js';
import { Clients } from './sharing/clients.js';
import { routePipelinedInTurns } from './sharing/pipelining.js';
import { Turns } from './sharing/turns.js';
import { addStatusRoutes } from './status-routes.js';
import { addTipFloorRoute, tipStream } from './tip-routes.js';
import { Hub } from './websocket/hub.js';
import { SocketServer } from './websocket/socket-server.js';
import { subscriptionMethodNames } from './websocket/subscriptions.js';

export interface ServerParts {
  context: MethodContext;
  alerts: Alerts;
  timeline: Timeline;
  registry: Registry;
  readiness: () => ReadinessReport;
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
  const { context, registry, redact } = parts;
  const { settings, upstream, clock, log } = context;
  const { host, wsUrl } = settings;
  const methods = allMethods(context);
  const topics = feeTopics(context);
  const replies = new ReplyBatch(clock);
  const turns = new Turns(clock, log, replies.flush);
  const clients = new Clients(turns, settings.maxUnreadBytes, clock, log);
  const hub = new Hub(context, turns, log);
  const gate = new Gate(settings, clock, log);
  const queryOf = createQueryFilter(settings.apiKeys, log);
  const dispatcher = new Dispatcher({
    methods,
    forwarder: new Forwarder(upstream, redact, queryOf),
    forwardFilter: createMethodFilter(settings, upstream.isConfigured),
    onForward({ method, params }) {
      const { slot } = context.market;
      return method === 'sendTransaction' ? () => followPlainSend(context, params, slot) : undefined;
    },
    metrics: new RequestMetrics(registry, [...methods.keys(), ...subscriptionMethodNames(topics)]),
    clock,
    log,
  });
  const sockets = new SocketServer(
    gate,
    clients,
    {
      settings,
      dispatcher,
      topics,
      hub,
      limiter: gate.limiter,
      relayFilter: createMethodFilter(settings, upstream.isConfigured || wsUrl.length > 0),
      pubSubTargets: new PubSubTargets(context),
      queryOf,
      redact,
      clock,
      log,
    },
    [tipStream(context, hub), dashboardStream(parts)],
  );
  liveGauge(registry, 'subscriptions', 'Open subscriptions to our own topics', () => hub.listenerCount);
  liveGauge(
    registry,
    'distinct_subscriptions',
    'Values computed for subscribers after each block',
    () => hub.channelCount,
  );
  liveGauge(
    registry,
    'unread_bytes',
    'Bytes held for clients that have yet to read',
    () => clients.heldBytes,
  );
  liveGauge(registry, 'websocket_connections', 'Open client WebSockets', () => sockets.connectionCount);

  const fastify = createHttpServer(settings, log);
  await addGuards(fastify, gate, settings);
  addRpcRoute(fastify, { settings, dispatcher, limiter: gate.limiter, clients, replies });
  addTipFloorRoute(fastify, context);
  addDashboardRoutes(fastify, gate);
  addStatusRoutes(fastify, parts.readiness, registry);
  await fastify.ready();
  routePipelinedInTurns(fastify.server, clients);
  answerAfterHalfClose(fastify.server, clock);

  const { port, second } = await listenOnPair(fastify.server, host, settings.port);
  const servers = [fastify.server, second];
  const drains = servers.map(drainable);
  for (const server of servers) onWebSocketUpgrade(server, sockets.upgrade);
  if (!isLoopback(host) && settings.apiKeys.length === 0) {
    log.warn('listening beyond loopback with no API_KEYS: whoever reaches this port can use your upstream');
  }
  return {
    url: `http://${host.includes(':') ? `[${host}]` : host}:${port}`,
    publish: () => hub.publish(),
    async close() {
      await Promise.all([...drains.map((drain) => drain()), sockets.close()]);
    },
  };
}
