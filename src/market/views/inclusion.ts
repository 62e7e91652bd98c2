// A model of whether a price would have got into a block. It is not a measured landing rate.
import type { AccountKey } from '../../chain/account-key.js';
import { TransactionFlag } from '../../chain/block-fees.js';
import { capacityUsedPercent, FULL_PERCENT } from './block-fill.js';
import type { IndexedBlock } from '../ring/indexed-block.js';
import { accountSlice, type Slice, wholeSlice } from './slice.js';

const CHEAPEST_COST_SHARE = 0.05;
/** Every price clears a resource that has room. */
const HAS_ROOM = -1;

function findBar({ block: { fees }, transactions = [...fees.flags.keys()] }: Slice): number {
  const { prices, flags, costUnits } = fees;
  // A tip buys its way in, so its price says nothing about the price of entry.
  const bidders = transactions.filter(
    (each) => !(flags[each]! & (TransactionFlag.Vote | TransactionFlag.Tipped)),
  );
  bidders.sort((a, b) => prices[a]! - prices[b]!);
  let costLeft = CHEAPEST_COST_SHARE * bidders.reduce((sum, bidder) => sum + costUnits[bidder]!, 0);
  const marginal = bidders.find((bidder) => (costLeft -= costUnits[bidder]!) <= 0);
  return marginal === undefined ? Infinity : prices[marginal]!;
}

const bars = new WeakMap<Slice, number>();

function barOf(slice: Slice | undefined): number {
  if (!slice || capacityUsedPercent(slice) < FULL_PERCENT) return HAS_ROOM;
  if (!bars.has(slice)) bars.set(slice, findBar(slice));
  return bars.get(slice)!;
}

/** Per block, the price that a bid had to be strictly above. */
export function barsOf(blocks: readonly IndexedBlock[], account?: AccountKey): number[] {
  return blocks.map((block) =>
    Math.max(barOf(wholeSlice(block)), barOf(account && accountSlice(block, account))),
  );
}
