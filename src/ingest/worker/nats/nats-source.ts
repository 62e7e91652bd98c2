import type { ConsumerMessages } from '@nats-io/jetstream';
import type { BlockFees } from '../../../chain/block-fees.js';
import { MalformedError } from '../../../chain/malformed-error.js';
import { sleep } from '../../../support/clock.js';
import type { SourceContext } from '../source-context.js';
import { readEarly } from './early-relay.js';
import { watchLag } from './lag-watch.js';
import { checkCluster, fetchGenesisHash, findStream, genesisHashOf, keepLinked, type Link } from './link.js';
import { MessageReader } from './message.js';

const NAME = 'NATS_URL';
const SOURCE = { name: NAME, knowsCluster: true };
const MOST_BUFFERED_MESSAGES = 32;
const WAIT_FOR_ROOM_MS = 5;
/** Consumers left by lost connections count against an account's limit until they go. */
const ABANDONED_CONSUMER_MS = 30_000;

/** Reads the blocks that ingesters publish: first all that the broker has kept, then each new one. */
export class NatsSource {
  /** The replay is over, or cannot be had for now. */
  readonly hasStarted: Promise<void>;
  readonly #reader = new MessageReader();
  #start: () => void = () => undefined;
  /** Where to go on from. A stream that was made anew counts from 1 again. */
  #position = { streamCreated: '', sequence: 0 };
  #genesisHash: string | undefined;
  #newestSlot = -1;
  #liveUntilMs = 0;
  #problem: string | undefined;

  /** With `hasFallback`, other sources are waiting for `hasStarted`, and a broker that is down must not hold them. */
  constructor(
    private readonly context: SourceContext,
    private readonly hasFallback: boolean,
  ) {
    this.hasStarted = new Promise((resolve) => (this.#start = resolve));
    context.sequencer.on('rewind', () => (this.#newestSlot = -1));
  }

  get isLive(): boolean {
    return this.context.clock.monotonicMs() < this.#liveUntilMs;
  }

  run(): Promise<void> {
    const onFailure = this.hasFallback ? this.#start : undefined;
    return keepLinked(NAME, this.context, (link) => this.#readAll(link), onFailure).finally(this.#start);
  }

  async #readAll(link: Link): Promise<void> {
    const { settings, upstream } = this.context;
    const info = await findStream(link, settings.natsStream);
    if (!info)
      throw new Error(`stream ${settings.natsStream} does not exist yet; start a process with ROLE=ingest`);
    // Without an upstream to ask, the first stream that is read decides.
    this.#genesisHash ??= upstream.isConfigured ? await fetchGenesisHash(this.context) : genesisHashOf(info);
    checkCluster(info, this.#genesisHash);
    this.context.status.update({ genesisHash: this.#genesisHash });
    if (!settings.earlyUrl) readEarly(link, this.#genesisHash, this.context);

    const { created, state } = info;
    if (created !== this.#position.streamCreated || state.last_seq < this.#position.sequence)
      this.#position = { streamCreated: created, sequence: 0 };
    const consumer = await link.manager.jetstream().consumers.get(settings.natsStream, {
      opt_start_seq: this.#position.sequence + 1,
      inactive_threshold: ABANDONED_CONSUMER_MS,
    });
    const messages = await consumer.consume({
      max_messages: MOST_BUFFERED_MESSAGES,
      abort_on_missing_resource: true,
    });
    if (link.signal.aborted) messages.stop();
    link.signal.addEventListener('abort', () => messages.stop());
    // The stream's last message may have been removed, and then it is no use waiting for it.
    const hasBacklog = state.messages > 0 && (await consumer.info(true)).num_pending > 0;
    await this.#follow(link, messages, state.last_seq, hasBacklog);
  }

  async #follow(
    link: Link,
    messages: ConsumerMessages,
    replayEnd: number,
    hasBacklog: boolean,
  ): Promise<void> {
    const { settings, output, clock } = this.context;
    let reached = hasBacklog ? this.#position.sequence : replayEnd;
    let isHeldUp = false;
    let lag: string | undefined;
    const report = (): void => {
      if (reached >= replayEnd && !link.signal.aborted) this.#report(lag);
    };
    const read = async (): Promise<void> => {
      for await (const { data, seq } of messages) {
        while ((isHeldUp = !output.hasRoom()) && !link.signal.aborted) await sleep(clock, WAIT_FOR_ROOM_MS);
        if (link.signal.aborted) return;
        this.#take(Buffer.from(data.buffer, data.byteOffset, data.length), seq);
        this.#position.sequence = seq;
        reached = Math.max(reached, seq);
        report();
      }
    };
    report();
    await Promise.race([
      read(),
      watchLag(link, settings.natsStream, clock, {
        sequence: () => reached,
        isHeldUp: () => isHeldUp,
        onCheck: (reason) => {
          lag = reason;
          report();
        },
      }),
    ]);
  }

  #report(lag: string | undefined): void {
    const detail = this.#problem ?? lag ?? this.context.trust.objectionTo(SOURCE);
    this.context.status.setSource(
      detail ? { name: NAME, state: 'down', detail } : { name: NAME, state: 'live' },
    );
    this.#start();
  }

  #offer(block: BlockFees, ageMs: number): void {
    const { sequencer, trust, settings, clock } = this.context;
    const { slot } = block;
    sequencer.offer(block, 'nats', ageMs);
    if (slot <= this.#newestSlot) return;
    this.#newestSlot = slot;
    // Half the time to going stale, so that polling can take over before then.
    const lagMs = Math.max(ageMs, trust.msBehind(slot));
    this.#liveUntilMs = clock.monotonicMs() - lagMs + 500 * settings.staleAfterSeconds;
  }

  #take(data: Buffer, sequence: number): void {
    const { trust, upstream, output, clock } = this.context;
    upstream.meter.countBytes(NAME, data.length);
    try {
      const received = this.#reader.read(data);
      this.#problem = undefined;
      if (!received) return;
      const { block, receivedUnixMs } = received;
      trust.hear(SOURCE, block, () => this.#offer(block, Math.max(0, clock.unixMs() - receivedUnixMs)));
    } catch (error) {
      if (!(error instanceof MalformedError)) throw error;
      const problem = `a message cannot be read: ${error.message}`;
      if (problem !== this.#problem) output.log.error(`${NAME}: ${problem} (sequence ${sequence})`);
      this.#problem = problem;
      output.count('malformed', 'nats');
    }
  }
}
