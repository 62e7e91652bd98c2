// Finds the fullest layout with which a draft still runs, and what it then needs.
import { NEWEST_RULES } from '../../chain/cluster-rules.js';
import {
  type ComputeBudget,
  MOST_LOADED_BYTES,
  MOST_UNITS,
  readComputeBudget,
} from '../../chain/compute-budget.js';
import type { TransactionView } from '../../chain/transaction-view.js';
import { MOST_TRANSACTION_BYTES, viewOf } from '../../chain/wire-transaction.js';
import { invalidParams, RpcError } from '../rpc-error.js';
import type { Draft } from './draft.js';
import { positionsFor } from './layouts.js';
import { type Layout, rewriteBudget } from './rewrite-budget.js';
import type { Outcome, Simulation } from './simulator.js';

/** With no price, so that a payer who could not afford the largest limit is not refused for it. */
const MEASURING_BUDGET = { price: 0, unitLimit: MOST_UNITS, loadedBytesLimit: MOST_LOADED_BYTES };

export interface Measured {
  layout: Layout;
  /** What was simulated. It has the instructions that the result will have. */
  view: TransactionView;
  budget: ComputeBudget;
  simulation: Simulation;
}

export type Simulate = (wire: Buffer) => Promise<Outcome>;

/** `additions` are in order of preference. If none runs, gives the failure of the first that fits. */
export async function measure(
  draft: Draft,
  additions: number[][],
  simulate: Simulate,
): Promise<Measured | RpcError> {
  const positions = positionsFor(draft.view);
  const mostBytes = MOST_TRANSACTION_BYTES[draft.view.version];
  const wireOf = (layout: Layout): Buffer => rewriteBudget(draft.view, layout, MEASURING_BUDGET);
  const bytesWith = (added: number[]): number => wireOf({ added, at: positions[0]! }).length;
  const [fullest, ...leaner] = additions.filter((added) => bytesWith(added) <= mostBytes);
  if (!fullest) {
    const bytes = bytesWith(additions.at(-1)!);
    throw invalidParams(
      `transaction would be ${bytes} bytes with its compute budget, over the limit of ${mostBytes}`,
    );
  }

  async function tryAdding(added: number[]): Promise<Measured | RpcError> {
    let firstFailure: RpcError | undefined;
    for (const at of positions) {
      const layout = { added, at };
      const wire = wireOf(layout);
      const outcome = await simulate(wire);
      if (outcome instanceof RpcError) {
        firstFailure ??= outcome;
        continue;
      }
      const view = viewOf(wire);
      return { layout, view, budget: readComputeBudget(view, NEWEST_RULES)!, simulation: outcome };
    }
    return firstFailure!;
  }

  const best = await tryAdding(fullest);
  const leanest = leaner.pop();
  if (!(best instanceof RpcError) || !leanest) return best;
  // Most failures are the draft's own. Trying the leanest next shows that without trying all between.
  const least = await tryAdding(leanest);
  if (least instanceof RpcError) return best;
  for (const added of leaner) {
    const measured = await tryAdding(added);
    if (!(measured instanceof RpcError)) return measured;
  }
  return least;
}
