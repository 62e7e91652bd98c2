// Wires the core to ingest, the server, alerts and STATE_DIR. Nothing else knows them all.
import type { DestinationStream } from 'pino';
import { Alerts } from './alerts/alerts.js';
import { soleAnnouncer } from './alerts/announcer.js';
import type { ApiKey } from './config/api-keys.js';
import { ConfigError } from './config/config-error.js';
import { redactorFor } from './config/secrets.js';
import type { Settings } from './config/settings.js';
import { Core } from './core.js';
import { createDriftAlarm } from './ingest/main-thread/drift-alarm.js';
import type { SourceKind } from './ingest/ingest-output.js';
import { logReadinessChanges } from './ingest/main-thread/readiness-log.js';
import {
  type SpawnWorker,
  spawnIngestWorker,
  WorkerSupervisor,
} from './ingest/main-thread/worker-supervisor.js';
import { loadTritonClient } from './ingest/worker/yellowstone/triton-transport.js';
import { Callers, type KeyChanges } from './server/guards/callers.js';
import { createLog } from './server/logger.js';
import { registerAlertMetrics } from './server/metrics/alert-metrics.js';
import { IngestMetrics } from './server/metrics/ingest-metrics.js';
import { registerLandingMetrics } from './server/metrics/landing-metrics.js';
import { registerMarketMetrics } from './server/metrics/market-metrics.js';
import { registerQuoteMetrics } from './server/metrics/quote-metrics.js';
import { registerUpstreamMetrics } from './server/metrics/upstream-metrics.js';
import { Metrics } from './server/metrics/metrics.js';
import { type ReadinessReport, readinessReport } from './methods/readiness.js';
import { startServer } from './server/start-server.js';
import { type Clock, systemClock, within } from './support/clock.js';
import { type Log, messageOf } from './support/log.js';
import { openHttpPool } from './upstream/http-post.js';
import { ignoredProxyProblem } from './upstream/proxy.js';
import type { Upstream } from './upstream/upstream.js';

export interface AppOptions {
  /** The blocks come from a simulation, and every report must say so. */
  simulated?: boolean;
  clock?: Clock;
  logDestination?: DestinationStream;
  spawnWorker?: SpawnWorker;
  /** For a reason not to have started that shows only later. */
  onFatal?: (error: ConfigError) => void;
}

export interface App {
  url: string;
  log: Log;
  readiness(): ReadinessReport;
  /** Throws, and changes nothing, if that would leave the server open. */
  replaceKeys(apiKeys: ApiKey[]): KeyChanges;
  /** Finishes the requests that are under way, then lets go of everything. */
  close(): Promise<void>;
}

/** A slow request must hold up neither the hand-over of sends nor the last write, since a kill may follow. */
const SHUTDOWN = { sendsAfterMs: 2_000, lastRequestMs: 20_000 };

function sourceKindsOf({ rpcUrl, grpcUrl, natsUrl }: Settings): SourceKind[] {
  const urls = { rpc: rpcUrl, grpc: grpcUrl, nats: natsUrl };
  return (['rpc', 'grpc', 'nats'] as const).filter((kind) => urls[kind].length > 0);
}

async function refuseMixedClusters(upstream: Upstream): Promise<void> {
  const [stranger] = await upstream.findOtherClusters();
  if (stranger)
    throw new ConfigError(`${stranger} has another genesis hash than the first; list only one cluster`);
}

export async function startApp(settings: Settings, options: AppOptions = {}): Promise<App> {
  const { simulated = false, clock = systemClock, spawnWorker = spawnIngestWorker } = options;
  if (settings.grpcClient === 'triton') loadTritonClient();
  const callers = new Callers(settings, clock);
  let hideSecrets = redactorFor(settings);
  const redact = (text: string): string => hideSecrets(text);
  const log = createLog({ level: settings.logLevel, redact, simulated, destination: options.logDestination });
  const ignoredProxy = !simulated && ignoredProxyProblem(process.env);
  if (ignoredProxy) log.warn(ignoredProxy);
  const core = new Core(settings, { clock, log });
  const { context, timeline } = core;
  const { market, quotes, health, sender, upstream, idler } = context;
  const announcer =
    settings.natsUrl.length > 0
      ? new (await import('./alerts/shared-announcer.js')).SharedAnnouncer(context)
      : soleAnnouncer;
  const alerts = new Alerts({
    ...context,
    announcer,
    simulated,
    openHttp: openHttpPool,
    random: Math.random,
  });
  const readiness = (): ReadinessReport => readinessReport(context, simulated);

  const metrics = new Metrics();
  const ingestMetrics = new IngestMetrics(metrics, market.ring, health, sourceKindsOf(settings));
  registerMarketMetrics(metrics, context);
  registerQuoteMetrics(metrics, context);
  registerLandingMetrics(metrics, sender);
  registerAlertMetrics(metrics, alerts);
  registerUpstreamMetrics(metrics, upstream.meter);

  await refuseMixedClusters(upstream);
  const { stateDir } = settings;
  const state = stateDir
    ? await (await import('./app-state.js')).AppState.open(stateDir, context, alerts)
    : undefined;
  const sharedKeys =
    settings.natsUrl.length > 0
      ? new (await import('./state/shared-key-store.js')).SharedKeyStore(context)
      : undefined;
  context.keys.store = sharedKeys ?? state?.keys;
  metrics.gauge(
    'state_writable',
    '1 while STATE_DIR can be written',
    () => state && Number(state.store.isWritable),
  );
  const server = await startServer({ context, callers, alerts, timeline, metrics, readiness, redact });

  const scoreBetweenRequests = (): void =>
    void setImmediate(() => {
      try {
        if (core.scoreOneStep()) scoreBetweenRequests();
      } catch (error) {
        log.error(`a block could not be scored: ${messageOf(error)}`);
      }
    });
  const warnOfDrift = createDriftAlarm(log, clock, health);
  const startAfresh = (genesisHash: string): void => {
    log.warn(`RPC_URL has a new genesis hash, ${genesisHash}, so the validator was reset; starting afresh`);
    state?.letGo();
    core.startAfresh(genesisHash);
    ingest.replace();
  };
  const ingest: WorkerSupervisor = new WorkerSupervisor({
    describeStart: () => ({
      settings,
      genesisHash: upstream.genesisHash,
      budget: upstream.budget.share(),
      meter: upstream.meter.shared,
      heldAgeMs: 1000 * (health.ageSeconds ?? 0),
      held: market.ring.blocks.map(({ slot, parentSlot, transactionCount }) => ({
        slot,
        parentSlot,
        transactionCount,
      })),
    }),
    output: {
      block(arrived) {
        const { block, source, ageMs } = arrived;
        if (state?.fits(block.slot) === false) core.rewind(-1);
        const isNewest = block.slot > market.slot;
        if (!core.take(arrived, ageMs)) return;
        if (isNewest && health.phase === 'awake') server.publish();
        idler.noteBlock(source);
        ingestMetrics.noteBlock(block, source);
        warnOfDrift(block);
        core.score(block);
        scoreBetweenRequests();
      },
      early: (slot, replay) => quotes.early.set(slot, replay),
      tip: (slot, ageMs) => health.noteTip(slot, ageMs),
      rewind: (lastGoodSlot) => core.rewind(lastGoodSlot),
      status(status) {
        if (status.resetGenesisHash) return startAfresh(status.resetGenesisHash);
        health.noteStatus(status);
        idler.noteStatus(status);
        upstream.genesisHash ??= status.genesisHash;
        upstream.setLagging(status.laggingUrls ?? []);
        try {
          state?.noteCluster(status.genesisHash);
        } catch (error) {
          options.onFatal?.(error as ConfigError);
        }
      },
      count: (event, source) => ingestMetrics.count(event, source),
      log,
    },
    onRestart() {
      ingestMetrics.workerRestarts.inc();
      quotes.early.clear();
    },
    spawn: spawnWorker,
    clock,
    random: Math.random,
  });

  ingest.start();
  core.startIdling({
    pause: () => ingest.pause(),
    resume: () => ingest.resume(),
    onAwake: () => server.publish(),
  });
  alerts.start();
  const stopReadinessLog = logReadinessChanges(health, clock, log);
  log.info(`listening on ${server.url}${simulated ? ', with simulated data' : ''}`);

  let closing: Promise<void> | undefined;
  const close = async (): Promise<void> => {
    stopReadinessLog();
    idler.stop();
    const drained = server.close();
    await within(clock, SHUTDOWN.sendsAfterMs, drained);
    await Promise.all([core.stopSending(), within(clock, SHUTDOWN.lastRequestMs, drained)]);
    await Promise.all([ingest.stop(), alerts.close(), sharedKeys?.close()]);
    await upstream.close();
    await state?.close();
  };
  const replaceKeys = (apiKeys: ApiKey[]): KeyChanges => {
    const changes = callers.replace(apiKeys);
    hideSecrets = redactorFor({ ...settings, apiKeys: [...callers.secrets] });
    return changes;
  };
  return { url: server.url, log, readiness, replaceKeys, close: () => (closing ??= close()) };
}
