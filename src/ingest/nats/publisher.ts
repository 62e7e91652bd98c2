import type { BlockFees } from '../../chain/block-fees.js';
import type { SourceContext } from '../source-context.js';
import { checkCluster, fetchGenesisHash, findStream, keepLinked, type Link, subjectOf } from './link.js';
import { type BlockMessage, encodeMessages } from './message.js';

const NAME = 'NATS_URL (publishing)';
/** Over a minute of full mainnet blocks. */
const MOST_WAITING_BYTES = 128 * 1024 * 1024;
const LONGEST_DUPLICATE_WINDOW_SECONDS = 120;
const NANOS_PER_SECOND = 1e9;

/** Publishes every block that this process takes in, and holds them while the broker is away. */
export class NatsPublisher {
  readonly #waiting: BlockMessage[] = [];
  #waitingBytes = 0;
  #isOverflowing = false;
  #genesisHash: string | undefined;
  #wake: () => void = () => undefined;

  constructor(private readonly context: SourceContext) {}

  /** Copies the block, so its buffer may be handed over straight after. */
  enqueue(block: BlockFees): void {
    for (const message of encodeMessages({ block, receivedUnixMs: this.context.clock.unixMs() })) {
      this.#waiting.push(message);
      this.#waitingBytes += message.data.length;
    }
    while (this.#waitingBytes > MOST_WAITING_BYTES) {
      if (!this.#isOverflowing)
        this.context.output.log.error(`${NAME}: too many blocks are waiting, so the oldest are dropped`);
      this.#isOverflowing = true;
      this.#dropFirst();
    }
    this.#wake();
  }

  run(): Promise<void> {
    return keepLinked(NAME, this.context, (link) => this.#publishAll(link));
  }

  async #publishAll(link: Link): Promise<void> {
    const subject = await this.#ensureStream(link);
    const stream = link.manager.jetstream();
    this.context.status.setSource({ name: NAME, state: 'live' });
    link.signal.addEventListener('abort', () => this.#wake());
    while (!link.signal.aborted) {
      const [message] = this.#waiting;
      if (!message) {
        this.#isOverflowing = false;
        await new Promise<void>((resolve) => (this.#wake = resolve));
        continue;
      }
      await stream.publish(subject, message.data, { msgID: message.id });
      if (this.#waiting[0] === message) this.#dropFirst();
    }
  }

  async #ensureStream(link: Link): Promise<string> {
    const { natsStream: name, natsRetentionSeconds, natsReplicas } = this.context.settings;
    const genesisHash = (this.#genesisHash ??= await fetchGenesisHash(this.context));
    const subject = subjectOf(name, genesisHash);
    const retention = {
      max_age: natsRetentionSeconds * NANOS_PER_SECOND,
      duplicate_window: Math.min(natsRetentionSeconds, LONGEST_DUPLICATE_WINDOW_SECONDS) * NANOS_PER_SECOND,
      num_replicas: natsReplicas,
    };
    const existing =
      (await findStream(link, name)) ??
      (await link.manager.streams.add({ name, subjects: [subject], ...retention }));
    checkCluster(existing, genesisHash);
    const isAsSet =
      existing.config.max_age === retention.max_age && existing.config.num_replicas === natsReplicas;
    if (!isAsSet) await link.manager.streams.update(name, retention);
    return subject;
  }

  #dropFirst(): void {
    this.#waitingBytes -= this.#waiting.shift()!.data.length;
  }
}
