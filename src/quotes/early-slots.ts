// Slots that the early feed has shown and no block has confirmed yet, and what they add to a forecast.
import type { AccountKey } from '../chain/account-key.js';
import type { Forecast } from './forecast.js';
import { Forecasts } from './forecasts.js';
import type { BlockReplay } from './replay.js';

/** More than confirmation ever trails by, unless it has stopped. */
export const MOST_EARLY_SLOTS = 8;

export class EarlySlots {
  /** Ascending by slot. */
  #replays: BlockReplay[] = [];
  #confirmed = new Forecasts([]);
  #confirmedSlot = Infinity;
  /** As of each early slot, since the room in a later one may only mean that it is not over. */
  #forecasts: Forecasts[] | undefined;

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
    this.#hold(others.sort((a, b) => a.slot - b.slot).slice(-MOST_EARLY_SLOTS));
  }

  /** A slot up to `confirmedSlot` has been confirmed or passed over. */
  follow(confirmed: Forecasts, confirmedSlot: number): void {
    this.#confirmed = confirmed;
    this.#confirmedSlot = confirmedSlot;
    this.#hold(this.#replays.filter(({ slot }) => slot > confirmedSlot));
  }

  clear(): void {
    this.#hold([]);
  }

  /** Those that show more than confirmed blocks did: in a steady contest, the higher of two forecasts is noise. */
  newsOf(account: AccountKey | undefined): Forecast[] {
    const { history } = this.#confirmed;
    this.#forecasts ??= this.#replays.map((_, i, all) => new Forecasts([...history, ...all.slice(0, i + 1)]));
    const known = this.#confirmed.of(account);
    return this.#forecasts
      .flatMap((each) => each.of(account) ?? [])
      .filter((forecast) => forecast.isNewsTo(known));
  }

  #hold(replays: BlockReplay[]): void {
    this.#replays = replays;
    this.#forecasts = undefined;
  }
}
