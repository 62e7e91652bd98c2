import type { BlockFees } from '../chain/block-fees.js';
import type { Settings } from '../config/settings.js';
import type { Clock } from '../support/clock.js';
import { blockDelayMs } from './block-delay.js';
import type { IngestStatus } from './ingest-output.js';
import { INITIAL_STATUS } from './status-board.js';

export type Readiness = 'starting' | 'ready' | 'stale';

type Thresholds = Pick<
  Settings,
  'staleAfterSeconds' | 'refuseAfterSeconds' | 'clockToleranceSeconds' | 'sampleEverySlots'
>;

/** Whether the ring can be trusted right now. */
export class FeedHealth {
  ingest: IngestStatus = INITIAL_STATUS;
  #newestSlot = -1;
  #heldBlocks = 0;
  #mostHeldBlocks = 0;
  /** When the newest block arrived, or when it should have, if it came late. */
  #freshAtMs: number | undefined;

  constructor(
    private readonly thresholds: Thresholds,
    private readonly clock: Clock,
  ) {}

  /** Undefined before the first block. */
  get ageSeconds(): number | undefined {
    return this.#freshAtMs === undefined ? undefined : (this.clock.monotonicMs() - this.#freshAtMs) / 1000;
  }

  get readiness(): Readiness {
    const { ageSeconds } = this;
    if (ageSeconds === undefined) return 'starting';
    const { staleAfterSeconds, refuseAfterSeconds } = this.thresholds;
    if (ageSeconds > Math.min(staleAfterSeconds, refuseAfterSeconds)) return 'stale';
    return this.ingest.backfilled ? 'ready' : 'starting';
  }

  /** Why no fee may be given, if that is so. */
  get refusal(): string | undefined {
    const { ageSeconds } = this;
    if (ageSeconds === undefined) return 'no blocks have arrived yet; see /ready';
    if (ageSeconds <= this.thresholds.refuseAfterSeconds) return undefined;
    return `fee data is stale: the newest block is ${Math.round(ageSeconds)} s old; see /ready`;
  }

  /** What a caller should know about a fee that is given all the same. */
  get warning(): string | undefined {
    const { readiness } = this;
    if (readiness === 'ready') {
      const isRateLimited = this.ingest.sampling && this.thresholds.sampleEverySlots === 1;
      if (!isRateLimited && 2 * this.#heldBlocks >= this.#mostHeldBlocks) return undefined;
      return `blocks have been missed, so this rests on only ${this.#heldBlocks}; see /ready`;
    }
    if (readiness === 'starting')
      return 'older blocks are still being fetched, so this rests on fewer than usual';
    return `fee data is stale: the newest block is ${Math.round(this.ageSeconds ?? 0)} s old`;
  }

  /** Only a newer slot is progress: backfill and replay are not. */
  noteBlock({ slot, unixSeconds }: BlockFees, ageMs: number, heldBlocks: number): void {
    this.#heldBlocks = heldBlocks;
    this.#mostHeldBlocks = Math.max(this.#mostHeldBlocks, heldBlocks);
    if (slot <= this.#newestSlot) return;
    this.#newestSlot = slot;
    const delayMs = blockDelayMs(unixSeconds, this.clock.unixMs(), this.thresholds.clockToleranceSeconds);
    this.#freshAtMs = this.clock.monotonicMs() - Math.max(ageMs, delayMs);
  }

  /** A restarted worker does not undo the backfill. */
  noteStatus(status: IngestStatus): void {
    this.ingest = { ...status, backfilled: status.backfilled || this.ingest.backfilled };
  }
}
