// Searches a node's history for sends whose blocks we do not hold, and finds out which blocks that search covered.
import { LRUCache } from 'lru-cache';
import { RateLimitedError } from '../../upstream/upstream-error.js';
import type { Upstream } from '../../upstream/upstream.js';
import type { ChainPoint } from '../lifecycle/progress.js';
import { BLOCKHASH_LIFETIME_BLOCKS, isUnbroken } from '../lifecycle/proof.js';
import {
  type BlockHeader,
  fetchBlockHeader,
  fetchStatuses,
  searchHistory,
  type SlotRange,
  type Statuses,
} from './chain-queries.js';

/** Archives look signatures up one by one, so searches go in small batches and hold nothing else up. */
const MOST_PER_SEARCH = 16;
/** Sends that are further apart than this are not searched for together. */
const MOST_SLOTS_APART = 1_000;
/** Enough to reach a blockhash that was taken at `finalized`, when only the height at sending is known. */
const MOST_BLOCKS_VISITED = 64;

export interface Wanted {
  signature: string;
  /** Undefined if nothing can be proven, and only a landing is looked for. */
  range: SlotRange | undefined;
}

export interface Findings {
  /** Undefined if the node keeps no history. */
  statuses: Statuses | undefined;
  /** An unbroken run of blocks that the search covered. It may be empty. */
  searchedSlots: number[];
}

export class HistorySearch {
  #searchSize = MOST_PER_SEARCH;
  /** So that a walk which is cut short by a refusal goes on where it was. */
  readonly #headers = new LRUCache<number, BlockHeader | 'noBlock'>({ max: 2_000 });

  constructor(private readonly upstream: Upstream) {}

  /** The first of `waiting`, and those that can share its search. */
  nextBatch<Item extends Wanted>(waiting: readonly Item[]): Item[] {
    const startOf = ({ range }: Wanted): number => range?.[0] ?? -2 * MOST_SLOTS_APART;
    const isNear = (each: Wanted): boolean =>
      Math.abs(startOf(each) - startOf(waiting[0]!)) <= MOST_SLOTS_APART;
    return waiting.filter(isNear).slice(0, this.#searchSize);
  }

  /** Throws if asking again may do better. */
  async search(batch: readonly Wanted[]): Promise<Findings> {
    try {
      const findings = await this.#search(batch);
      this.#searchSize = Math.min(MOST_PER_SEARCH, 2 * this.#searchSize);
      return findings;
    } catch (error) {
      // A smaller batch helps a slow archive, and would only spend more of a short allowance.
      if (!(error instanceof RateLimitedError)) this.#searchSize = Math.ceil(batch.length / 4);
      throw error;
    }
  }

  /** Walks back from where the height says that the blockhash was made. Only a block with that very hash counts. */
  async findBirthSlot(
    blockhash: string,
    lastValidHeight: number,
    tip: ChainPoint,
  ): Promise<number | undefined> {
    const height = Math.min(lastValidHeight - BLOCKHASH_LIFETIME_BLOCKS, tip.blockHeight);
    let slot = tip.slot - (tip.blockHeight - height);
    for (let visited = 0; visited < MOST_BLOCKS_VISITED && slot >= 0; visited++) {
      const header = await this.#headerOf(slot);
      if (header === 'unavailable') return undefined;
      if (header === 'noBlock') slot--;
      else if (header.blockhash === blockhash) return slot;
      else slot = Math.min(header.parentSlot, slot - ((header.blockHeight ?? height) - height));
    }
    return undefined;
  }

  forgetBlocks(): void {
    this.#headers.clear();
  }

  async #search(batch: readonly Wanted[]): Promise<Findings> {
    const signatures = batch.map(({ signature }) => signature);
    const ends = batch.flatMap(({ range }) => range ?? []);
    const range: SlotRange = [Math.min(...ends), Math.max(...ends)];
    const found = ends.length > 0 ? await searchHistory(this.upstream, signatures, range) : undefined;
    // Without proof there is still a chance of finding them.
    if (!found) return { statuses: await fetchStatuses(this.upstream, signatures, true), searchedSlots: [] };
    const { statuses, heldSlots } = found;
    const needsProof = heldSlots.length > 0 && statuses.value.includes(null);
    return { statuses, searchedSlots: needsProof && (await this.#hasNoHole(heldSlots)) ? heldSlots : [] };
  }

  async #hasNoHole(slots: number[]): Promise<boolean> {
    if (isUnbroken(slots)) return true;
    return isUnbroken(slots, await this.#heightAt(slots[0]!), await this.#heightAt(slots.at(-1)!));
  }

  async #heightAt(slot: number): Promise<number | undefined> {
    // A node has just listed it, so an earlier "no block" came from one that lagged.
    if (this.#headers.get(slot) === 'noBlock') this.#headers.delete(slot);
    const header = await this.#headerOf(slot);
    return typeof header === 'string' ? undefined : (header.blockHeight ?? undefined);
  }

  async #headerOf(slot: number): ReturnType<typeof fetchBlockHeader> {
    const header = this.#headers.get(slot) ?? (await fetchBlockHeader(this.upstream, slot));
    if (header !== 'unavailable') this.#headers.set(slot, header);
    return header;
  }
}
