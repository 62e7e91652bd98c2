// Simulates a transaction upstream, to learn the limits that it needs.
import { z } from 'zod';
import { MOST_LOADED_BYTES, MOST_UNITS } from '../chain/compute-budget.js';
import { LOADED_PAGE_BYTES } from '../chain/cost-model.js';
import type { Upstream } from '../upstream/upstream.js';

/** With no price, so that a payer who could not afford the largest limit is not refused for it. */
export const MEASURING_BUDGET = { price: 0, unitLimit: MOST_UNITS, loadedBytesLimit: MOST_LOADED_BYTES };

/** Accounts can grow or come into being before the transaction lands. 10 KiB is one instruction's most. */
const LOADED_HEADROOM = { share: 0.1, bytes: 10_240 };

const simulationReply = z.object({
  value: z
    .object({
      err: z.unknown(),
      logs: z.array(z.string()).nullish(),
      unitsConsumed: z.int().nullish(),
      loadedAccountsDataSize: z.int().nullish(),
    })
    .refine(({ err, unitsConsumed }) => err !== null || typeof unitsConsumed === 'number'),
});

export type Simulation = z.output<typeof simulationReply>['value'];

export async function simulate(upstream: Upstream, wire: Buffer, usesNonce: boolean): Promise<Simulation> {
  const config = {
    encoding: 'base64',
    commitment: 'confirmed',
    sigVerify: false,
    replaceRecentBlockhash: !usesNonce,
  };
  return (await upstream.callFor(simulationReply, 'simulateTransaction', [wire.toString('base64'), config]))
    .value;
}

export function unitLimitFor(unitsConsumed: number, margin: number): number {
  // The small amount keeps 450 times 1.1 from rounding up to 496.
  return Math.min(MOST_UNITS, Math.max(1, Math.ceil(unitsConsumed * (1 + margin) - 1e-6)));
}

/** Cost is charged by the page, so the rest of the last page is free. An older node reports no size. */
export function loadedBytesLimitFor(loadedBytes: number | null | undefined): number {
  if (!loadedBytes) return MOST_LOADED_BYTES;
  const wanted = loadedBytes * (1 + LOADED_HEADROOM.share) + LOADED_HEADROOM.bytes;
  return Math.min(MOST_LOADED_BYTES, Math.ceil(wanted / LOADED_PAGE_BYTES) * LOADED_PAGE_BYTES);
}
