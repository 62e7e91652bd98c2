// Decides which outcomes say something about price, and tells Adaptive.
import type { Adaptive } from './adaptive.js';
import { checkBlockhash } from './chain-queries.js';
import { slotsToLand } from './landing-stats.js';
import type { SendingContext } from './sending-context.js';
import type { Sent } from './sent.js';

const MOST_CHECKS_PER_BLOCK = 20;

export class Lessons {
  /** Many transactions share a blockhash, and one answer serves all that miss together. */
  readonly #validity = new Map<string, Promise<boolean | undefined>>();

  constructor(
    private readonly adaptive: Adaptive,
    private readonly context: SendingContext,
  ) {}

  noteFinished(sent: Sent): void {
    const slots = slotsToLand(sent);
    if (sent.hasLesson && slots !== undefined)
      this.adaptive.learn(slots <= this.context.settings.adaptiveTargetSlots);
    sent.hasLesson = false;
  }

  /** A miss counts as soon as its time is up: waiting for expiry would answer a spike after it is over. */
  noteBlock(pending: Iterable<Sent>): void {
    const { market, settings } = this.context;
    this.#validity.clear();
    for (const sent of pending) {
      if (
        !sent.hasLesson ||
        market.slot < sent.sentSlot + settings.adaptiveTargetSlots ||
        !this.#sawEveryBlockSince(sent.sentSlot)
      )
        continue;
      sent.hasLesson = false;
      if (sent.wasBlockhashLive) this.adaptive.learn(false);
      else void this.#learnIfLive(sent);
    }
    this.adaptive.step();
  }

  #sawEveryBlockSince(slot: number): boolean {
    const blocks = this.context.market.ring.blocksFrom(slot + 1);
    return blocks.every(({ parentSlot }, index) => parentSlot <= (blocks[index - 1]?.slot ?? slot));
  }

  /** Without an answer it asks again at the next block: dropping only misses would lower the price in a spike. */
  async #learnIfLive(sent: Sent): Promise<void> {
    const blockhash = sent.blockhash!;
    if (!this.#validity.has(blockhash) && this.#validity.size < MOST_CHECKS_PER_BLOCK) {
      const answer = checkBlockhash(this.context.upstream, blockhash).then(
        (check) => check?.isValid ?? true,
        () => undefined,
      );
      this.#validity.set(blockhash, answer);
    }
    const isLive = await this.#validity.get(blockhash);
    sent.hasLesson = isLive === undefined;
    if (isLive) this.adaptive.learn(false);
  }
}
