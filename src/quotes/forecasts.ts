// The forecasts that one run of blocks gives, each worked out when it is first asked for.
import type { AccountKey } from '../chain/account-key.js';
import { Forecast, ROOMY_BLOCKS } from './forecast.js';
import { SLOTS_PER_LEADER } from './goal.js';
import { clearingRank } from './ladder.js';
import { type BlockReplay, ladderIn } from './replay.js';

/** A transaction is forecast as if it requested the next of these costs. A larger one has more bids to push out. */
const SIZES = [240_000, 480_000, 960_000, 1_450_000];

export class Forecasts {
  readonly history: readonly BlockReplay[];
  /** Resources that no price could have entered lately. */
  readonly shut: (AccountKey | undefined)[];
  /** By size, for the block (undefined) and each account that was contested. Any other has room. */
  readonly #byResource = new Map<AccountKey | undefined, Forecast[]>();

  /** `blocks` are ascending. */
  constructor(blocks: readonly BlockReplay[]) {
    // A leader may take nothing, whatever is waiting. Only when that outlasts its turn does it show room.
    const isChainIdle = blocks.slice(-SLOTS_PER_LEADER - 1).every(({ isIdle }) => isIdle);
    this.history = isChainIdle ? blocks : blocks.filter(({ isIdle }) => !isIdle);
    for (const { block, accounts } of this.history) {
      if (block.ranks) this.#byResource.set(undefined, []);
      for (const account of accounts.keys())
        if (!this.#byResource.has(account)) this.#byResource.set(account, []);
    }
    const newest = this.history.slice(-ROOMY_BLOCKS);
    this.shut = [...this.#byResource.keys()].filter((account) =>
      newest.every((replay) => clearingRank(ladderIn(replay, account), SIZES[0]!) === Infinity),
    );
  }

  /** Undefined if the resource had room throughout. */
  of(account: AccountKey | undefined, requestedCost: number): Forecast | undefined {
    const bySize = this.#byResource.get(account);
    if (!bySize) return undefined;
    let size = 0;
    while (size < SIZES.length - 1 && SIZES[size]! < requestedCost) size++;
    return (bySize[size] ??= new Forecast(this.history, account, SIZES[size]!));
  }
}
