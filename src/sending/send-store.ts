// Sends and their statistics in the store. These records are a released format.
import { z } from 'zod';
import { TransactionView } from '../chain/transaction-view.js';
import { readLeadingTransaction } from '../chain/wire-transaction.js';
import { jsonBytes, readJson, type Saved, type Store } from '../state/store.js';
import type { Clock } from '../support/clock.js';
import type { Sender } from './sender.js';
import { type ResendJob, MISS_REASONS, type SendPersistence, type SendRecord } from './send-record.js';
import { decodeSend, encodeSend, evidenceRecord } from './stored-send.js';

const SEND_PREFIX = 'send/';
const BYTES_PREFIX = 'signed/';
const BLOCKHASH_PREFIX = 'blockhash/';
const STATS_KEY = 'landing';

const counts = z.array(z.number());
const statsRecord = z.object({
  tallies: z.array(
    z.object({
      landed: z.int(),
      landedInTime: z.int(),
      expired: z.int(),
      abandoned: z.int(),
      slots: counts,
      fees: counts,
    }),
  ),
  misses: z.record(z.enum(MISS_REASONS), z.int()),
  correction: z.object({ logFactor: z.number(), excessMisses: z.number(), outcomeCount: z.number() }),
  unixMs: z.number(),
});

export class SendStore implements SendPersistence {
  /** By signature, the jobs whose signed bytes are in the store. */
  readonly #withBytes = new Map<string, ResendJob | undefined>();

  constructor(
    private readonly sender: Sender,
    private readonly store: Store,
    private readonly clock: Clock,
  ) {}

  /** Call before the first block. `slotMs` says how many blocks the time away stands for. */
  restore(saved: Saved, slotMs: number): void {
    const { sender, clock } = this;
    sender.store = this;
    const stats = readJson(statsRecord, saved.get(STATS_KEY));
    const { outcomes } = sender;
    stats?.tallies.forEach((tally, bucket) => (outcomes.stats.tallies[bucket] = tally));
    Object.assign(outcomes.misses, stats?.misses);
    if (stats)
      outcomes.adaptive.correction.resume(stats.correction, (clock.unixMs() - stats.unixMs) / slotMs);
    this.#restoreBlockhashes(saved);
    const records = [...saved]
      .filter(([key]) => key.startsWith(SEND_PREFIX))
      .map(([key, bytes]) => decodeSend(key.slice(SEND_PREFIX.length), JSON.parse(bytes.toString()), clock))
      .sort((a, b) => a.send.sentAtMs - b.send.sentAtMs);
    for (const { send, job } of records) {
      const bytes = saved.get(BYTES_PREFIX + send.signature);
      if (bytes) this.#withBytes.set(send.signature, undefined);
      // In format 1, some transactions are followed by their looked-up keys.
      const wire = bytes && readLeadingTransaction(new TransactionView(), bytes).wire;
      const resumed =
        job && job.state !== 'refused' && wire ? { wire, options: job.options, phase: job.state } : undefined;
      sender.resume(send, resumed);
    }
  }

  keep(send: SendRecord): void {
    const { signature, job } = send;
    if (!job) this.#dropBytes(signature);
    else if (this.#withBytes.get(signature) !== job) {
      this.#withBytes.set(signature, job);
      this.store.set(BYTES_PREFIX + signature, job.wire);
    }
    this.store.set(SEND_PREFIX + signature, () => jsonBytes(encodeSend(send, this.clock)));
    // In the same write, so that an outcome is never counted twice, or not at all.
    if (send.progress.state !== 'broadcast' || send.missReason !== null) this.#keepStats();
  }

  forget({ signature }: SendRecord): void {
    this.#dropBytes(signature);
    this.store.set(SEND_PREFIX + signature, undefined);
  }

  flush(): Promise<void> {
    return this.store.flush();
  }

  /** For what changes too often to write each time: counts of attempts, and the correction. */
  checkpoint(): void {
    for (const send of this.sender.registry.pending.values())
      if (this.#withBytes.has(send.signature)) this.keep(send);
    this.#keepStats();
  }

  #restoreBlockhashes(saved: Saved): void {
    const { blockhashes } = this.sender.checker;
    const records = [...saved]
      .filter(([key]) => key.startsWith(BLOCKHASH_PREFIX))
      .map(([key, bytes]) => ({ key, evidence: readJson(evidenceRecord, bytes)! }))
      .sort((a, b) => a.evidence.firstLiveSlot! - b.evidence.firstLiveSlot!);
    for (const { key, evidence } of records)
      blockhashes.restore(key.slice(BLOCKHASH_PREFIX.length), evidence);
    blockhashes.onChange = (blockhash, evidence) =>
      this.store.set(BLOCKHASH_PREFIX + blockhash, evidence && jsonBytes(evidence));
  }

  #dropBytes(signature: string): void {
    if (this.#withBytes.delete(signature)) this.store.set(BYTES_PREFIX + signature, undefined);
  }

  #keepStats(): void {
    const { stats, misses, adaptive } = this.sender.outcomes;
    this.store.set(STATS_KEY, () =>
      jsonBytes({
        tallies: stats.tallies,
        misses,
        correction: adaptive.correction.state,
        unixMs: this.clock.unixMs(),
      } satisfies z.input<typeof statsRecord>),
    );
  }
}
