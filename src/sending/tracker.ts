import { EventEmitter } from 'node:events';
import { LRUCache } from 'lru-cache';
import { type BlockFees, TransactionFlag } from '../chain/block-fees.js';
import type { ChainLink } from '../chain/slot-window.js';
import type { BlockRing } from '../market/ring/block-ring.js';
import type { SendState, Sent } from './sent.js';

const MOST_FINISHED = 50_000;

/** Which sent transactions are still out, and which blocks they turn up in. It makes no RPC call. */
export class Tracker extends EventEmitter<
  Record<'finished' | 'reopened' | 'corrected' | 'forgotten', [Sent]>
> {
  readonly pending = new Map<string, Sent>();
  /** By the signature's first word. It stays here until a block shows it, whatever was concluded meanwhile. */
  readonly #watched = new Map<number, Sent[]>();
  readonly #finished = new LRUCache<string, Sent>({
    max: MOST_FINISHED,
    dispose: (sent, _, reason) => {
      this.#unwatch(sent);
      if (reason === 'evict') this.emit('forgotten', sent);
    },
  });

  constructor(private readonly ring: BlockRing) {
    super();
  }

  find(signature: string): Sent | undefined {
    return this.pending.get(signature) ?? this.#finished.peek(signature);
  }

  /** Looks for it in the ring from `searchFromSlot` on, since it may have landed already. */
  add(sent: Sent, searchFromSlot: number): void {
    this.#finished.delete(sent.signature);
    this.pending.set(sent.signature, sent);
    this.#watch(sent);
    for (const { fees } of this.ring.blocksFrom(searchFromSlot)) {
      if (fees.signaturePrefixes.includes(sent.prefix[0])) this.noteBlock(fees);
    }
  }

  /** For one that an earlier process had finished with. */
  addFinished(sent: Sent): void {
    this.#finished.set(sent.signature, sent);
    if (sent.landedSlot === undefined) this.#watch(sent);
  }

  /** For a transaction that was refused, and so was never out. */
  discard(sent: Sent): void {
    this.pending.delete(sent.signature);
    this.#unwatch(sent);
  }

  noteBlock({ slot, transactionCount, signaturePrefixes, flags }: BlockFees): void {
    for (let i = 0; i < transactionCount && this.#watched.size > 0; i++) {
      const sent = this.#watched
        .get(signaturePrefixes[2 * i]!)
        ?.find(({ prefix }) => prefix[1] === signaturePrefixes[2 * i + 1]);
      if (sent) this.land(sent, slot, flags[i]! & TransactionFlag.Failed ? undefined : null);
    }
  }

  /** A transaction in a block that this one passes over is out again. */
  noteSkippedSlots({ slot, parentSlot }: ChainLink): void {
    if (slot - parentSlot <= 1) return;
    for (const sent of [...this.#finished.values()]) {
      if (sent.landedSlot === undefined || sent.landedSlot <= parentSlot || sent.landedSlot >= slot) continue;
      // Its landing has been counted already.
      Object.assign(sent, { state: 'broadcast', landedSlot: undefined, err: null, bucket: undefined });
      this.emit('reopened', sent);
      this.add(sent, slot);
    }
  }

  /** `err` is null for success, and undefined for a failure whose cause is not known yet. */
  land(sent: Sent, slot: number, err: unknown): void {
    if (sent.landedSlot !== undefined) return;
    [sent.landedSlot, sent.err] = [slot, err];
    // It was sent before, by some other way, so this send measures nothing.
    if (slot <= sent.sentSlot) sent.bucket = undefined;
    this.finish(sent, err === null ? 'confirmed' : 'failed');
  }

  finish(sent: Sent, state: SendState): void {
    const wasPending = this.pending.get(sent.signature) === sent;
    // A landing overrides an earlier verdict, and nothing else does.
    if (wasPending || state === 'confirmed' || state === 'failed') sent.state = state;
    if (sent.landedSlot !== undefined) this.#unwatch(sent);
    if (!wasPending) return void this.emit('corrected', sent);
    this.pending.delete(sent.signature);
    this.#finished.set(sent.signature, sent);
    this.emit('finished', sent);
  }

  #watch(sent: Sent): void {
    this.#watched.set(sent.prefix[0], [...(this.#watched.get(sent.prefix[0]) ?? []), sent]);
  }

  #unwatch(sent: Sent): void {
    const others = this.#watched.get(sent.prefix[0])?.filter((each) => each !== sent) ?? [];
    if (others.length > 0) this.#watched.set(sent.prefix[0], others);
    else this.#watched.delete(sent.prefix[0]);
  }
}
