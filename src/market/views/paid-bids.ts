// QuickNode's samples: successful non-vote transactions that bid above 0 and name the account in any role.
import type { AccountKey } from '../../chain/account-key.js';
import { HIGHEST_PRICE } from '../../chain/compute-budget.js';
import { KeyProbe } from '../../chain/key-table.js';
import { Role } from '../../chain/write-locks.js';
import { NOT_A_NON_VOTE_SAMPLE } from '../ring/block-index.js';
import type { IndexedBlock } from '../ring/indexed-block.js';
import { SampleSet } from '../levels/sample-set.js';

interface Bids<Samples> {
  perUnit: Samples;
  /** Price times limit, in micro-lamports. */
  perTransaction: Samples;
}

function bidsIn(
  block: IndexedBlock,
  account: KeyProbe | undefined,
  highestPrice: number,
): Bids<Float64Array> {
  const { flags, prices, unitLimits } = block.fees;
  const named = account ? block.transactionsUsing(account, Role.ReadOnly) : [...flags.keys()];
  const paid = named.filter((each) => prices[each]! > 0 && !(flags[each]! & NOT_A_NON_VOTE_SAMPLE));
  const priceOf = (each: number): number => Math.min(prices[each]!, highestPrice);
  return {
    perUnit: new Float64Array(paid.map(priceOf)).sort(),
    perTransaction: new Float64Array(
      paid.map((each) => Math.min(priceOf(each) * unitLimits[each]!, HIGHEST_PRICE)),
    ).sort(),
  };
}

/** Each bid is capped before it is multiplied, so that the cap holds per transaction too. */
export function paidBids(
  blocks: readonly IndexedBlock[],
  account: AccountKey | undefined,
  highestPrice: number,
): Bids<SampleSet> {
  const probe = account && new KeyProbe().loadKey(account);
  const name = `paid ${highestPrice} ${account ?? ''}`;
  const bids = blocks.map((block) => block.rememberFor(name, () => bidsIn(block, probe, highestPrice)));
  return {
    perUnit: SampleSet.forManyQueries(bids.map(({ perUnit }) => perUnit)),
    perTransaction: SampleSet.forManyQueries(bids.map(({ perTransaction }) => perTransaction)),
  };
}
