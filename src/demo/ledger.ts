// What a simulated node remembers. Its JSON-RPC and gRPC faces both read from here.
import { EventEmitter } from 'node:events';
import { KEY_BYTES } from '../chain/account-key.js';
import { decodeBase58, encodeBase58 } from '../chain/base58.js';
import { SIGNATURE_BYTES, TransactionView } from '../chain/transaction-view.js';
import { readWireTransaction } from '../chain/wire-transaction.js';

export interface LedgerTransaction {
  wire: Buffer;
  loadedWritable: Buffer[];
  loadedReadonly: Buffer[];
  failed: boolean;
  /** Which instruction failed, if it was not the first. */
  failedInstruction?: number;
  feeLamports: number;
  unitsConsumed: number | undefined;
  costUnits: number | undefined;
  /** Lamports gained, by the account's position in the transaction. */
  gains: Map<number, number>;
  /** Only for transactions that a client sent. */
  lastValidBlockHeight?: number;
  /** Only for those that the bank has run. The crowd's accounts are not kept, so its balances are made up. */
  balances?: { before: number[]; after: number[] };
}

export interface LedgerBlock {
  slot: number;
  parentSlot: number;
  blockHeight: number;
  unixSeconds: number;
  transactions: LedgerTransaction[];
}

export interface Landing {
  transaction: LedgerTransaction;
  slot: number;
  unixSeconds: number;
}

export const STARTING_BALANCE = 1_000_000_000;

export function base58At({ memory }: TransactionView, offset: number, length: number): string {
  return encodeBase58(memory.subarray(offset, offset + length));
}

/** In the runtime's order: static, loaded writable, loaded read-only. */
export function addressesOf(transaction: LedgerTransaction, view: TransactionView): string[] {
  return [
    ...view.keyOffsets.slice(0, view.staticKeyCount).map((offset) => base58At(view, offset, KEY_BYTES)),
    ...[...transaction.loadedWritable, ...transaction.loadedReadonly].map(encodeBase58),
  ];
}

/** `shreds` tells of transactions that a leader has put in a block which is not confirmed yet. */
export class Ledger extends EventEmitter<{
  block: [LedgerBlock];
  shreds: [slot: number, LedgerTransaction[]];
}> {
  /** In the order they were added. */
  readonly blocks = new Map<number, LedgerBlock>();
  readonly accounts = new Map<string, { owner: string; data: Buffer }>();
  /** Lamports by address, as of the newest block. The bank writes and bounds it. */
  readonly balances = new Map<string, number>();

  constructor(
    public tipSlot: number,
    public blockHeight: number,
    private readonly mostBlocks = 400,
  ) {
    super();
    this.setMaxListeners(0);
  }

  get firstSlot(): number {
    return Math.min(this.tipSlot + 1, ...this.blocks.keys());
  }

  find(signature: string): Landing | undefined {
    const bytes = decodeBase58(signature);
    if (bytes?.length !== SIGNATURE_BYTES) throw new Error('that is not a signature');
    const view = new TransactionView();
    const hasIt = ({ wire }: LedgerTransaction): boolean => {
      const offset = wire.indexOf(bytes);
      return offset >= 0 && offset === readWireTransaction(view, wire).signatureOffset;
    };
    for (const { slot, unixSeconds, transactions } of this.blocks.values()) {
      const transaction = transactions.find(hasIt);
      if (transaction) return { transaction, slot, unixSeconds };
    }
    return undefined;
  }

  add(block: LedgerBlock): void {
    this.blocks.set(block.slot, block);
    if (this.blocks.size > this.mostBlocks) this.blocks.delete(this.blocks.keys().next().value!);
    this.tipSlot = Math.max(this.tipSlot, block.slot);
    this.blockHeight = Math.max(this.blockHeight, block.blockHeight);
    this.emit('block', block);
  }
}
