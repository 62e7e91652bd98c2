import { LRUCache } from 'lru-cache';
import { type BlockFees, TransactionFlag } from '../chain/block-fees.js';
import type { Sent } from './sent.js';

const MOST_FINISHED = 50_000;

/** Every send that is remembered, by its signature and by the start of it that blocks show. */
export class Register {
  readonly pending = new Map<string, Sent>();
  /** By the signature's first word. It stays here until a block shows it, whatever was concluded meanwhile. */
  readonly #watched = new Map<number, Sent[]>();
  readonly #finished: LRUCache<string, Sent>;

  constructor(onForgotten: (sent: Sent) => void) {
    const dispose = (sent: Sent, _: string, reason: string): void => {
      if (reason !== 'evict') return;
      this.#watch(sent, false);
      onForgotten(sent);
    };
    this.#finished = new LRUCache<string, Sent>({ max: MOST_FINISHED, dispose });
  }

  get all(): Sent[] {
    return [...this.pending.values(), ...this.#finished.values()];
  }

  find(signature: string): Sent | undefined {
    return this.pending.get(signature) ?? this.#finished.peek(signature);
  }

  /** Call again whenever its state changes. */
  file(sent: Sent): void {
    this.remove(sent);
    (sent.life.state === 'broadcast' ? this.pending : this.#finished).set(sent.signature, sent);
    this.#watch(sent, sent.life.landedSlot === undefined);
  }

  remove(sent: Sent): void {
    for (const shelf of [this.pending, this.#finished]) shelf.delete(sent.signature);
    this.#watch(sent, false);
  }

  /** `err` is null for success. A block shows that a transaction failed, but not why. */
  *landingsIn({
    transactionCount,
    signaturePrefixes,
    flags,
  }: BlockFees): Generator<[Sent, err: null | undefined]> {
    for (let i = 0; i < transactionCount && this.#watched.size > 0; i++) {
      const sent = this.#watched
        .get(signaturePrefixes[2 * i]!)
        ?.find(({ prefix }) => prefix[1] === signaturePrefixes[2 * i + 1]);
      if (sent) yield [sent, flags[i]! & TransactionFlag.Failed ? undefined : null];
    }
  }

  #watch(sent: Sent, isWatched: boolean): void {
    const sharers = this.#watched.get(sent.prefix[0])?.filter((each) => each !== sent) ?? [];
    if (isWatched) sharers.push(sent);
    if (sharers.length > 0) this.#watched.set(sent.prefix[0], sharers);
    else this.#watched.delete(sent.prefix[0]);
  }
}
