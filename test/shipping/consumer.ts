// A user's program. It is compiled against the installed package, and never run.
import * as kit from '@solana/kit';
import type { Rpc } from '@solana/kit';
import {
  createFeegaugeApi,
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

export async function asDocumented(payer: kit.KeyPairSigner): Promise<number[]> {
  const transport = kit.createDefaultRpcTransport({ url: 'http://127.0.0.1:4141' });
  const rpc = kit.createRpc({ api: createFeegaugeApi(), transport });
  const message = kit.setTransactionMessageFeePayerSigner(
    payer,
    kit.createTransactionMessage({ version: 0 }),
  );
  const { slot } = await sendSmartTransaction(rpc, message, { maxPrice: 1 });
  await sendSmartTransaction(kit.createSolanaRpc('http://127.0.0.1:4141'), message, { maxPrice: 1 });
  const { value } = await rpc.getAccountInfo(payer.address, { encoding: 'base64' }).send();
  return [slot, await rpc.getSlot().send(), value?.lamports ?? 0];
}

// @ts-expect-error There is no such state, so this compiles only if the types were lost.
export const state: ManagedStatus['state'] = 'lost';
