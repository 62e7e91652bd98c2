// What a simulated node remembers. Its JSON-RPC and gRPC faces both read from here.
import { EventEmitter } from 'node:events';

export interface LedgerTransaction {
  wire: Buffer;
  loadedWritable: Buffer[];
  loadedReadonly: Buffer[];
  failed: boolean;
  feeLamports: number;
  unitsConsumed: number | undefined;
  costUnits: number | undefined;
  /** Lamports gained, by the account's position in the transaction. */
  gains: Map<number, number>;
  /** Only for transactions that a client sent. */
  lastValidBlockHeight?: number;
}

export interface LedgerBlock {
  slot: number;
  parentSlot: number;
  blockHeight: number;
  unixSeconds: number;
  transactions: LedgerTransaction[];
}

export const STARTING_BALANCE = 1_000_000_000;

/** `shreds` tells of transactions that a leader has put in a block which is not confirmed yet. */
export class Ledger extends EventEmitter<{
  block: [LedgerBlock];
  shreds: [slot: number, LedgerTransaction[]];
}> {
  /** In the order they were added. */
  readonly blocks = new Map<number, LedgerBlock>();
  readonly accounts = new Map<string, { owner: string; data: Buffer }>();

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

  add(block: LedgerBlock): void {
    this.blocks.set(block.slot, block);
    if (this.blocks.size > this.mostBlocks) this.blocks.delete(this.blocks.keys().next().value!);
    this.tipSlot = Math.max(this.tipSlot, block.slot);
    this.blockHeight = Math.max(this.blockHeight, block.blockHeight);
    this.emit('block', block);
  }
}
