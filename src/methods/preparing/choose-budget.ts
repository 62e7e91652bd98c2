// Chooses the best budget with which a draft is seen to succeed.
import { BudgetTag, priceForFee, priorityFeeLamports } from '../../chain/compute-budget.js';
import type { TransactionView } from '../../chain/transaction-view.js';
import type { Estimate } from '../estimate.js';
import { invalidParams, RpcError } from '../rpc-error.js';
import { UpstreamError } from '../../upstream/upstream-error.js';
import type { Draft } from './draft.js';
import { limitChoices, type LimitOptions, type Limits } from './limits.js';
import type { Measured, Simulate } from './measure.js';
import { keepBudget, type NewBudget, rewriteBudget } from './rewrite-budget.js';

export type Advice = Estimate & { warnings?: string[] };

export interface BudgetOptions extends LimitOptions {
  maxPrice?: number;
  maxLamports?: number;
  minContextSlot?: number;
}

export interface Job {
  draft: Draft;
  options: BudgetOptions;
  simulate: Simulate;
  /** The price for a transaction shaped like `view`, if it may be no more than `highest`. */
  advise(view: TransactionView, limits: Limits, highest: number): Advice;
}

export interface Chosen {
  wire: Buffer;
  budget: NewBudget & { priorityFeeLamports: number };
  advice?: Advice;
  warnings: string[];
}

/** The draft is known to run by now, so a node that stops answering is no reason to refuse it. */
async function check(simulate: Simulate, wire: Buffer): Promise<RpcError | string[]> {
  try {
    const outcome = await simulate(wire);
    return outcome instanceof RpcError ? outcome : [];
  } catch (error) {
    if (!(error instanceof UpstreamError || error instanceof RpcError)) throw error;
    return ['the result could not be simulated with its fee, so the payer may be unable to afford it'];
  }
}

function raisedLimitWarnings({ draft, options }: Job, { loadedBytesLimit }: Limits): string[] {
  const stated = draft.loadedBytesLimit ?? loadedBytesLimit;
  if (options.loadedAccountsDataSizeLimit || stated === loadedBytesLimit) return [];
  return [
    `the draft's loaded-data limit of ${stated} bytes is too low, and was raised to ${loadedBytesLimit}`,
  ];
}

/** Tries the advised price, then the fee that the draft had, then none. Gives the first failure if all fail. */
async function choosePrice(
  job: Job,
  measured: Measured,
  limits: Limits,
  blockhash?: string,
): Promise<Chosen | RpcError> {
  const { draft } = job;
  const { layout, view } = measured;
  const hasPrice = [...draft.stated, ...layout.added].includes(BudgetTag.UnitPrice);
  const ownPrice = priceForFee(draft.budget?.priorityFeeLamports ?? 0, limits.unitLimit);
  let refused: { failure: RpcError; lamports: number } | undefined;
  for (const highest of hasPrice ? [Infinity, ownPrice, 0] : [0]) {
    const advice = job.advise(view, limits, highest);
    const price = advice.priorityFeeEstimate!;
    const lamports = priorityFeeLamports(price, limits.unitLimit);
    const budget = { ...limits, price, priorityFeeLamports: lamports };
    const wire = rewriteBudget(draft.view, layout, budget, blockhash);
    const doubts = await check(job.simulate, wire);
    if (doubts instanceof RpcError) {
      refused ??= { failure: doubts, lamports };
      continue;
    }
    const warnings = [...doubts, ...raisedLimitWarnings(job, limits)];
    if (refused) {
      warnings.push(
        `the payer cannot afford a priority fee of ${refused.lamports} lamports, or a program refuses it, so the fee is ${lamports} (${refused.failure.message})`,
      );
    }
    return { wire, budget, advice, warnings };
  }
  return refused!.failure;
}

export async function chooseBudget(
  job: Job,
  measured: Measured,
  blockhash?: string,
): Promise<Chosen | RpcError> {
  const [snug, roomy] = limitChoices(job.draft, measured, job.options);
  const best = await choosePrice(job, measured, snug, blockhash);
  if (!(best instanceof RpcError)) return best;
  const next = await choosePrice(job, measured, roomy, blockhash);
  if (next instanceof RpcError) return best;
  return {
    ...next,
    warnings: [`it fails with limits fitted to its simulation, so it has higher ones`, ...next.warnings],
  };
}

/** The last resort. A draft that spends its payer's last lamport, fee included, runs with no other fee. */
export async function keepOwnBudget(
  { draft, options, simulate }: Job,
  failure: RpcError,
  blockhash?: string,
): Promise<Chosen> {
  const { view, budget } = draft;
  if (!budget || (await simulate(keepBudget(view))) instanceof RpcError) throw failure;
  if (
    budget.price > (options.maxPrice ?? Infinity) ||
    budget.priorityFeeLamports > (options.maxLamports ?? Infinity)
  )
    throw invalidParams(
      'transaction succeeds only with its own priority fee, which is over options.maxPrice or maxLamports',
    );
  return {
    wire: keepBudget(view, blockhash),
    budget,
    warnings: [
      `it succeeds only with its own limits and fee, so they were kept (with others, ${failure.message})`,
    ],
  };
}
