import type { AccountKey } from '../../chain/account-key.js';
import type { IndexedBlock } from '../ring/indexed-block.js';
import { SampleSet } from '../levels/sample-set.js';

/** Per block, newest first, the average keeps this much of its weight: that of a 50-block EMA. */
const EMA_DECAY = 1 - 2 / 51;

export interface TipMarket {
  /** Lamports, one sample per transaction. */
  tips: SampleSet;
  /** A moving average of each block's median tip. */
  smoothedMedian: number;
}

function tipsIn(block: IndexedBlock, accounts: ReadonlySet<AccountKey>): Float64Array {
  const { tipKeys, tipTransactions, tipLamports } = block.fees;
  const byTransaction = new Map<number, number>();
  tipTransactions.forEach((transaction, tip) => {
    if (!accounts.has(block.keyNumbered(tipKeys[tip]!))) return;
    byTransaction.set(transaction, (byTransaction.get(transaction) ?? 0) + tipLamports[tip]!);
  });
  return Float64Array.from(byTransaction.values()).sort();
}

export function tipMarket(
  blocks: readonly IndexedBlock[],
  relay: string,
  accounts: ReadonlySet<AccountKey>,
): TipMarket {
  const runs = blocks.map((block) => block.remember(`tips ${relay}`, () => tipsIn(block, accounts)));
  let [weightedSum, weights] = [0, 0];
  for (const run of runs.filter(({ length }) => length > 0)) {
    weightedSum = weightedSum * EMA_DECAY + new SampleSet([run]).unroundedPercentile(50);
    weights = weights * EMA_DECAY + 1;
  }
  return { tips: SampleSet.forManyQueries(runs), smoothedMedian: weights === 0 ? 0 : weightedSum / weights };
}
