// A user's program. It is compiled against the installed package, and never run.
import type { Rpc } from '@solana/kit';
import {
  type Estimate,
  type EstimateRequest,
  type FeegaugeApi,
  type ManagedStatus,
  type PreparedTransaction,
  type PrepareOptions,
  type PriceOptions,
  type Quote,
  sendSmartTransaction,
  type SmartSendMessage,
  type SmartSendResult,
} from 'feegauge/client';

export async function quote(rpc: Rpc<FeegaugeApi>, options: PriceOptions): Promise<Quote | undefined> {
  const request: EstimateRequest = { options };
  const estimate: Estimate = await rpc.getPriorityFeeEstimate(request).send();
  return estimate.quote;
}

export const prepare = (rpc: Rpc<FeegaugeApi>, options: PrepareOptions): Promise<PreparedTransaction> =>
  rpc.prepareTransaction({ transaction: '', options }).send();

export const send = (rpc: Rpc<FeegaugeApi>, message: SmartSendMessage): Promise<SmartSendResult> =>
  sendSmartTransaction(rpc, message, { maxPrice: 1 });

// @ts-expect-error There is no such state, so this compiles only if the types were lost.
export const state: ManagedStatus['state'] = 'lost';
