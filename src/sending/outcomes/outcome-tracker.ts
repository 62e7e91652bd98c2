// Keeps each send until the verdict on it is final, and passes verdicts on to the statistics and to Adaptive.
import type { TransactionView } from '../../chain/transaction-view.js';
import type { SendState } from '../lifecycle/progress.js';
import { isAnswered } from '../lifecycle/transition.js';
import type { SendingContext } from '../sending-context.js';
import { landedWithin, type MissReason, type SendRecord } from '../send-record.js';
import { Adaptive } from './adaptive.js';
import { BidReader } from './bid.js';
import { LandingStats, type MissCounts } from './landing-stats.js';
import { explainMiss } from './miss-reason.js';

/** How long past its time a send waits for missing blocks, and for the upstream's word on its blockhash. */
const PATIENCE_SLOTS = 150;
const MOST_OPEN = 50_000;

export class OutcomeTracker {
  /** By each send's present reason, so a late block moves one out of `unknown`. */
  readonly misses: MissCounts = { outbid: 0, notDelivered: 0, unknown: 0 };
  /** Called once for each miss, when its reason can no longer change. */
  onMiss: (reason: MissReason) => void = () => undefined;
  onFinished: (send: SendRecord) => void = () => undefined;
  readonly adaptive: Adaptive;
  readonly stats: LandingStats;
  readonly #bids: BidReader;
  readonly #open = new Set<SendRecord>();

  /** `onChange` is called when a send's reason changes, and when it becomes final. */
  constructor(
    private readonly context: SendingContext,
    private readonly onChange: (send: SendRecord) => void,
  ) {
    this.adaptive = new Adaptive(context);
    this.stats = new LandingStats(context.settings.adaptiveTargetSlots);
    this.#bids = new BidReader(this.adaptive, context);
  }

  /** `view` is given for a new send, whose bid is then noted. */
  add(send: SendRecord, view?: TransactionView): void {
    if (view) this.#bids.place(send, view);
    if (this.#open.size >= MOST_OPEN) this.#close(this.#open.values().next().value!);
    this.#open.add(send);
  }

  noteNewState(send: SendRecord, before: SendState): void {
    const { state, landedSlot = Infinity, sentSlot } = send.progress;
    // One that is out again has been counted. One that had landed before it was sent measures nothing.
    if (state === 'broadcast' || landedSlot <= sentSlot) send.bucket = undefined;
    if (before !== 'broadcast') return;
    this.stats.record(send);
    this.onFinished(send);
  }

  /** For a transaction that was refused, and so was never out. */
  discard(send: SendRecord): void {
    this.#setReason(send, null);
    this.#open.delete(send);
  }

  /** A miss counts as soon as its time is up: waiting for expiry would answer a surge after it is over. */
  review(chainSlot: number): void {
    const { withinSlots } = this.adaptive.goal;
    for (const send of this.#open) {
      const slotsOut = chainSlot - send.progress.sentSlot;
      // One that may yet be refused must leave no verdict behind.
      if (send.progress.landedSlot === undefined && (slotsOut < withinSlots || !isAnswered(send.progress)))
        continue;
      const { reason, isFinal, lesson } = explainMiss(send, this.context.quotes, withinSlots);
      const hasChanged = reason !== send.missReason;
      this.#setReason(send, reason);
      if (hasChanged) this.onChange(send);
      if (isFinal && lesson) this.adaptive.correction.learn(lesson);
      if (isFinal || slotsOut >= withinSlots + PATIENCE_SLOTS) this.#close(send);
    }
  }

  /** A block that came too late for the verdict may still show that it was in time. */
  reasonFor(send: SendRecord): MissReason | null {
    return landedWithin(send, this.adaptive.goal.withinSlots) ? null : send.missReason;
  }

  #setReason(send: SendRecord, reason: MissReason | null): void {
    if (send.isMissCounted) this.misses[send.missReason!]--;
    send.missReason = reason;
    send.isMissCounted = reason !== null && send.bucket !== undefined;
    if (send.isMissCounted) this.misses[reason!]++;
  }

  #close(send: SendRecord): void {
    this.#open.delete(send);
    [send.isJudged, send.bid] = [true, undefined];
    this.onChange(send);
    if (send.isMissCounted) this.onMiss(send.missReason!);
  }
}
