import type { Clock } from '../../support/clock.js';
import { EarlySource } from './early/early-source.js';
import { RpcSource } from './rpc/rpc-source.js';
import type { SourceContext } from './source-context.js';
import { type GeyserTransport, grpcEndpointsOf, metered } from './yellowstone/transport.js';
import { newStreamMemory, type StreamMemory, YellowstoneSource } from './yellowstone/yellowstone-source.js';

export interface Transports {
  /** Needed if `GRPC_URL` is set. */
  geyser?: GeyserTransport;
  /** For calls other than Subscribe: the early feed, and asking `GRPC_URL` for its slot while idle. */
  grpcJs?: GeyserTransport;
  streamMemories: Map<string, StreamMemory>;
}

/** A quick reconnect with replay costs no RPC calls, so polling waits this long before taking over. */
const TAKEOVER_AFTER_MS = 1_000;

function pollWhileAllDown(streams: readonly { isLive: boolean }[], clock: Clock): () => boolean {
  let lastLiveMs = streams.length > 0 ? clock.monotonicMs() : -Infinity;
  return () => {
    if (streams.some((stream) => stream.isLive)) lastLiveMs = clock.monotonicMs();
    return clock.monotonicMs() - lastLiveMs > TAKEOVER_AFTER_MS;
  };
}

async function attachPublisher(context: SourceContext): Promise<{ run(): Promise<void> }> {
  const publisher = new (await import('./nats/publisher.js')).NatsPublisher(context);
  context.sequencer.on('block', (block, source) => {
    if (source !== 'nats') publisher.enqueue(block);
  });
  context.sequencer.on('rewind', () => publisher.dropWaiting());
  return publisher;
}

export async function runSources(
  { geyser, grpcJs, streamMemories }: Transports,
  context: SourceContext,
): Promise<void> {
  const { settings, upstream, status, clock } = context;
  const { natsUrl, role, grpcUrl } = settings;
  const running: Promise<void>[] = [];
  const streams: { isLive: boolean }[] = [];
  if (natsUrl.length > 0 && role !== 'serve') running.push((await attachPublisher(context)).run());
  if (natsUrl.length > 0 && role !== 'ingest') {
    const shared = new (await import('./nats/nats-source.js')).NatsSource(
      context,
      upstream.isConfigured || grpcUrl.length > 0,
    );
    running.push(shared.run());
    // A process that publishes must not take its own blocks for a live stream, and stop polling.
    if (role === 'serve') streams.push(shared);
    // Newer blocks from elsewhere would fill the ring, and the replay would then be too old for the history.
    await Promise.race([shared.hasStarted, ...running]);
  }
  for (const { name, ...endpoint } of grpcEndpointsOf(settings)) {
    const memory = streamMemories.get(name) ?? newStreamMemory();
    streamMemories.set(name, memory);
    const stream = new YellowstoneSource(
      name,
      endpoint,
      metered(geyser!, upstream.meter, name),
      memory,
      context,
    );
    streams.push(stream);
    running.push(stream.run());
  }
  if (settings.earlyUrl)
    running.push(
      new EarlySource(settings.earlyUrl, metered(grpcJs!, upstream.meter, 'EARLY_URL'), context).run(),
    );
  if (upstream.isConfigured) running.push(new RpcSource(pollWhileAllDown(streams, clock), context).run());
  else status.update({ backfilled: true });
  await Promise.all(running);
}
