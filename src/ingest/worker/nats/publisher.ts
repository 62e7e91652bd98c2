import type { StreamInfo } from '@nats-io/jetstream';
import type { BlockFees } from '../../../chain/block-fees.js';
import { sleep } from '../../../support/clock.js';
import { isOutOfStorage } from '../../../upstream/nats.js';
import type { SourceContext } from '../source-context.js';
import { publishEarly } from './early-relay.js';
import { fetchGenesisHash, keepLinked, type Link, subjectOf } from './link.js';
import { type BlockMessage, type BlockToSend, encodeMessages, largestBlockBytes } from './message.js';
import { ensureStream, wantedStreamBytes } from './stream-setup.js';

const NAME = 'NATS_URL (publishing)';
/** Over a minute of full mainnet blocks. */
const MOST_WAITING_BYTES = 128 * 1024 * 1024;
const MOST_PURGES_PER_MESSAGE = 4;
/** The nodes of a cluster take a moment to learn what the others have freed. */
const WAIT_AFTER_PURGE_MS = 100;

interface Limit {
  bytes: number;
  setting: string;
}

function messageLimitOf({ maxPayloadBytes }: Link, { config }: StreamInfo): Limit {
  return config.max_msg_size > 0 && config.max_msg_size < maxPayloadBytes
    ? { bytes: config.max_msg_size, setting: "the stream's max_msg_size" }
    : { bytes: maxPayloadBytes, setting: "the broker's max_payload" };
}

/** Publishes every block that this process takes in, and holds them while the broker is away. */
export class NatsPublisher {
  readonly #waiting: BlockToSend[] = [];
  #waitingBytes = 0;
  #isOverflowing = false;
  #genesisHash: string | undefined;
  readonly #warnings = new Map<'size' | 'purge' | 'tooLarge', string>();
  #wake: () => void = () => undefined;

  constructor(private readonly context: SourceContext) {}

  /** Copies the block, so its buffer may be handed over straight after. */
  enqueue({ slot, transactionCount, buffer }: BlockFees): void {
    const block = { slot, transactionCount, buffer: buffer.slice(0) };
    this.#waiting.push({ block, receivedUnixMs: this.context.clock.unixMs() });
    this.#waitingBytes += buffer.byteLength;
    while (this.#waitingBytes > MOST_WAITING_BYTES) {
      if (!this.#isOverflowing)
        this.context.output.log.error(`${NAME}: too many blocks are waiting, so the oldest are dropped`);
      this.#isOverflowing = true;
      this.#dropFirst();
    }
    this.#wake();
  }

  dropWaiting(): void {
    while (this.#waiting.length > 0) this.#dropFirst();
  }

  run(): Promise<void> {
    return keepLinked(NAME, this.context, (link) => this.#publishAll(link));
  }

  async #publishAll(link: Link): Promise<void> {
    const { settings, status } = this.context;
    const genesisHash = (this.#genesisHash ??= await fetchGenesisHash(this.context));
    const info = await ensureStream(link, settings, genesisHash);
    const streamBytes = info.config.max_bytes > 0 ? info.config.max_bytes : Infinity;
    if (streamBytes < wantedStreamBytes(settings))
      this.#warnOnce(
        'size',
        `the stream's max_bytes is ${streamBytes}, so old blocks may go before NATS_RETENTION_SECONDS is up`,
      );
    publishEarly(link, genesisHash, this.context);
    const subject = subjectOf(settings.natsStream, genesisHash);
    const messageLimit = messageLimitOf(link, info);
    const blockLimits = [
      { ...messageLimit, blockBytes: largestBlockBytes(messageLimit.bytes) },
      { bytes: streamBytes, setting: "the stream's max_bytes", blockBytes: streamBytes },
    ];
    if (this.#waiting.length === 0) status.setSource({ name: NAME, state: 'live' });
    link.signal.addEventListener('abort', () => this.#wake());
    while (!link.signal.aborted) {
      const [next] = this.#waiting;
      if (!next) {
        this.#isOverflowing = false;
        await new Promise<void>((resolve) => (this.#wake = resolve));
        continue;
      }
      const exceeded = blockLimits.find(({ blockBytes }) => next.block.buffer.byteLength > blockBytes);
      if (exceeded) this.#reportTooLarge(exceeded);
      else {
        for (const message of encodeMessages(next, messageLimit.bytes))
          await this.#publish(link, subject, message);
        status.setSource({ name: NAME, state: 'live' });
      }
      if (this.#waiting[0] === next) this.#dropFirst();
    }
  }

  /** Other streams can use up the storage that ours was sized for. Our oldest blocks then make room. */
  async #publish({ manager, signal }: Link, subject: string, { id, data }: BlockMessage): Promise<void> {
    const { settings, clock } = this.context;
    for (let purges = 0; ; purges++) {
      try {
        await manager.jetstream().publish(subject, data, { msgID: id });
        return;
      } catch (error) {
        if (!isOutOfStorage(error) || purges === MOST_PURGES_PER_MESSAGE) throw error;
        const { state } = await manager.streams.info(settings.natsStream);
        if (state.messages === 0) throw error;
        this.#warnOnce(
          'purge',
          "the broker's storage is full, so old blocks go early; raise the account's max_file or the server's max_file_store",
        );
        await manager.streams.purge(settings.natsStream, {
          seq: state.first_seq + Math.ceil(state.messages / 4),
        });
        await sleep(clock, WAIT_AFTER_PURGE_MS, signal);
      }
    }
  }

  /** Waiting would not help, and would hold up every block behind it. */
  #reportTooLarge({ setting, bytes }: Limit): void {
    const detail = `a block is too large to publish; raise ${setting} from ${bytes} bytes`;
    this.#warnOnce('tooLarge', detail);
    this.context.status.setSource({ name: NAME, state: 'down', detail });
  }

  #warnOnce(kind: 'size' | 'purge' | 'tooLarge', text: string): void {
    if (this.#warnings.get(kind) !== text) this.context.output.log.warn(`${NAME}: ${text}`);
    this.#warnings.set(kind, text);
  }

  #dropFirst(): void {
    this.#waitingBytes -= this.#waiting.shift()!.block.buffer.byteLength;
  }
}
