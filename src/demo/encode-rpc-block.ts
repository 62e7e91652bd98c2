import { encodeBase58 } from '../chain/base58.js';
import { TransactionView } from '../chain/transaction-view.js';
import { readWireTransaction } from '../chain/wire-transaction.js';
import { type LedgerBlock, type LedgerTransaction, STARTING_BALANCE } from './ledger.js';
import { addressFor } from './seeded-random.js';

const view = new TransactionView();

export function blockhashOf(slot: number): string {
  return addressFor(`block ${slot}`);
}

export function errorOf({ failed, failedInstruction = 0 }: LedgerTransaction): object | null {
  return failed ? { InstructionError: [failedInstruction, { Custom: 1 }] } : null;
}

export function balancesOf(
  transaction: LedgerTransaction,
  staticKeyCount: number,
): { before: number[]; after: number[] } {
  if (transaction.balances) return transaction.balances;
  const keyCount = staticKeyCount + transaction.loadedWritable.length + transaction.loadedReadonly.length;
  const before = new Array<number>(keyCount).fill(STARTING_BALANCE);
  const after = before.map((balance, index) => balance + (transaction.gains.get(index) ?? 0));
  before[0]! += transaction.feeLamports;
  return { before, after };
}

export function encodeMeta(transaction: LedgerTransaction, staticKeyCount: number): object {
  const { before, after } = balancesOf(transaction, staticKeyCount);
  return {
    err: errorOf(transaction),
    fee: transaction.feeLamports,
    preBalances: before,
    postBalances: after,
    loadedAddresses: {
      writable: transaction.loadedWritable.map(encodeBase58),
      readonly: transaction.loadedReadonly.map(encodeBase58),
    },
    computeUnitsConsumed: transaction.unitsConsumed,
    costUnits: transaction.costUnits,
  };
}

function encodeTransaction(transaction: LedgerTransaction): object {
  const { version, staticKeyCount } = readWireTransaction(view, transaction.wire);
  return {
    transaction: [transaction.wire.toString('base64'), 'base64'],
    version,
    meta: encodeMeta(transaction, staticKeyCount),
  };
}

/** A getBlock result without its transactions. */
export function encodeRpcHeader(block: LedgerBlock): object {
  return {
    blockhash: blockhashOf(block.slot),
    previousBlockhash: blockhashOf(block.parentSlot),
    parentSlot: block.parentSlot,
    blockHeight: block.blockHeight,
    blockTime: block.unixSeconds,
  };
}

/** A getBlock result with base64 transactions. */
export function encodeRpcBlock(block: LedgerBlock): object {
  return { ...encodeRpcHeader(block), transactions: block.transactions.map(encodeTransaction) };
}
