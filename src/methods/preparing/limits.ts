// The limits to give a transaction, from what it needed in simulation and what its author asked for.
import { BudgetTag, MOST_LOADED_BYTES, MOST_UNITS } from '../../chain/compute-budget.js';
import { LOADED_PAGE_BYTES } from '../../chain/cost-model.js';
import { invalidParams } from '../rpc-error.js';
import type { Draft } from './draft.js';
import type { Measured } from './measure.js';
import type { NewBudget } from './rewrite-budget.js';

export type Limits = Omit<NewBudget, 'price'>;

export interface LimitOptions {
  computeUnitLimit?: number;
  computeUnitMargin?: number;
  loadedAccountsDataSizeLimit?: number | false;
}

const DEFAULT_MARGIN = 0.1;
/** A stated limit with no more margin than this was chosen by someone who knows how the need varies. */
const MOST_KEPT_MARGIN = 0.5;
/** Accounts can grow or come into being before the transaction lands. 10 KiB is one instruction's most. */
const LOADED_HEADROOM = { share: 0.1, bytes: 10_240 };

function unitLimitFor(unitsConsumed: number, margin: number): number {
  // The small amount keeps 450 times 1.1 from rounding up to 496.
  return Math.min(MOST_UNITS, Math.max(1, Math.ceil(unitsConsumed * (1 + margin) - 1e-6)));
}

/** Cost is charged by the page, so the rest of the last page is free. An older node reports no size. */
function loadedBytesLimitFor(loadedBytes: number | null | undefined): number {
  if (!loadedBytes) return MOST_LOADED_BYTES;
  const wanted = loadedBytes * (1 + LOADED_HEADROOM.share) + LOADED_HEADROOM.bytes;
  return Math.min(MOST_LOADED_BYTES, Math.ceil(wanted / LOADED_PAGE_BYTES) * LOADED_PAGE_BYTES);
}

function fittedUnitLimit({ stated, budget }: Draft, neededUnits: number, margin: number | undefined): number {
  const fitted = unitLimitFor(neededUnits, margin ?? DEFAULT_MARGIN);
  const own = stated.includes(BudgetTag.UnitLimit) ? (budget?.unitLimit ?? 0) : 0;
  const keepsOwn = margin === undefined && own <= neededUnits * (1 + MOST_KEPT_MARGIN);
  return keepsOwn ? Math.max(own, fitted) : fitted;
}

function chooseUnitLimit(draft: Draft, neededUnits: number, options: LimitOptions): number {
  const limit = Math.min(
    MOST_UNITS,
    options.computeUnitLimit ?? fittedUnitLimit(draft, neededUnits, options.computeUnitMargin),
  );
  if (limit < neededUnits)
    throw invalidParams(`options.computeUnitLimit is below the ${neededUnits} units it needs`);
  return limit;
}

function chooseLoadedBytesLimit(
  draft: Draft,
  neededBytes: number,
  asked: number | false | undefined,
): number {
  if (typeof asked === 'number') {
    if (asked >= neededBytes) return asked;
    throw invalidParams(`options.loadedAccountsDataSizeLimit is below the ${neededBytes} bytes it needs`);
  }
  const stated = draft.loadedBytesLimit;
  if (stated !== undefined && stated >= neededBytes) return stated;
  return asked === false ? MOST_LOADED_BYTES : loadedBytesLimitFor(neededBytes);
}

/**
 * The limits that fit the simulation, then roomier ones in case those fail: a program may look at how many
 * units are left. A limit that the layout has no instruction for is the runtime's default in both.
 */
export function limitChoices(
  draft: Draft,
  { layout, budget, simulation }: Measured,
  options: LimitOptions,
): [snug: Limits, roomy: Limits] {
  const sets = (tag: number): boolean => draft.stated.includes(tag) || layout.added.includes(tag);
  const { computeUnitLimit, loadedAccountsDataSizeLimit: askedBytes } = options;
  const neededBytes = simulation.loadedAccountsDataSize ?? 0;
  const snug = {
    unitLimit: sets(BudgetTag.UnitLimit)
      ? chooseUnitLimit(draft, simulation.unitsConsumed!, options)
      : budget.unitLimit,
    loadedBytesLimit: sets(BudgetTag.LoadedBytesLimit)
      ? chooseLoadedBytesLimit(draft, neededBytes, askedBytes)
      : budget.loadedBytesLimit,
  };
  const mayRaiseUnits = sets(BudgetTag.UnitLimit) && computeUnitLimit === undefined;
  const roomy = {
    unitLimit: Math.max(snug.unitLimit, mayRaiseUnits ? (draft.budget?.unitLimit ?? 0) : 0),
    loadedBytesLimit: neededBytes > 0 || askedBytes ? snug.loadedBytesLimit : MOST_LOADED_BYTES,
  };
  return [snug, roomy];
}
