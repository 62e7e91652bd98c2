// Keeps each send until the verdict on it is final, and passes verdicts on to the statistics and to Adaptive.
import type { TransactionView } from '../../chain/transaction-view.js';
import type { SendState } from '../lifecycle/life.js';
import { isAnswered } from '../lifecycle/step.js';
import type { SendingContext } from '../sending-context.js';
import { landedWithin, type MissReason, type Sent } from '../sent.js';
import { Adaptive } from './adaptive.js';
import { BidReader } from './bid.js';
import { LandingStats, type MissCounts } from './landing-stats.js';
import { verdictOn } from './verdict.js';

/** How long past its time a send waits for missing blocks, and for the upstream's word on its blockhash. */
const PATIENCE_SLOTS = 150;
const MOST_OPEN = 50_000;

export class Judge {
  /** By each send's present reason, so a late block moves one out of `unknown`. */
  readonly misses: MissCounts = { outbid: 0, notDelivered: 0, unknown: 0 };
  /** Called once for each miss, when its reason can no longer change. */
  onMiss: (reason: MissReason) => void = () => undefined;
  onFinished: (sent: Sent) => void = () => undefined;
  readonly adaptive: Adaptive;
  readonly stats: LandingStats;
  readonly #bids: BidReader;
  readonly #open = new Set<Sent>();

  /** `onChange` is called when a send's reason changes, and when it becomes final. */
  constructor(
    private readonly context: SendingContext,
    private readonly onChange: (sent: Sent) => void,
  ) {
    this.adaptive = new Adaptive(context);
    this.stats = new LandingStats(context.settings.adaptiveTargetSlots);
    this.#bids = new BidReader(this.adaptive, context);
  }

  /** `view` is given for a new send, whose bid is then noted. */
  add(sent: Sent, view?: TransactionView): void {
    if (view) this.#bids.place(sent, view);
    if (this.#open.size >= MOST_OPEN) this.#close(this.#open.values().next().value!);
    this.#open.add(sent);
  }

  noteNewState(sent: Sent, before: SendState): void {
    const { state, landedSlot = Infinity, sentSlot } = sent.life;
    // One that is out again has been counted. One that had landed before it was sent measures nothing.
    if (state === 'broadcast' || landedSlot <= sentSlot) sent.bucket = undefined;
    if (before !== 'broadcast') return;
    this.stats.record(sent);
    this.onFinished(sent);
  }

  /** For a transaction that was refused, and so was never out. */
  discard(sent: Sent): void {
    this.#setReason(sent, null);
    this.#open.delete(sent);
  }

  /** A miss counts as soon as its time is up: waiting for expiry would answer a surge after it is over. */
  review(chainSlot: number): void {
    const { withinSlots } = this.adaptive.goal;
    for (const sent of this.#open) {
      const slotsOut = chainSlot - sent.life.sentSlot;
      // One that may yet be refused must leave no verdict behind.
      if (sent.life.landedSlot === undefined && (slotsOut < withinSlots || !isAnswered(sent.life))) continue;
      const { reason, isFinal, lesson } = verdictOn(sent, this.context.quotes, withinSlots);
      const hasChanged = reason !== sent.missReason;
      this.#setReason(sent, reason);
      if (hasChanged) this.onChange(sent);
      if (isFinal && lesson) this.adaptive.correction.learn(lesson);
      if (isFinal || slotsOut >= withinSlots + PATIENCE_SLOTS) this.#close(sent);
    }
  }

  /** A block that came too late for the verdict may still show that it was in time. */
  reasonFor(sent: Sent): MissReason | null {
    return landedWithin(sent, this.adaptive.goal.withinSlots) ? null : sent.missReason;
  }

  #setReason(sent: Sent, reason: MissReason | null): void {
    if (sent.isMissCounted) this.misses[sent.missReason!]--;
    sent.missReason = reason;
    sent.isMissCounted = reason !== null && sent.bucket !== undefined;
    if (sent.isMissCounted) this.misses[reason!]++;
  }

  #close(sent: Sent): void {
    this.#open.delete(sent);
    [sent.isJudged, sent.bid] = [true, undefined];
    this.onChange(sent);
    if (sent.isMissCounted) this.onMiss(sent.missReason!);
  }
}
