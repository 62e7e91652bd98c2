import { type AccountKey, keyOf } from '../chain/account-key.js';
import type { BlockFees } from '../chain/block-fees.js';
import { BUILT_IN_TIP_ACCOUNTS, type TipAccounts } from '../chain/tip-accounts.js';
import { Steps } from '../support/steps.js';
import { FILL_LOOKBACK_BLOCKS, type FillFigures, fillFigures } from './views/block-fill.js';
import type { BlockIndex } from './ring/block-index.js';
import { BlockRing } from './ring/block-ring.js';
import { History } from './history/history.js';
import { hottestAccounts } from './views/hot-accounts.js';
import { PriceSamples } from './levels/price-samples.js';
import { slicesOf } from './views/slice.js';
import { type TipMarket, tipMarket } from './views/tips.js';
import { type WindowName, type WindowView, windowView } from './views/windows.js';

export interface BlockFill extends FillFigures {
  slot: number;
  blocks: number;
}

export interface MarketOptions {
  watchAccounts?: readonly string[];
  tipAccounts?: TipAccounts;
}

/** Few, because ranking blocks that nobody has asked about holds up requests. */
const ACTIVITY_BLOCKS = 12;
const MOST_REMEMBERED_VIEWS = 2_000;

/** Everything known about the fee market. It has no clock and does no I/O: blocks go in, figures come out. */
export class Market {
  readonly ring: BlockRing;
  readonly samples: PriceSamples;
  readonly #newHistory: () => History;
  history: History;
  readonly #tipAccounts: Map<string, Set<AccountKey>>;
  readonly #views = new Map<string, unknown>();

  constructor(
    capacity: number,
    { watchAccounts = [], tipAccounts = BUILT_IN_TIP_ACCOUNTS }: MarketOptions = {},
  ) {
    this.ring = new BlockRing(capacity);
    this.samples = new PriceSamples(this.ring);
    this.#newHistory = () =>
      new History(watchAccounts.map(keyOf), (count) => this.hottest(count, ACTIVITY_BLOCKS));
    this.history = this.#newHistory();
    this.#tipAccounts = new Map(
      Object.entries(tipAccounts).map(([relay, accounts]) => [relay, new Set(accounts.map(keyOf))]),
    );
  }

  get relayNames(): string[] {
    return [...this.#tipAccounts.keys()];
  }

  /** The newest slot, or 0 before the first block. */
  get slot(): number {
    return this.ring.newest?.slot ?? 0;
  }

  /** False if the block was a duplicate, too old, or of a fork that lost. */
  add(block: BlockFees, index?: BlockIndex): boolean {
    const agedOut = this.ring.add(block, index);
    if (!agedOut) return false;
    this.#views.clear();
    for (const old of agedOut) this.history.archive(old);
    return true;
  }

  /** For blocks that prove to be of another chain. A history that holds any of them goes whole. */
  dropAfter(slot: number): void {
    this.ring.dropAfter(slot);
    this.#views.clear();
    if (this.history.coverage.lastSlot > slot) this.history = this.#newHistory();
  }

  /** For a pause, after which the ring's blocks will be no more than history. */
  emptyRing(keepsHistory: boolean): void {
    if (keepsHistory) for (const block of this.ring.blocks) this.history.archive(block);
    this.ring.dropAfter(-1);
    this.#views.clear();
  }

  /** Computes a view once per block. `key` must name everything that the view depends on. */
  oncePerBlock<View>(key: string, compute: () => View): View {
    if (this.#views.has(key)) return this.#views.get(key) as View;
    // Frozen, since every caller gets the same object, and so may share its JSON too.
    const view = Object.freeze(compute());
    if (this.#views.size < MOST_REMEMBERED_VIEWS) this.#views.set(key, view);
    return view;
  }

  blockFill(account?: AccountKey, blockCount = FILL_LOOKBACK_BLOCKS): BlockFill {
    return this.oncePerBlock(`fill ${blockCount} ${account ?? ''}`, () => {
      const slices = slicesOf(this.ring.newestBlocks(blockCount), account);
      return { ...fillFigures(slices), slot: this.slot, blocks: slices.length };
    });
  }

  window(name: WindowName, account?: AccountKey): WindowView {
    return this.oncePerBlock(`window ${name} ${account ?? ''}`, () =>
      windowView(this.ring, this.history, name, account),
    );
  }

  hottest(limit: number, blockCount = FILL_LOOKBACK_BLOCKS): AccountKey[] {
    return this.oncePerBlock(`hot ${limit} ${blockCount}`, () =>
      new Steps(hottestAccounts(this.ring.newestBlocks(blockCount), limit)).finish(),
    );
  }

  /** `relay` must be one of `relayNames`. */
  tips(relay: string): TipMarket {
    return this.oncePerBlock(`tips ${relay}`, () =>
      tipMarket(this.ring.blocks, relay, this.#tipAccounts.get(relay)!),
    );
  }
}
