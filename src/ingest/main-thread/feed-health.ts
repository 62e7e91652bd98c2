import type { BlockFees } from '../../chain/block-fees.js';
import type { ChainLink } from '../../chain/slot-window.js';
import type { Settings } from '../../config/settings.js';
import { type Clock, countingSleep } from '../../support/clock.js';
import { blockDelayMs } from '../block-delay.js';
import { type IngestStatus, INITIAL_STATUS } from '../ingest-output.js';
import { MISREAD_FEES_CAUSE } from './drift-alarm.js';
import { SincePause } from './since-pause.js';
import { TipDistance } from './tip-distance.js';

export type Readiness = 'starting' | 'ready' | 'stale';

type Thresholds = Pick<
  Settings,
  | 'staleAfterSeconds'
  | 'refuseAfterSeconds'
  | 'clockToleranceSeconds'
  | 'sampleEverySlots'
  | 'maxLookbackSlots'
>;

/** A sampled slot may have been skipped by its leader, so one or two missing samples are no hole. */
const SAMPLES_MISSED_IN_A_HOLE = 3;
/** A wrong limit shows only in busy blocks, so one of those is remembered for long. */
const OVERRUN_SLOTS = 18_000;

/** Whether the ring can be trusted right now. */
export class FeedHealth {
  ingest: IngestStatus = INITIAL_STATUS;
  /** Unless it is awake, the ring is empty or being refilled, and calls wait. */
  phase: 'awake' | 'idle' | 'waking' = 'awake';
  #canWake = false;
  #sincePause: SincePause | undefined;
  #newestSlot = -1;
  #heldBlocks = 0;
  #mostHeldBlocks = 0;
  /** The newest hole in the ring, and how many blocks have come since. */
  #hole: { slots: number; blocksSince: number } | undefined;
  /** The newest block with prices that could not be read, and how many have come since. */
  #misread = { slot: -1, blocksSince: Infinity };
  /** When the newest block reached us, how old it was by then, and how old by its own time. */
  #newest: { atMs: number; ageMs: number; delayMs: number; slotMs: number; unixSeconds: number } | undefined;
  #tipDistance: TipDistance;
  /** The newest block that used more than a limit allows. */
  #overrun: { slot: number; warning: string } | undefined;
  private readonly clock: Clock;

  constructor(
    private readonly thresholds: Thresholds,
    clock: Clock,
  ) {
    this.clock = countingSleep(clock);
    this.#tipDistance = new TipDistance(this.clock);
  }

  /** For reports and alerts, which must show late blocks whoever vouches for them. Undefined before the first block. */
  get ageSeconds(): number | undefined {
    return this.#ageSeconds(true);
  }

  /** What decides whether it is served: providers that agree excuse a block's own time. */
  get #excusedAgeSeconds(): number | undefined {
    return this.#ageSeconds(!this.ingest.isLateChainLive);
  }

  #ageSeconds(countsOwnTime: boolean): number | undefined {
    if (!this.#newest) return undefined;
    const { atMs, ageMs, delayMs } = this.#newest;
    return (this.clock.monotonicMs() - atMs + Math.max(ageMs, countsOwnTime ? delayMs : 0)) / 1000;
  }

  /** Whole slots that the chain is past the newest block, by that block's age or by the tip. 0 before the first block. */
  get slotsBehind(): number {
    if (!this.#newest) return 0;
    return Math.floor(
      Math.max((1000 * this.#excusedAgeSeconds!) / this.#newest.slotMs, this.#tipDistance.slots),
    );
  }

  /** For replies that rest on the limits of a block or an account. */
  get limitWarning(): string | undefined {
    return this.#overrun && this.#newestSlot - this.#overrun.slot < OVERRUN_SLOTS
      ? this.#overrun.warning
      : undefined;
  }

  get readiness(): Readiness {
    const ageSeconds = this.#excusedAgeSeconds;
    if (ageSeconds === undefined) return 'starting';
    const { staleAfterSeconds, refuseAfterSeconds } = this.thresholds;
    if (ageSeconds > Math.min(staleAfterSeconds, refuseAfterSeconds)) return 'stale';
    return this.ingest.backfilled ? 'ready' : 'starting';
  }

  /** What probes are told. An idle server is ready without blocks, for as long as it could get some. */
  get status(): Readiness {
    if (this.phase !== 'awake') return this.#canWake ? 'ready' : 'stale';
    return this.#sincePause && !this.#newest ? 'stale' : this.readiness;
  }

  /** Why no fee may be given, if that is so. */
  get refusal(): string | undefined {
    const ageSeconds = this.#excusedAgeSeconds;
    if (ageSeconds === undefined)
      return `no blocks have arrived ${this.#sincePause ? 'since the server went idle' : 'yet'}; see /ready`;
    if (ageSeconds <= this.thresholds.refuseAfterSeconds) return undefined;
    return `${this.#staleness}; see /ready`;
  }

  /** What a caller should know about a fee that rests on the newest `blockCount` blocks, and is given all the same. */
  warningFor(blockCount = Infinity): string | undefined {
    const { readiness } = this;
    if (readiness === 'starting')
      return 'older blocks are still being fetched, so this rests on fewer than usual';
    if (readiness === 'stale') return this.#staleness;
    if (this.ingest.doubt) return this.ingest.doubt;
    if (this.ingest.isLateChainLive && this.#newest!.delayMs > 0)
      return `the sources agree that these blocks are the newest, but ${this.#lateness}`;
    if (this.#sincePause?.isShortOf(blockCount)) return this.#sincePause.warning;
    // Sampling that was asked for leaves a ring whose size wanders.
    const isSampled = this.thresholds.sampleEverySlots > 1;
    const isThin = this.#heldBlocks * (isSampled ? 2 : 1) < Math.min(blockCount, this.#mostHeldBlocks);
    if (isThin || (this.ingest.sampling && !isSampled))
      return `blocks have been missed, so this rests on only ${this.#heldBlocks}; see /ready`;
    if (this.#misread.blocksSince < Math.min(blockCount, this.#heldBlocks))
      return `some transactions paid more or less than their stated price, so levels may be wrong: ${MISREAD_FEES_CAUSE}`;
    if (!this.#hole || this.#hole.blocksSince >= blockCount)
      return this.#sincePause?.liesWithin(blockCount) ? this.#sincePause.warning : undefined;
    const { slots, blocksSince } = this.#hole;
    return `blocks have been missed: all but the newest ${blocksSince} that this rests on are from before a gap of ${slots} slots; see /ready`;
  }

  /** `held` is the ring with this block in it. Only a newer slot is progress: backfill and replay are not. */
  noteBlock(block: BlockFees, givenAgeMs: number, held: readonly ChainLink[]): void {
    const { slot, slotMs, unixSeconds, feeMismatchCount } = block;
    this.#sincePause?.noteBlock(slot);
    this.#heldBlocks = held.length;
    this.#mostHeldBlocks = Math.max(this.#mostHeldBlocks, held.length);
    const missingBefore = (at: number): number => (at > 0 ? held[at]!.parentSlot - held[at - 1]!.slot : 0);
    const { sampleEverySlots } = this.thresholds;
    const intendedSlots = sampleEverySlots > 1 ? SAMPLES_MISSED_IN_A_HOLE * sampleEverySlots : 0;
    const after = held.findLastIndex((_, at) => missingBefore(at) > intendedSlots);
    this.#hole = after < 0 ? undefined : { slots: missingBefore(after), blocksSince: held.length - after };
    if (feeMismatchCount > 0) this.#misread.slot = Math.max(slot, this.#misread.slot);
    this.#misread.blocksSince =
      held.length - 1 - held.findLastIndex((each) => each.slot <= this.#misread.slot);
    if (slot <= this.#newestSlot) return;
    this.#newestSlot = slot;
    const delayMs = blockDelayMs(unixSeconds, this.clock.unixMs(), this.thresholds.clockToleranceSeconds);
    const atMs = this.clock.monotonicMs();
    const ageMs = Math.max(givenAgeMs, this.#sincePause?.leastAgeMs(block, atMs) ?? 0);
    this.#newest = { atMs, ageMs, delayMs, slotMs, unixSeconds };
    this.#tipDistance.noteNewestBlock(slot, slotMs);
  }

  noteTip(slot: number, ageMs: number): void {
    this.#tipDistance.noteTip(slot, ageMs);
  }

  noteOverrun(slot: number, warning: string | undefined): void {
    if (warning && slot >= (this.#overrun?.slot ?? 0)) this.#overrun = { slot, warning };
  }

  /** The newest blocks were of the wrong chain. What is still `held` is not served until another comes. */
  noteRewind(held: readonly ChainLink[]): void {
    [this.#newestSlot, this.#newest, this.#overrun] = [held.at(-1)?.slot ?? -1, undefined, undefined];
    this.#tipDistance = new TipDistance(this.clock);
    if (this.#misread.slot > this.#newestSlot) this.#misread.slot = -1;
  }

  /** The ring has been emptied, and no block will come until the server wakes. */
  notePause(): void {
    const newest = this.#newest;
    const last = newest && {
      slot: this.#newestSlot,
      unixSeconds: newest.unixSeconds,
      newAtMs: newest.atMs - newest.ageMs,
    };
    this.#canWake = this.readiness === 'ready';
    this.phase = 'idle';
    this.#sincePause = new SincePause(last ?? this.#sincePause?.lastBefore, this.thresholds.maxLookbackSlots);
    this.ingest = { ...this.ingest, backfilled: true };
    this.#newest = this.#hole = undefined;
    this.#newestSlot = -1;
    this.#heldBlocks = this.#mostHeldBlocks = 0;
    this.#tipDistance = new TipDistance(this.clock);
  }

  /** Call after the rewind that empties the ring. A young chain has few blocks, and has missed none. */
  noteReset(): void {
    [this.ingest, this.#mostHeldBlocks] = [INITIAL_STATUS, 0];
    this.#sincePause = undefined;
  }

  get #lateness(): string {
    const seconds = Math.round(this.#newest!.delayMs / 1000 + this.thresholds.clockToleranceSeconds);
    return `they are dated ${seconds} s back; if the cluster's clock or this machine's is off, raise CLOCK_TOLERANCE_SECONDS`;
  }

  get #staleness(): string {
    const isByDate =
      !this.ingest.isLateChainLive && this.#newest!.delayMs > 1000 * this.thresholds.staleAfterSeconds;
    const cause = isByDate ? `, because blocks arrive late or ${this.#lateness}` : '';
    return `fee data is stale: the newest block is ${Math.round(this.ageSeconds!)} s old${cause}`;
  }

  /** A restarted worker does not undo the backfill. */
  noteStatus(status: IngestStatus): void {
    if (status.idle) this.#canWake = status.idle === 'answering';
    this.ingest = { ...status, backfilled: status.backfilled || this.ingest.backfilled };
  }
}
