import { encodeBase58 } from '../chain/base58.js';
import { TransactionView } from '../chain/transaction-view.js';
import { readWireTransaction } from '../chain/wire-transaction.js';
import { type LedgerBlock, type LedgerTransaction, STARTING_BALANCE } from './ledger.js';
import { addressFor } from './seeded-random.js';

export const TRANSACTION_ERROR = { InstructionError: [0, { Custom: 1 }] };
const view = new TransactionView();

export function blockhashOf(slot: number): string {
  return addressFor(`block ${slot}`);
}

export function balancesOf(
  transaction: LedgerTransaction,
  staticKeyCount: number,
): { before: number[]; after: number[] } {
  const keyCount = staticKeyCount + transaction.loadedWritable.length + transaction.loadedReadonly.length;
  const before = new Array<number>(keyCount).fill(STARTING_BALANCE);
  const after = before.map((balance, index) => balance + (transaction.gains.get(index) ?? 0));
  before[0]! += transaction.feeLamports;
  return { before, after };
}

function encodeTransaction(transaction: LedgerTransaction): object {
  const { version, staticKeyCount } = readWireTransaction(view, transaction.wire);
  const { before, after } = balancesOf(transaction, staticKeyCount);
  return {
    transaction: [transaction.wire.toString('base64'), 'base64'],
    version,
    meta: {
      err: transaction.failed ? TRANSACTION_ERROR : null,
      fee: transaction.feeLamports,
      preBalances: before,
      postBalances: after,
      loadedAddresses: {
        writable: transaction.loadedWritable.map(encodeBase58),
        readonly: transaction.loadedReadonly.map(encodeBase58),
      },
      computeUnitsConsumed: transaction.unitsConsumed,
      costUnits: transaction.costUnits,
    },
  };
}

/** A getBlock result with base64 transactions. */
export function encodeRpcBlock(block: LedgerBlock): object {
  return {
    blockhash: blockhashOf(block.slot),
    previousBlockhash: blockhashOf(block.parentSlot),
    parentSlot: block.parentSlot,
    blockHeight: block.blockHeight,
    blockTime: block.unixSeconds,
    transactions: block.transactions.map(encodeTransaction),
  };
}
