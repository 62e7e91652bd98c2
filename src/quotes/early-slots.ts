// Slots that the early feed has shown and no block has confirmed yet, and what they add to a forecast.
import type { AccountKey } from '../chain/account-key.js';
import { type Outlook, outlookOf, withoutIdleLeaders } from './forecast.js';
import { type BlockReplay, ladderIn } from './replay.js';

/** More than confirmation ever trails by, unless it has stopped. */
export const MOST_EARLY_SLOTS = 8;
/** A rise of less than this level, about a fifth, is how one contested slot differs from the next. */
const LEAST_NEWS = 0.2;
const NONE: readonly Outlook[] = [];

function isNews({ level }: Outlook, confirmed: Outlook | null): boolean {
  const wasDear = confirmed?.regime === 'high' || confirmed?.regime === 'rising';
  return !wasDear || level > confirmed.level + LEAST_NEWS;
}

export class EarlySlots {
  /** Ascending by slot. */
  #replays: BlockReplay[] = [];
  #history: readonly BlockReplay[] = [];
  #confirmedSlot = Infinity;
  readonly #outlooks = new Map<AccountKey | undefined, readonly Outlook[]>();

  get newestSlot(): number | undefined {
    return this.#replays.at(-1)?.slot;
  }

  /** How far the feed is ahead of the newest block. */
  get leadSlots(): number {
    return this.newestSlot === undefined ? 0 : this.newestSlot - this.#confirmedSlot;
  }

  /** A later replay of a slot replaces the earlier. Undefined withdraws it. */
  set(slot: number, replay: BlockReplay | undefined): void {
    const others = this.#replays.filter((each) => each.slot !== slot);
    if (replay && slot > this.#confirmedSlot) others.push(replay);
    this.#replays = others.sort((a, b) => a.slot - b.slot).slice(-MOST_EARLY_SLOTS);
    this.#outlooks.clear();
  }

  /** A slot up to `confirmedSlot` has been confirmed or passed over. */
  follow(history: readonly BlockReplay[], confirmedSlot: number): void {
    [this.#history, this.#confirmedSlot] = [history, confirmedSlot];
    this.#replays = this.#replays.filter(({ slot }) => slot > confirmedSlot);
    this.#outlooks.clear();
  }

  clear(): void {
    this.#replays = [];
    this.#outlooks.clear();
  }

  /**
   * The outlook as of each early slot, since the room in a later one may only mean that it is not over. Just those
   * that show more than `confirmed` knew: in a steady contest, the higher of two forecasts would only chase noise.
   */
  outlooksOf(account: AccountKey | undefined, confirmed: Outlook | null): readonly Outlook[] {
    const replays = this.#replays;
    if (!replays.some((replay) => ladderIn(replay, account))) return NONE;
    let outlooks = this.#outlooks.get(account);
    if (outlooks) return outlooks;
    outlooks = replays
      .flatMap(
        (_, i) =>
          outlookOf(withoutIdleLeaders([...this.#history, ...replays.slice(0, i + 1)]), account) ?? [],
      )
      .filter((outlook) => isNews(outlook, confirmed));
    this.#outlooks.set(account, outlooks);
    return outlooks;
  }
}
