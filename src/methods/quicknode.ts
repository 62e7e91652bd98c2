import type { AccountKey } from '../chain/account-key.js';
import { markIfFew } from '../market/few-samples.js';
import { RECOMMENDED_FLOOR } from '../market/levels/levels.js';
import { paidBids } from '../market/views/paid-bids.js';
import type { SampleSet } from '../market/levels/sample-set.js';
import { fields, integer, isRecord } from '../support/lenient-schema.js';
import { cappedPrice, type MethodContext, type MethodTable, sharedReply } from './method.js';
import { address, parseObjectParams, positionalParams } from './params.js';

const MOST_BLOCKS = 100;
/** QuickNode does not publish how it gets `recommended`. This is ours. */
const RECOMMENDED_PERCENTILE = 60;

const PARAMS = {
  last_n_blocks: integer(1, MOST_BLOCKS).default(MOST_BLOCKS),
  account: address.optional(),
  api_version: integer(1, 2).optional(),
};
const schema = fields(PARAMS);

function byName(params: unknown): unknown {
  if (!Array.isArray(params) || isRecord(params[0])) return params;
  const [last_n_blocks, account, api_version] = positionalParams(params, 3);
  return { last_n_blocks, account: account === '' ? undefined : account, api_version };
}

function levelsOf(samples: SampleSet): object {
  const steps = Array.from({ length: 21 }, (_, step) => [5 * step, samples.percentile(5 * step)]);
  const percentiles = Object.fromEntries(steps) as Record<number, number>;
  return {
    extreme: percentiles[90],
    high: percentiles[75],
    low: percentiles[25],
    medium: percentiles[50],
    percentiles,
  };
}

function compute(context: MethodContext, blockCount: number, account?: AccountKey): object {
  const { market } = context;
  const { perUnit, perTransaction } = paidBids(
    market.ring.newestBlocks(blockCount),
    account,
    cappedPrice(context, Infinity),
  );
  const reply = {
    context: { slot: market.slot },
    per_compute_unit: levelsOf(perUnit),
    per_transaction: levelsOf(perTransaction),
    recommended: cappedPrice(
      context,
      Math.max(RECOMMENDED_FLOOR, perUnit.percentile(RECOMMENDED_PERCENTILE)),
    ),
  };
  return markIfFew(reply, 'this estimate', perUnit.count);
}

export function quickNodeMethods(context: MethodContext): MethodTable {
  function estimate(params: unknown): object {
    const { last_n_blocks: blockCount, account } = parseObjectParams(schema, byName(params));
    return sharedReply(
      context,
      `quicknode ${blockCount} ${account ?? ''}`,
      () => compute(context, blockCount, account),
      blockCount,
    );
  }
  return { qn_estimatePriorityFees: Object.assign(estimate, { params: PARAMS, takesNames: true }) };
}
