// The early slots that the main thread has been told of, whether they came from our own feed or over NATS.
import { EventEmitter } from 'node:events';
import { MOST_EARLY_SLOTS } from '../../../quotes/early-slots.js';
import type { BlockReplay } from '../../../quotes/replay.js';
import type { Clock } from '../../../support/clock.js';
import type { IngestOutput } from '../../ingest-output.js';
import type { Sequencer } from '../sequencer.js';
import type { ChainTrust } from '../trust/chain-trust.js';

/** A slot that is not confirmed this long after its last transaction is not going to be. */
export const EARLY_LIFETIME_MS = 5_000;

type Parts = { sequencer: Sequencer; trust: ChainTrust; output: IngestOutput; clock: Clock };

export class EarlyBoard extends EventEmitter<{ own: [slot: number, replay: BlockReplay | undefined] }> {
  readonly #cancelExpiries = new Map<number, () => void>();

  constructor(private readonly parts: Parts) {
    super();
  }

  /** Whether the slot is past our newest block, on the chain that we follow. */
  isAhead(slot: number): boolean {
    return slot > (this.parts.sequencer.held.newest?.slot ?? Infinity) && this.parts.trust.covers(slot);
  }

  /** Undefined withdraws the slot. One that is confirmed or passed over needs no word: the main thread sees that. */
  post(slot: number, replay: BlockReplay | undefined, source: 'own' | 'nats'): void {
    const { output, clock } = this.parts;
    this.#cancelExpiries.get(slot)?.();
    this.#cancelExpiries.delete(slot);
    if (!this.isAhead(slot) || (replay && !output.hasRoom())) replay = undefined;
    if (source === 'own') this.emit('own', slot, replay);
    if (slot > (this.parts.sequencer.held.newest?.slot ?? Infinity)) output.early(slot, replay);
    if (!replay) return;
    this.#cancelExpiries.set(
      slot,
      clock.after(EARLY_LIFETIME_MS, () => this.post(slot, undefined, 'nats')),
    );
    if (this.#cancelExpiries.size > MOST_EARLY_SLOTS)
      this.post(Math.min(...this.#cancelExpiries.keys()), undefined, 'nats');
  }

  close(): void {
    for (const cancel of this.#cancelExpiries.values()) cancel();
  }
}
