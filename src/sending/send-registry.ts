import { LRUCache } from 'lru-cache';
import { type BlockFees, TransactionFlag } from '../chain/block-fees.js';
import type { Fact } from './lifecycle/progress.js';
import type { SendRecord } from './send-record.js';

const MOST_FINISHED = 50_000;

/** Every send that is remembered, by its signature and by the start of it that blocks show. */
export class SendRegistry {
  readonly pending = new Map<string, SendRecord>();
  /** By the signature's first word. It stays here until a block shows it, whatever was concluded meanwhile. */
  readonly #watched = new Map<number, SendRecord[]>();
  readonly #finished: LRUCache<string, SendRecord>;

  constructor(onForgotten: (send: SendRecord) => void) {
    const dispose = (send: SendRecord, _: string, reason: string): void => {
      if (reason !== 'evict') return;
      this.#watch(send, false);
      onForgotten(send);
    };
    this.#finished = new LRUCache<string, SendRecord>({ max: MOST_FINISHED, dispose });
  }

  get all(): SendRecord[] {
    return [...this.pending.values(), ...this.#finished.values()];
  }

  get hasPendingManaged(): boolean {
    for (const { isManaged } of this.pending.values()) if (isManaged) return true;
    return false;
  }

  find(signature: string): SendRecord | undefined {
    return this.pending.get(signature) ?? this.#finished.peek(signature);
  }

  /** Call again whenever its state changes. */
  file(send: SendRecord): void {
    this.remove(send);
    (send.progress.state === 'broadcast' ? this.pending : this.#finished).set(send.signature, send);
    this.#watch(send, send.progress.landedSlot === undefined);
  }

  remove(send: SendRecord): void {
    for (const shelf of [this.pending, this.#finished]) shelf.delete(send.signature);
    this.#watch(send, false);
  }

  *landingsIn(block: BlockFees): Generator<[SendRecord, Fact]> {
    const { slot, transactionCount, signaturePrefixes, flags, tipTransactions } = block;
    for (let i = 0; i < transactionCount && this.#watched.size > 0; i++) {
      const send = this.#watched
        .get(signaturePrefixes[2 * i]!)
        ?.find(({ prefix }) => prefix[1] === signaturePrefixes[2 * i + 1]);
      if (!send) continue;
      // A block shows that a transaction failed, but not why.
      const err = flags[i]! & TransactionFlag.Failed ? undefined : null;
      const tipLamports = block.tipLamports.reduce(
        (sum, each, tip) => sum + (tipTransactions[tip] === i ? each : 0),
        0,
      );
      yield [send, { kind: 'landed', slot, err, tipLamports }];
    }
  }

  #watch(send: SendRecord, isWatched: boolean): void {
    const sharers = this.#watched.get(send.prefix[0])?.filter((each) => each !== send) ?? [];
    if (isWatched) sharers.push(send);
    if (sharers.length > 0) this.#watched.set(send.prefix[0], sharers);
    else this.#watched.delete(send.prefix[0]);
  }
}
