import type { RpcApi } from '@solana/kit';
import { createJsonRpcApi } from '@solana/rpc-spec';
import type { BlockFill } from '../market/market.js';
import type { WindowName } from '../market/views/windows.js';
import type { ClearingPrices } from '../methods/clearing-prices.js';
import type { Estimate } from '../methods/estimate.js';
import type { Quote } from '../methods/quote.js';
import type { LandingReport } from '../methods/send.js';
import type { HotAccount } from '../methods/views.js';
import type { Scores } from '../quotes/scoreboard.js';
import type { ManagedStatus } from '../sending/send-status.js';
import { resultOf } from './calling.js';
import type { PassedOnApi } from './solana-types.js';

export type Warned<Reply> = Reply & { warnings?: string[] };
export type Tier = 'min' | 'low' | 'medium' | 'high' | 'very_high' | 'max';
type Numbers<Name extends string> = Record<Name, number>;
export type Coverage = Numbers<'slot' | 'sample_count' | 'window_slots' | 'covered_slots'> & {
  window: WindowName;
  complete: boolean;
  exact: boolean;
};

export interface PriceOptions {
  priorityLevel?: 'Min' | 'Low' | 'Medium' | 'High' | 'VeryHigh' | 'UnsafeMax' | 'Default' | 'Adaptive';
  percentile?: number;
  /** Either of these two asks for a quote: 3 to 150, and 50 to 99.9. */
  withinSlots?: number;
  confidencePercent?: number;
  recommended?: boolean;
  lookbackSlots?: number;
  includeVote?: boolean;
  evaluateEmptySlotAsZero?: boolean;
  maxLamports?: number;
  minPrice?: number;
  maxPrice?: number;
  computeUnitLimit?: number;
  transactionEncoding?: 'base58' | 'base64';
}

export interface PrepareOptions extends PriceOptions {
  computeUnitMargin?: number;
  /** The simulation runs at this slot or later. */
  minContextSlot?: number;
  /** Bytes to set, or `false` to add no limit, as when a wallet will add instructions of its own. */
  loadedAccountsDataSizeLimit?: number | false;
  /** Adds the fee payer's transfer to one of the relay's tip accounts. The default is its median tip. */
  tip?: { relay: string; lamports?: number | bigint };
}

export interface EstimateRequest {
  transaction?: string;
  accountKeys?: readonly string[];
  options?: PriceOptions & {
    includeAllPriorityFeeLevels?: boolean;
    includeDetails?: boolean;
    includeBlockFill?: boolean;
  };
}

export interface PreparedTransaction extends Numbers<
  'computeUnitLimit' | 'loadedAccountsDataSizeLimit' | 'priorityFeeEstimate' | 'priorityFeeLamports'
> {
  transaction: string;
  /** Only if `tip` was given. */
  tipLamports?: number;
  blockhash: string;
  /** Null for a durable nonce. */
  lastValidBlockHeight: number | null;
  schedulerPriority: { before: number | null; after: number };
  quote?: Quote;
}

export type { ManagedStatus };

/** feegauge's own methods. Every figure is a number, never a bigint. */
export type FeegaugeApi = {
  getPriorityFeeEstimate(request?: EstimateRequest): Warned<Estimate>;
  getClearingPrices(
    request?: Omit<EstimateRequest, 'options'> & {
      options?: Pick<PriceOptions, 'lookbackSlots' | 'computeUnitLimit' | 'transactionEncoding'>;
    },
  ): Warned<ClearingPrices>;
  getScoreboard(request?: { window?: WindowName }): Warned<Scores>;
  getBlockFillMetrics(request?: { account?: string; lookbackSlots?: number }): Warned<BlockFill>;
  getPriorityFeeRecommendation(request?: {
    window?: WindowName;
    account?: string;
  }): Warned<
    Coverage &
      Omit<BlockFill, 'blocks'> &
      Numbers<Tier | `${Tier}_landing_${'rank' | 'inclusion'}_pct` | 'fee_volatility' | 'avg_cu_per_tx'>
  >;
  getPriorityFeeStats(request?: {
    window?: WindowName;
    account?: string;
  }): Warned<
    Coverage &
      Record<'mean' | 'stdev', number | null> &
      Numbers<
        `p${0 | 25 | 50 | 75 | 90 | 95 | 99 | 100}` | 'failed_count' | 'tx_per_second' | 'congestion_level'
      >
  >;
  getHotAccounts(request?: { limit?: number; lookbackSlots?: number }): Warned<HotAccount>[];
  getTipEstimate(request?: {
    relay?: string;
  }): Warned<
    { relay: string } & Numbers<
      | 'slot'
      | 'sample_count'
      | `landed_tips_${25 | 50 | 75 | 95 | 99}th_percentile`
      | 'ema_landed_tips_50th_percentile'
    >
  >;
  prepareTransaction(request: { transaction: string; options?: PrepareOptions }): Warned<PreparedTransaction>;
  sendManagedTransaction(
    signed: string,
    config?: {
      encoding?: 'base58' | 'base64';
      skipPreflight?: boolean;
      lastValidBlockHeight?: number;
      minContextSlot?: number;
      relaysOnly?: boolean;
      idempotencyKey?: string;
    },
  ): string;
  getManagedTransactionStatus(
    signaturesOrKeys: readonly string[] | { idempotencyKeys: readonly string[] },
  ): (ManagedStatus | null)[];
  getLandingStats(): LandingReport;
};

/** For kit's `createRpc`. */
export function createFeegaugeApi(): RpcApi<FeegaugeApi & PassedOnApi> {
  return createJsonRpcApi<FeegaugeApi & PassedOnApi>({ responseTransformer: resultOf });
}
