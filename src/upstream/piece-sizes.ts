import { isTooLarge } from './node-faults.js';

/** Agave's own limits. Cheap plans allow as few as five. */
export const MOST_ITEMS = { getMultipleAccounts: 100, getSignatureStatuses: 256 };

/** How many items one call may ask for, as learned from the provider's refusals. */
export class PieceSizes {
  readonly #sizes = { ...MOST_ITEMS };

  /** Gives `ask` the items a piece at a time, in order, and again in smaller pieces when one is refused. */
  async map<Item, Result>(
    method: keyof typeof MOST_ITEMS,
    items: readonly Item[],
    ask: (piece: Item[]) => Promise<Result>,
  ): Promise<Result[]> {
    const results: Result[] = [];
    for (let at = 0, size = this.#sizes[method]; at < items.length;) {
      const piece = items.slice(at, at + size);
      try {
        results.push(await ask(piece));
        at += piece.length;
        // Only a size that has worked shows that size was the trouble.
        this.#sizes[method] = size;
      } catch (error) {
        if (piece.length === 1 || !isTooLarge(error)) throw error;
        const stated = Number(
          /(?:limited to(?: an?)?|max\w*) ([1-9]\d*)/i.exec((error as Error).message)?.[1],
        );
        size = stated < piece.length ? stated : Math.ceil(piece.length / 2);
      }
    }
    return results;
  }
}
