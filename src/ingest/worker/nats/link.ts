import { jetstreamManager, type JetStreamManager, type StreamInfo } from '@nats-io/jetstream';
import type { NatsConnection } from '@nats-io/transport-node';
import { z } from 'zod';
import { backoffMs } from '../../../support/backoff.js';
import { sleep } from '../../../support/clock.js';
import { connectNats, explainNatsError, NATS_TIMEOUT_MS } from '../../../upstream/nats.js';
import type { SourceContext } from '../source-context.js';

const RECONNECT_BACKOFF = { firstMs: 100, longestMs: 1_000 };
const STREAM_NOT_FOUND = 10059;

export interface Link {
  connection: NatsConnection;
  manager: JetStreamManager;
  maxPayloadBytes: number;
  /** Aborts when the connection is lost or ingest stops. */
  signal: AbortSignal;
}

/** A stream takes only one subject, which names the cluster. Blocks of another have nowhere to go. */
export function subjectOf(stream: string, genesisHash: string): string {
  return `feegauge.${stream}.${genesisHash}`;
}

export function fetchGenesisHash({ upstream, signal }: SourceContext): Promise<string> {
  return upstream.callFor(z.string().regex(/^\w+$/), 'getGenesisHash', [], {
    signal,
    timeoutMs: NATS_TIMEOUT_MS,
  });
}

export function genesisHashOf({ config }: StreamInfo): string {
  return config.subjects.join().split('.').at(-1)!;
}

export function checkCluster(info: StreamInfo, genesisHash: string): void {
  if (genesisHashOf(info) === genesisHash) return;
  throw new Error(
    `stream ${info.config.name} belongs to another cluster than ours (genesis hash ${genesisHash}); set another NATS_STREAM`,
  );
}

export function findStream(
  { manager }: Pick<Link, 'manager'>,
  name: string,
): Promise<StreamInfo | undefined> {
  return manager.streams.info(name).catch((error: unknown) => {
    if ((error as { code?: unknown }).code === STREAM_NOT_FOUND) return undefined;
    throw error;
  });
}

/** Runs `work` on one connection after another until ingest stops, and reports each failure under `name`. */
export async function keepLinked(
  name: string,
  context: SourceContext,
  work: (link: Link) => Promise<void>,
  onFailure?: () => void,
): Promise<void> {
  const { settings, status, output, clock, random, redact, signal } = context;
  status.setSource({ name, state: 'connecting' });
  for (let failures = 1, lastDetail = ''; !signal.aborted; failures++) {
    const startedMs = clock.monotonicMs();
    const lost = new AbortController();
    const stop = (): void => lost.abort();
    signal.addEventListener('abort', stop);
    let detail = 'the connection was lost';
    try {
      const connection = await connectNats(settings);
      if (lost.signal.aborted) return await connection.close();
      lost.signal.addEventListener('abort', () => void connection.close());
      void connection.closed().then(stop);
      await work({
        connection,
        manager: await jetstreamManager(connection, { timeout: NATS_TIMEOUT_MS }),
        maxPayloadBytes: connection.info?.max_payload ?? Infinity,
        signal: lost.signal,
      });
    } catch (error) {
      detail = redact(explainNatsError(error));
    }
    stop();
    signal.removeEventListener('abort', stop);
    if (signal.aborted) return;
    if (clock.monotonicMs() - startedMs > 2 * NATS_TIMEOUT_MS) [failures, lastDetail] = [1, ''];
    if (detail !== lastDetail) output.log.warn(`${name}: ${(lastDetail = detail)}`);
    status.setSource({ name, state: 'down', detail });
    output.count('reconnect', 'nats');
    onFailure?.();
    await sleep(clock, backoffMs(failures, RECONNECT_BACKOFF, random), signal);
  }
}
