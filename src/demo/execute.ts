// What a client's transaction uses and pays on the simulated chain, which runs no program.
import { KEY_BYTES } from '../chain/account-key.js';
import { NEWEST_RULES } from '../chain/cluster-rules.js';
import { readComputeBudget } from '../chain/compute-budget.js';
import { baseFeeLamports, costUnits } from '../chain/cost-model.js';
import { tableAddresses } from '../chain/lookup-table.js';
import { Trait } from '../chain/reserved-accounts.js';
import type { TransactionView } from '../chain/transaction-view.js';
import { transferIn } from './bank.js';
import { base58At, type Ledger, type LedgerTransaction } from './ledger.js';

export const LOADED_BYTES = 200_000;
const BUILTIN_UNITS = 150;
const PROGRAM_UNITS = 60_000;

/** For a node without a bank, whose balances are made up. Tips are read from them. */
function gainsOf(view: TransactionView): Map<number, number> {
  const gains = new Map<number, number>();
  for (const instruction of view.instructions) {
    const transfer = transferIn(view, instruction);
    if (transfer) gains.set(transfer.to, (gains.get(transfer.to) ?? 0) + transfer.lamports);
  }
  return gains;
}

export function execute(
  view: TransactionView,
  ledger: Ledger,
  lastValidBlockHeight: number,
): LedgerTransaction {
  const budget = readComputeBudget(view, NEWEST_RULES);
  if (!budget) throw new Error('invalid transaction: a compute-budget instruction is malformed or repeated');
  const isBuiltin = (programIndex: number): boolean => (view.keyTraits[programIndex]! & Trait.Builtin) !== 0;
  const needed = view.instructions.reduce(
    (sum, { programIndex }) => sum + (isBuiltin(programIndex) ? BUILTIN_UNITS : PROGRAM_UNITS),
    0,
  );
  const unitsConsumed = Math.min(needed, budget.unitLimit);
  const load = (tableOffset: number, offset: number, count: number): Buffer[] => {
    const account = ledger.accounts.get(base58At(view, tableOffset, KEY_BYTES));
    const table = account && tableAddresses(account.data);
    if (!table) throw new Error('invalid transaction: a lookup table does not exist');
    return [...view.memory.subarray(offset, offset + count)].map((i) =>
      table.subarray(i * KEY_BYTES, (i + 1) * KEY_BYTES),
    );
  };
  return {
    wire: view.wire,
    loadedWritable: view.lookups.flatMap((lookup) =>
      load(lookup.tableOffset, lookup.writableOffset, lookup.writableCount),
    ),
    loadedReadonly: view.lookups.flatMap((lookup) =>
      load(lookup.tableOffset, lookup.readonlyOffset, lookup.readonlyCount),
    ),
    failed: needed > budget.unitLimit || LOADED_BYTES > budget.loadedBytesLimit,
    feeLamports: baseFeeLamports(view) + budget.priorityFeeLamports,
    unitsConsumed,
    costUnits: costUnits(view, unitsConsumed, Math.min(LOADED_BYTES, budget.loadedBytesLimit)),
    gains: gainsOf(view),
    lastValidBlockHeight,
  };
}
