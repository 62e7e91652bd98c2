import type { AccountKey } from '../chain/account-key.js';
import type { BlockFees } from '../chain/block-fees.js';
import { FILL_LOOKBACK_BLOCKS, type FillFigures, fillFigures, usagesOf } from './block-fill.js';
import { BlockRing } from './block-ring.js';
import { PriceSamples } from './price-samples.js';

export interface BlockFill extends FillFigures {
  slot: number;
  blocks: number;
}

const MOST_REMEMBERED_VIEWS = 5_000;

/** Everything known about the fee market. It has no clock and does no I/O: blocks go in, figures come out. */
export class Market {
  readonly ring: BlockRing;
  readonly samples: PriceSamples;
  readonly #views = new Map<string, unknown>();

  constructor(capacity: number) {
    this.ring = new BlockRing(capacity);
    this.samples = new PriceSamples(this.ring);
  }

  /** The newest slot, or 0 before the first block. */
  get slot(): number {
    return this.ring.newest?.slot ?? 0;
  }

  /** False if the block was a duplicate or too old. */
  add(block: BlockFees): boolean {
    if (!this.ring.add(block)) return false;
    this.#views.clear();
    return true;
  }

  /** Computes a view once per block. `key` must name everything that the view depends on. */
  oncePerBlock<View>(key: string, compute: () => View): View {
    if (this.#views.has(key)) return this.#views.get(key) as View;
    const view = compute();
    if (this.#views.size < MOST_REMEMBERED_VIEWS) this.#views.set(key, view);
    return view;
  }

  blockFill(account?: AccountKey, blockCount = FILL_LOOKBACK_BLOCKS): BlockFill {
    return this.oncePerBlock(`fill ${blockCount} ${account ?? ''}`, () => {
      const usages = usagesOf(this.ring.newestBlocks(blockCount), account);
      return { ...fillFigures(usages), slot: this.slot, blocks: usages.length };
    });
  }
}
