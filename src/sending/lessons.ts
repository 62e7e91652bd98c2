// Decides which outcomes say something about price, and tells Adaptive.
import type { Adaptive } from './adaptive.js';
import { isBlockhashValid } from './chain-queries.js';
import { slotsToLand } from './landing-stats.js';
import type { SendingContext } from './sending-context.js';
import type { Sent } from './sent.js';

const MOST_CHECKS_PER_BLOCK = 20;

export class Lessons {
  /** Many transactions share a blockhash, and one answer serves all that miss together. */
  readonly #validity = new Map<string, Promise<boolean>>();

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
      void this.#couldHaveLanded(sent.blockhash!).then((could) => could && this.adaptive.learn(false));
    }
    this.adaptive.step();
  }

  #sawEveryBlockSince(slot: number): boolean {
    const blocks = this.context.market.ring.blocksFrom(slot + 1);
    return blocks.every(({ parentSlot }, index) => parentSlot <= (blocks[index - 1]?.slot ?? slot));
  }

  #couldHaveLanded(blockhash: string): Promise<boolean> {
    let answer = this.#validity.get(blockhash);
    if (!answer && this.#validity.size < MOST_CHECKS_PER_BLOCK) {
      answer = isBlockhashValid(this.context.upstream, blockhash).then(
        (isValid) => isValid !== false,
        () => false,
      );
      this.#validity.set(blockhash, answer);
    }
    return answer ?? Promise.resolve(false);
  }
}
