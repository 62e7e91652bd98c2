// Keeps each send until the verdict on it is final, and passes verdicts on to the statistics and to Adaptive.
import type { Adaptive } from './adaptive.js';
import { checkBlockhash } from './chain-queries.js';
import type { MissCounts } from './landing-stats.js';
import type { SendingContext } from './sending-context.js';
import { landedWithin, type MissReason, type Sent } from './sent.js';
import { verdictOn } from './verdict.js';

/** How long past its time a send waits for missing blocks, and for the upstream's word on its blockhash. */
const PATIENCE_SLOTS = 150;
/** With a long goal, asking only when time is up would find every blockhash dead. */
const CHECK_BLOCKHASH_AFTER_SLOTS = 10;
const MOST_CHECKS_AT_ONCE = 20;
const MOST_OPEN = 50_000;

export class Judge {
  /** By each send's present reason, so a late block moves one out of `unknown`. */
  readonly misses: MissCounts = { outbid: 0, notDelivered: 0, unknown: 0 };
  /** Called once for each miss, when its reason can no longer change. */
  onMiss: (reason: MissReason) => void = () => undefined;
  /** Called when a send's reason changes, and when it becomes final. */
  onChange: (sent: Sent) => void = () => undefined;
  readonly #open = new Set<Sent>();
  /** Many transactions share a blockhash, and one answer serves all that wait together. */
  readonly #checks = new Map<string, Set<Sent>>();

  constructor(
    private readonly adaptive: Adaptive,
    private readonly context: SendingContext,
    private readonly unanswered: WeakSet<Sent>,
  ) {}

  add(sent: Sent): void {
    if (this.#open.size >= MOST_OPEN) this.#close(this.#open.values().next().value!);
    this.#open.add(sent);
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
      const slotsOut = chainSlot - sent.sentSlot;
      const isOut = sent.landedSlot === undefined;
      if (isOut && slotsOut >= Math.min(withinSlots, CHECK_BLOCKHASH_AFTER_SLOTS)) this.#checkBlockhash(sent);
      if (isOut && (slotsOut < withinSlots || this.unanswered.has(sent))) continue;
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

  /** Without an answer it asks again at the next review: dropping only misses would bias the correction. */
  #checkBlockhash(sent: Sent): void {
    const { blockhash } = sent;
    if (blockhash === undefined || !sent.bid || sent.wasBlockhashLive !== undefined) return;
    if (this.#checks.get(blockhash)?.add(sent) || this.#checks.size >= MOST_CHECKS_AT_ONCE) return;
    const waiting = new Set([sent]);
    this.#checks.set(blockhash, waiting);
    void checkBlockhash(this.context.upstream, blockhash)
      .then(
        (check) => waiting.forEach((each) => (each.wasBlockhashLive ??= check?.isValid ?? true)),
        () => undefined,
      )
      .finally(() => this.#checks.delete(blockhash));
  }
}
