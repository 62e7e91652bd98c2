// Moves lamports for the transactions that clients sent: fees and System transfers. It charges no rent.
import { Trait } from '../chain/reserved-accounts.js';
import { type InstructionView, TransactionView } from '../chain/transaction-view.js';
import { readWireTransaction } from '../chain/wire-transaction.js';
import { addressesOf, type Ledger, type LedgerBlock, type LedgerTransaction } from './ledger.js';
import { addressFor } from './seeded-random.js';

export const FAUCET = addressFor('faucet');
export const TRANSFER_TAG = 2;

/** Low enough that every balance is exact as a number. */
const FAUCET_LAMPORTS = 5e15;
/** A fee payer that has never held anything is given this, so that any wallet can try the demo. */
const NEW_PAYER_LAMPORTS = 1e9;
const MOST_ACCOUNTS = 200_000;
const TRANSFER_BYTES = 12;

/** `from` and `to` are positions among the transaction's accounts. */
export function transferIn(
  view: TransactionView,
  { programIndex, accountsOffset, accountCount, dataOffset, dataLength }: InstructionView,
): { from: number; to: number; lamports: number } | undefined {
  const { memory } = view;
  const isSystem = (view.keyTraits[programIndex]! & Trait.System) !== 0;
  if (!isSystem || accountCount < 2 || dataLength < TRANSFER_BYTES) return undefined;
  if (memory.readUInt32LE(dataOffset) !== TRANSFER_TAG) return undefined;
  const lamports = Number(memory.readBigUInt64LE(dataOffset + 4));
  return { from: memory[accountsOffset]!, to: memory[accountsOffset + 1]!, lamports };
}

export class Bank {
  constructor(
    private readonly ledger: Ledger,
    private readonly mostAccounts = MOST_ACCOUNTS,
  ) {
    ledger.balances.set(FAUCET, FAUCET_LAMPORTS);
  }

  /** The transaction as it would land now, or undefined if its payer cannot afford the fee. Nothing moves. */
  simulate(transaction: LedgerTransaction): LedgerTransaction | undefined {
    const view = readWireTransaction(new TransactionView(), transaction.wire);
    const addresses = addressesOf(transaction, view);
    const before = addresses.map(
      (address, index) => this.ledger.balances.get(address) ?? (index === 0 ? NEW_PAYER_LAMPORTS : 0),
    );
    if (before[0]! < transaction.feeLamports) return undefined;
    const afterFee = before.with(0, before[0]! - transaction.feeLamports);
    const failure = { ...transaction, failed: true, balances: { before, after: afterFee } };
    if (transaction.failed) return failure;
    const after = [...afterFee];
    for (const [index, instruction] of view.instructions.entries()) {
      const transfer = transferIn(view, instruction);
      if (!transfer) continue;
      const { from, to, lamports } = transfer;
      if (from >= view.requiredSignatures || to >= after.length || after[from]! < lamports)
        return { ...failure, failedInstruction: index };
      after[from]! -= lamports;
      after[to]! += lamports;
    }
    return { ...transaction, balances: { before, after } };
  }

  /** Runs the block's client transactions in order. One that cannot pay its fee is left out of the block. */
  settle(block: LedgerBlock): LedgerBlock {
    const transactions: LedgerTransaction[] = [];
    for (const transaction of block.transactions) {
      const isFromClient = transaction.lastValidBlockHeight !== undefined;
      if (!isFromClient || this.#commit(transaction)) transactions.push(transaction);
    }
    return { ...block, transactions };
  }

  #commit(transaction: LedgerTransaction): boolean {
    const landed = this.simulate(transaction);
    if (!landed) return false;
    // The desk knows a transaction by its object, so the result goes into that one.
    Object.assign(transaction, landed);
    const { before, after } = landed.balances!;
    const view = readWireTransaction(new TransactionView(), transaction.wire);
    addressesOf(transaction, view).forEach((address, index) => {
      if (after[index] !== before[index]) this.#setBalance(address, after[index]!);
    });
    return true;
  }

  /** At the bound, the account that has gone unchanged for longest is forgotten. */
  #setBalance(address: string, lamports: number): void {
    const { balances } = this.ledger;
    balances.delete(address);
    balances.set(address, lamports);
    for (const oldest of balances.keys()) {
      if (balances.size <= this.mostAccounts) break;
      if (oldest !== FAUCET) balances.delete(oldest);
    }
  }
}
