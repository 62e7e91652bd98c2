import { messageOf } from '../support/log.js';
import { type Status, searchHistory } from './chain-queries.js';
import type { SendingContext } from './sending-context.js';
import type { Sent } from './sent.js';

/** `slot` is how far the node was. Undefined if no node keeps history. */
export type HistoryListener = (answer: { status: Status | null; slot: number } | undefined) => void;

const CALLS_AT_ONCE = 4;
const FIRST_BATCH_SIZE = 16;
const LARGEST_BATCH_SIZE = 64;
const QUICK_ANSWER_MS = 1_000;

/** Archives look signatures up one by one, so these searches go in small batches and hold nothing else up. */
export class HistorySearch {
  /** Only pending transactions, each once. */
  readonly #waiting = new Map<Sent, HistoryListener>();
  readonly #asked = new Set<Sent>();
  #batchSize = FIRST_BATCH_SIZE;
  #callCount = 0;

  constructor(private readonly context: SendingContext) {}

  has(sent: Sent): boolean {
    return this.#waiting.has(sent) || this.#asked.has(sent);
  }

  /** After a failed search the listener is not called, and the transaction may be added again. */
  add(sent: Sent, listener: HistoryListener): void {
    this.#waiting.set(sent, listener);
  }

  /** Starts as many searches as there is room for. */
  run(): void {
    for (const sent of this.#waiting.keys()) if (sent.state !== 'broadcast') this.#waiting.delete(sent);
    while (this.#callCount < CALLS_AT_ONCE && this.#waiting.size > 0) void this.#searchBatch();
  }

  async #searchBatch(): Promise<void> {
    const { upstream, clock, log } = this.context;
    const batch: [Sent, HistoryListener][] = [];
    for (const entry of this.#waiting) {
      this.#waiting.delete(entry[0]);
      this.#asked.add(entry[0]);
      if (batch.push(entry) >= this.#batchSize) break;
    }
    const startedAtMs = clock.monotonicMs();
    this.#callCount++;
    try {
      const signatures = batch.map(([{ signature }]) => signature);
      const reply = await searchHistory(upstream, signatures);
      if (batch.length >= this.#batchSize && clock.monotonicMs() - startedAtMs < QUICK_ANSWER_MS)
        this.#batchSize = Math.min(LARGEST_BATCH_SIZE, 2 * this.#batchSize);
      batch.forEach(([, listener], index) =>
        listener(reply && { status: reply.value[index] ?? null, slot: reply.context.slot }),
      );
    } catch (error) {
      this.#batchSize = Math.ceil(batch.length / 4);
      log.debug(`cannot search history for sent transactions: ${messageOf(error)}`);
    }
    for (const [sent] of batch) this.#asked.delete(sent);
    this.#callCount--;
  }
}
