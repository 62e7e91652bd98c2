// getRecentPrioritizationFees, by Agave's rule and with Triton's percentile.
import { z } from 'zod';
import { type AccountKey, addressOf } from '../chain/account-key.js';
import { HIGHEST_PRICE } from '../chain/compute-budget.js';
import { DEFAULT_CALLER } from '../config/api-keys.js';
import { markIfFew } from '../market/few-samples.js';
import { countedTransactionsIn, feeAtRank } from '../market/views/fee-at-rank.js';
import { fields, integer, isRecord, list, text } from '../support/lenient-schema.js';
import { cappedPrice, type MethodContext, type MethodTable, sharedReply, taking } from './method.js';
import { address, parseValue, positionalParams } from './params.js';

const MOST_BLOCKS = 150;
const addresses = list(address, 128);
const config = { percentile: integer(0, 10_000).optional(), commitment: text.optional() };
const tritonConfig = fields(config);
/** Orca sends everything in one object. */
const orcaParams = fields({ lockedWritableAccounts: addresses.default([]), ...config });
const feeList = z.array(z.object({ slot: z.number(), prioritizationFee: z.number() }));

function readParams(params: unknown): { accounts: AccountKey[]; percentile?: number } {
  const [first, second] = positionalParams(params, isRecord(positionalParams(params, 2)[0]) ? 1 : 2);
  if (isRecord(first)) {
    const { lockedWritableAccounts, percentile } = parseValue(orcaParams, first);
    return { accounts: lockedWritableAccounts, percentile };
  }
  const accounts = parseValue(addresses, first ?? [], 'addresses');
  return { accounts, percentile: parseValue(tritonConfig, second ?? {}, 'config').percentile };
}

function feesByBlock(context: MethodContext, accounts: AccountKey[], basisPoints: number): object[] {
  const blocks = context.market.ring.newestBlocks(MOST_BLOCKS);
  const sampleCount = blocks.reduce((sum, block) => sum + countedTransactionsIn(block), 0);
  return blocks.flatMap((block) => {
    const fee = feeAtRank(block, accounts, basisPoints);
    if (fee === undefined) return [];
    return markIfFew(
      { slot: block.slot, prioritizationFee: cappedPrice(context, fee) },
      'this list',
      sampleCount,
    );
  });
}

export function recentFeeMethods(context: MethodContext): MethodTable {
  const { health, upstream } = context;
  const fromRing = (accounts: AccountKey[], basisPoints = 0): object =>
    sharedReply(
      context,
      `recent ${basisPoints} ${accounts.join('')}`,
      () => feesByBlock(context, accounts, basisPoints),
      MOST_BLOCKS,
    );
  // Parsed rather than passed through, because MAX_PRICE applies here too.
  const fromUpstream = async (accounts: AccountKey[], caller: string): Promise<object> => {
    const fees = await upstream.callFor(
      feeList,
      'getRecentPrioritizationFees',
      accounts.length > 0 ? [accounts.map(addressOf)] : [],
      { priority: 'forCaller', caller },
    );
    return fees.map(({ slot, prioritizationFee }) => ({
      slot,
      prioritizationFee: cappedPrice(context, Math.min(prioritizationFee, HIGHEST_PRICE)),
    }));
  };
  return {
    getRecentPrioritizationFees: taking(
      { addresses: addresses.or(orcaParams).optional(), config: tritonConfig },
      (params, _query, caller = DEFAULT_CALLER) => {
        const { accounts, percentile } = readParams(params);
        if (percentile !== undefined || health.readiness === 'ready' || !upstream.isConfigured)
          return fromRing(accounts, percentile);
        return fromUpstream(accounts, caller).catch(() => fromRing(accounts));
      },
    ),
  };
}
