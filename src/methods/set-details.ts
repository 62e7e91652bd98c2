// The rows of `includeDetails`.
import { type AccountKey, addressOf } from '../chain/account-key.js';
import type { Lookback } from '../market/levels/account-ring.js';
import { type Levels, levelsOf, pricerOf } from '../market/levels/levels.js';
import type { PriceSamples } from '../market/levels/price-samples.js';
import { meanAndStdev, type SampleSet } from '../market/levels/sample-set.js';

export type DetailsRow = [
  name: string,
  details: { estimates: Levels; mean: number | null; stdev: number | null; skew: null; count: number },
];

/** Over all lookbacks. After this many, sharing starts afresh. */
const MOST_SHARED_ROWS = 20_000;
/** A lookback is replaced whenever the ring changes, and its rows go with it. */
let sharedRows = new WeakMap<Lookback, Map<string, DetailsRow>>();
let sharedRowCount = 0;

export function detailsRow(name: string, set: SampleSet, cap: number): DetailsRow {
  const estimates = levelsOf(pricerOf([set]), cap);
  return [name, { estimates, ...meanAndStdev(set.count, set.moments()), skew: null, count: set.count }];
}

export function accountRow(
  samples: PriceSamples,
  account: AccountKey,
  lookback: Lookback,
  cap: number,
): DetailsRow {
  let rows = sharedRows.get(lookback);
  if (!rows) sharedRows.set(lookback, (rows = new Map<string, DetailsRow>()));
  const key = `${account}${cap}`;
  let row = rows.get(key);
  if (row) return row;
  if (++sharedRowCount === MOST_SHARED_ROWS) [sharedRows, sharedRowCount] = [new WeakMap(), 0];
  rows.set(key, (row = detailsRow(addressOf(account), samples.ofAccount(account, lookback), cap)));
  return row;
}
