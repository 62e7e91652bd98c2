import { EventEmitter } from 'node:events';
import type { BlockFees } from '../../chain/block-fees.js';
import { blockUnixMs } from '../../chain/block-time.js';
import { type ChainLink, isTaken, SlotWindow } from '../../chain/slot-window.js';
import type { IngestOutput, SourceKind } from '../ingest-output.js';
import type { ChainTrust } from './trust/chain-trust.js';

/** `done`: it is held, or too old to be. `noRoom` leaves a gap, which is fetched again. */
export type Outcome = 'done' | 'noRoom' | 'offChain';

interface Events {
  /** A block is let through, and its buffer is about to be handed over. */
  block: [BlockFees, SourceKind];
  /** What is held, or unproven, has changed. */
  change: [];
  rewind: [];
}

/** The one door for blocks from every source. It stops duplicates, and knows what the ring holds. */
export class Sequencer extends EventEmitter<Events> {
  readonly held: SlotWindow<ChainLink>;
  /** Held, but perhaps not whole, and so worth fetching again. */
  readonly unprovenSlots = new Set<number>();
  countsGaps = true;

  /** `alreadyHeld` is what the ring kept from an earlier worker. */
  constructor(
    capacity: number,
    alreadyHeld: readonly ChainLink[],
    private readonly trust: ChainTrust,
    private readonly output: IngestOutput,
  ) {
    super();
    this.held = new SlotWindow(capacity);
    for (const link of alreadyHeld) this.held.insert(link);
  }

  markUnproven(slot: number): void {
    if (!this.#holds(slot)) return;
    this.unprovenSlots.add(slot);
    this.emit('change');
  }

  /** A block that a source pushes must first be believed by `ChainTrust.hear`. */
  offer(block: BlockFees, source: SourceKind, ageMs = 0): Outcome {
    const { slot, parentSlot, transactionCount, unixSeconds } = block;
    const arrival = this.trust.covers(slot) ? this.held.classify(block) : 'offChain';
    if ((arrival === 'gap' && this.countsGaps) || arrival === 'duplicate' || arrival === 'offChain')
      this.output.count(arrival, source);
    if (arrival === 'offChain') return arrival;
    if (isTaken(arrival) && !this.output.hasRoom()) return 'noRoom';
    if (block.unseenVoteCount === 0) this.unprovenSlots.delete(slot);
    if (!isTaken(arrival)) return 'done';
    this.held.insert({ slot, parentSlot, transactionCount });
    for (const unproven of this.unprovenSlots)
      if (!this.#holds(unproven)) this.unprovenSlots.delete(unproven);
    // Without a time of its own, a block is as old as its distance from the tip.
    const knownAgeMs = Math.max(
      ageMs,
      blockUnixMs(unixSeconds) === undefined ? this.trust.msBehind(slot) : 0,
    );
    this.emit('block', block, source);
    this.output.block(block, source, knownAgeMs);
    // Afterwards, so that a doubt which this block lifts is not lifted before it is in the ring.
    this.trust.noteBlock({ slot, unixSeconds }, knownAgeMs);
    this.emit('change');
    return 'done';
  }

  rewind(lastGoodSlot: number): void {
    for (const { slot } of this.held.dropAfter(lastGoodSlot)) this.unprovenSlots.delete(slot);
    this.output.rewind(lastGoodSlot);
    this.emit('rewind');
  }

  #holds(slot: number): boolean {
    return this.held.blocks[this.held.positionOf(slot)]?.slot === slot;
  }
}
