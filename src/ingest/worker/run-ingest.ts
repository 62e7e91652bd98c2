import { redactorFor } from '../../config/secrets.js';
import type { Random } from '../../support/backoff.js';
import { type Clock, countingSleep } from '../../support/clock.js';
import { Budget } from '../../upstream/budget/budget.js';
import { upstreamFor } from '../../upstream/from-settings.js';
import type { OpenHttp } from '../../upstream/http-post.js';
import { Meter } from '../../upstream/meter.js';
import { EarlyBoard } from './early/early-board.js';
import { EarlySource } from './early/early-source.js';
import type { IngestOutput } from '../ingest-output.js';
import { LiveRules } from './live-rules.js';
import { RpcSource } from './rpc/rpc-source.js';
import { Sequencer } from './sequencer.js';
import type { SourceContext } from './source-context.js';
import { StatusBoard } from './status-board.js';
import { ChainTrust } from './trust/chain-trust.js';
import type { IngestStart } from '../worker-messages.js';
import { type GeyserTransport, grpcEndpointsOf, metered } from './yellowstone/transport.js';
import { YellowstoneSource } from './yellowstone/yellowstone-source.js';

export interface IngestDependencies {
  output: IngestOutput;
  clock: Clock;
  random: Random;
  openHttp: OpenHttp;
  /** Needed if `GRPC_URL` is set, and the next if `EARLY_URL` is. */
  geyser?: GeyserTransport;
  earlyTransport?: GeyserTransport;
  signal: AbortSignal;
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

async function runSources(
  { geyser, earlyTransport }: IngestDependencies,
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
    const stream = new YellowstoneSource(name, endpoint, metered(geyser!, upstream.meter, name), context);
    streams.push(stream);
    running.push(stream.run());
  }
  if (settings.earlyUrl)
    running.push(
      new EarlySource(
        settings.earlyUrl,
        metered(earlyTransport!, upstream.meter, 'EARLY_URL'),
        context,
      ).run(),
    );
  if (upstream.isConfigured) running.push(new RpcSource(pollWhileAllDown(streams, clock), context).run());
  else status.update({ backfilled: true });
  await Promise.all(running);
}

/** Runs every configured source until the signal aborts. */
export async function runIngest(
  { settings, held, heldAgeMs = 0, genesisHash, budget: sharedBudget, meter: sharedMeter }: IngestStart,
  deps: IngestDependencies,
): Promise<void> {
  const { output, random, openHttp, signal } = deps;
  const [{ log }, clock] = [output, countingSleep(deps.clock)];
  const redact = redactorFor(settings);
  // The budget's clock must keep step with the main thread's, which does not count sleep.
  const budget = new Budget(settings.rpcUrl.length, deps.clock, sharedBudget);
  const meter = sharedMeter && new Meter(sharedMeter);
  const upstream = upstreamFor(settings, { openHttp, clock, log, genesisHash, budget, meter });
  const status = new StatusBoard((current) => output.status(current));
  const rules = new LiveRules({ settings, upstream, clock, log, status });
  const newest = held.at(-1);
  const trust = new ChainTrust(
    {
      settings,
      clock,
      log,
      slotMsAt: (slot) => rules.at(slot).slotMs,
      onVerdict: (verdict) => status.update(verdict),
      onRewind: (lastGoodSlot) => sequencer.rewind(lastGoodSlot),
    },
    newest && { slot: newest.slot, atMs: clock.monotonicMs() - heldAgeMs },
  );
  const sequencer: Sequencer = new Sequencer(settings.maxLookbackSlots, held, trust, output);
  const early = new EarlyBoard({ sequencer, trust, output, clock });
  const context = {
    early,
    settings,
    upstream,
    sequencer,
    trust,
    rules,
    status,
    output,
    clock,
    random,
    redact,
    signal,
  };

  await runSources(deps, context);
  trust.close();
  early.close();
  await upstream.close();
}
