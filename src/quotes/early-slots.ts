// Slots that the early feed has shown and no block has confirmed yet, and what they add to a forecast.
import type { AccountKey } from '../chain/account-key.js';
import { Forecasts } from './forecasts.js';
import type { Goal } from './goal.js';
import type { BlockReplay } from './replay.js';

/** More than confirmation ever trails by, unless it has stopped. */
export const MOST_EARLY_SLOTS = 8;
/** Where space has been dear for a while, a rise in the logarithm must show nearly a threefold price to be more than noise. */
const LEAST_NEWS = 1;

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
    [this.#confirmed, this.#confirmedSlot] = [confirmed, confirmedSlot];
    this.#hold(this.#replays.filter(({ slot }) => slot > confirmedSlot));
  }

  clear(): void {
    this.#hold([]);
  }

  /** 0 unless they show more than confirmed blocks did: in a steady contest, the higher of two forecasts is noise. */
  rankFor(account: AccountKey | undefined, requestedCost: number, goal: Goal): number {
    if (this.#replays.length === 0) return 0;
    const { history } = this.#confirmed;
    this.#forecasts ??= this.#replays.map((_, i, all) => new Forecasts([...history, ...all.slice(0, i + 1)]));
    const known = this.#confirmed.of(account, requestedCost);
    const least = known?.isSettledDear ? known.expected + LEAST_NEWS : 0;
    let rank = 0;
    for (const forecasts of this.#forecasts) {
      const forecast = forecasts.of(account, requestedCost);
      if (forecast && forecast.expected > least) rank = Math.max(rank, forecast.rankFor(goal));
    }
    return rank;
  }

  #hold(replays: BlockReplay[]): void {
    [this.#replays, this.#forecasts] = [replays, undefined];
  }
}
