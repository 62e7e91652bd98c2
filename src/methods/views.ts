// Block fill, rolling windows and hot accounts.
import { type AccountKey, addressOf } from '../chain/account-key.js';
import { markIfFew } from '../market/few-samples.js';
import { FILL_LOOKBACK_BLOCKS, fillFigures, percentOf } from '../market/views/block-fill.js';
import { LEVEL_PERCENTILES } from '../market/levels/levels.js';
import { meanAndStdev, SampleSet } from '../market/levels/sample-set.js';
import { slicesOf } from '../market/views/slice.js';
import type { WindowName } from '../market/views/windows.js';
import { hottestAccounts } from '../market/views/hot-accounts.js';
import { Steps } from '../support/steps.js';
import { fields, integer } from '../support/lenient-schema.js';
import {
  cappedPrice,
  freshReply,
  type MethodContext,
  type MethodTable,
  sharedReply,
  type WarmUp,
} from './method.js';
import { address, objectMethod, parseObjectParams } from './params.js';
import { coverageColumns, recommendation, slotsIn, windowParams } from './recommendation.js';

const STATS_PERCENTILES = [0, 25, 50, 75, 90, 95, 99, 100];
const CONGESTION_STEPS = { transactionsPerSecond: [200, 400, 700, 1000], consumedPercent: [30, 55, 75, 90] };
const MOST_HOT_ACCOUNTS = 100;
/** A block that comes meanwhile starts the ranking again, with most of its work remembered. */
const MOST_RESTARTS = 3;

function stats({ market }: MethodContext, window: WindowName, account?: AccountKey): object {
  const view = market.window(window, account);
  const { prices, totals } = view;
  const perSecond = view.coveredSeconds === 0 ? 0 : totals.nonVoteCount / view.coveredSeconds;
  const stepsReached = (steps: number[], value: number): number =>
    steps.filter((step) => value >= step).length;
  const reply = {
    ...coverageColumns(market, window, view),
    failed_count: totals.failedCount,
    ...meanAndStdev(prices.count, totals.prices),
    ...Object.fromEntries(STATS_PERCENTILES.map((percent) => [`p${percent}`, prices.percentile(percent)])),
    tx_per_second: perSecond,
    congestion_level: Math.max(
      stepsReached(CONGESTION_STEPS.transactionsPerSecond, perSecond),
      stepsReached(CONGESTION_STEPS.consumedPercent, percentOf(totals.unitsConsumed, totals.unitsRequested)),
    ),
  };
  return markIfFew(reply, 'this distribution', prices.count);
}

export interface HotAccount {
  account: string;
  median_capacity_used_pct: number | null;
  transaction_count: number;
  failed_count: number;
  medium: number;
  high: number;
  warnings?: string[];
}

function* hotRows(context: MethodContext, limit: number, blockCount: number): Generator<void, HotAccount[]> {
  const blocks = context.market.ring.newestBlocks(blockCount);
  const rows: HotAccount[] = [];
  for (const account of yield* hottestAccounts(blocks, limit)) {
    yield;
    const slices = slicesOf(blocks, account);
    const prices = SampleSet.forManyQueries(slices.map((slice) => slice.prices));
    const row = {
      account: addressOf(account),
      median_capacity_used_pct: fillFigures(slices).median_capacity_used_pct,
      transaction_count: slices.reduce((sum, slice) => sum + slice.transactions!.length, 0),
      failed_count: slices.reduce((sum, slice) => sum + slice.failedCount, 0),
      medium: cappedPrice(context, prices.percentile(LEVEL_PERCENTILES.medium)),
      high: cappedPrice(context, prices.percentile(LEVEL_PERCENTILES.high)),
    };
    rows.push(markIfFew(row, 'each of its levels', prices.count));
  }
  return rows;
}

/** One ranking a block, shared by all who ask. */
export function hotAccounts(
  context: MethodContext,
  limit: number,
  blockCount = FILL_LOOKBACK_BLOCKS,
): Steps<HotAccount[]> {
  return context.market.oncePerBlock(
    `hot steps ${limit} ${blockCount}`,
    () => new Steps(hotRows(context, limit, blockCount)),
  );
}

export function viewMethods(context: MethodContext): MethodTable {
  const { market, settings } = context;
  const lookbackSlots = integer(1, settings.maxLookbackSlots).default(FILL_LOOKBACK_BLOCKS);
  const fillParams = fields({ account: address.optional(), lookbackSlots });
  const hotParams = fields({ limit: integer(1, MOST_HOT_ACCOUNTS).default(20), lookbackSlots });
  const getHotAccounts = objectMethod(hotParams, ({ limit, lookbackSlots }) => {
    const rows = (): HotAccount[] => hotAccounts(context, limit, lookbackSlots).finish();
    return sharedReply(context, `hot rows ${limit} ${lookbackSlots}`, rows, lookbackSlots);
  });
  function warmUp(params: unknown): WarmUp | undefined {
    const { limit, lookbackSlots } = parseObjectParams(hotParams, params);
    const current = (): Steps<unknown> => hotAccounts(context, limit, lookbackSlots);
    let [steps, restartsLeft] = [current(), MOST_RESTARTS];
    return steps.isDone
      ? undefined
      : () => steps.step() || (restartsLeft-- > 0 && !(steps = current()).isDone);
  }
  return {
    getBlockFillMetrics: objectMethod(fillParams, ({ account, lookbackSlots }) =>
      freshReply(context, () => market.blockFill(account, lookbackSlots), [], lookbackSlots),
    ),
    getPriorityFeeRecommendation: objectMethod(windowParams, ({ window, account }) =>
      recommendation(context, window, account),
    ),
    getPriorityFeeStats: objectMethod(windowParams, ({ window, account }) =>
      sharedReply(
        context,
        `stats ${window} ${account ?? ''}`,
        () => stats(context, window, account),
        slotsIn(market, window),
      ),
    ),
    getHotAccounts: Object.assign(getHotAccounts, { warmUp }),
  };
}
