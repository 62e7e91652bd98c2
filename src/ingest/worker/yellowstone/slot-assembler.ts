import type { BlockBuilder } from '../../../chain/block-builder.js';
import type { BlockFees } from '../../../chain/block-fees.js';
import { MalformedError } from '../../../chain/malformed-error.js';
import type { Clock } from '../../../support/clock.js';
import { scanTransaction } from './scan-transaction.js';
import { type BlockSummary, type TransactionUpdate } from './scan-update.js';

interface OpenSlot {
  builder: BlockBuilder;
  signatures: Set<string>;
  summary?: BlockSummary;
  /** The stream may have begun part-way through this slot. */
  mayLackStart: boolean;
  /** Its block meta came ahead of a transaction, or of any. */
  hadEarlySummary?: boolean;
  deliveredCount: number;
  cancelSettling?: () => void;
}

export interface AssemblerOptions {
  builderFor(slot: number): BlockBuilder;
  /** Whether the stream leaves out votes, so that the block's count cannot prove a slot whole. */
  lacksVotes(): boolean;
  /** A replay starts at the beginning of a slot. */
  isReplay: boolean;
  clock: Clock;
  onBlock(block: BlockFees): void;
  onError(error: unknown): void;
}

const MOST_OPEN_SLOTS = 16;
/** Some servers send block meta ahead of the last transactions, so an unproven slot waits this long. */
const SETTLE_MS = 100;
const SETTLE_AFTER_EARLY_SUMMARY_MS = 1_000;
const SIGNATURE_ID_BYTES = 12;

/** Builds blocks from one connection's transaction and block-meta updates. An unfinished slot dies with it. */
export class SlotAssembler {
  readonly #slots = new Map<number, OpenSlot>();
  /** Slots that were pushed out of `#slots`. A straggler must not start one of them afresh. */
  readonly #closedSlots = new Set<number>();
  #newestSlot: number | undefined;

  constructor(private readonly options: AssemblerOptions) {}

  addTransaction({ slot, bytes, start, end }: TransactionUpdate): void {
    const open = this.#open(slot);
    if (!open) return;
    const transaction = scanTransaction(bytes, start, end);
    const { signatureOffset } = transaction.view;
    const signature = bytes.toString('latin1', signatureOffset, signatureOffset + SIGNATURE_ID_BYTES);
    if (open.signatures.has(signature)) return;
    open.signatures.add(signature);
    open.builder.add(transaction.view, transaction);
    open.hadEarlySummary = open.summary !== undefined;
    if (transaction.index === 0) open.mayLackStart = false;
    this.#review(open);
  }

  addSummary(summary: BlockSummary): void {
    const open = this.#open(summary.slot);
    if (!open) return;
    open.summary = summary;
    open.hadEarlySummary ||= open.builder.transactionCount === 0;
    this.#review(open);
  }

  /** Gives the last slot if it was delivered unproven: the connection may have ended before it did. */
  close(): number | undefined {
    const last = this.#slots.get(this.#newestSlot ?? -1);
    for (const open of this.#slots.values()) open.cancelSettling?.();
    this.#slots.clear();
    const isUnproven =
      last?.summary && last.deliveredCount >= 0 && last.deliveredCount < last.summary.executedCount;
    return isUnproven ? this.#newestSlot : undefined;
  }

  #open(slot: number): OpenSlot | undefined {
    let open = this.#slots.get(slot);
    if (open || (this.#closedSlots.has(slot) && this.options.lacksVotes())) return open;
    if (this.#slots.size === MOST_OPEN_SLOTS) this.#closeOldest();
    const mayLackStart = this.#newestSlot === undefined && !this.options.isReplay;
    this.#newestSlot = Math.max(slot, this.#newestSlot ?? 0);
    open = {
      builder: this.options.builderFor(slot),
      signatures: new Set(),
      mayLackStart,
      deliveredCount: -1,
    };
    this.#slots.set(slot, open);
    return open;
  }

  #closeOldest(): void {
    const [slot, open] = this.#slots.entries().next().value!;
    this.#slots.delete(slot);
    if (open.cancelSettling) this.#deliver(open);
    this.#closedSlots.add(slot);
    if (this.#closedSlots.size > 64 * MOST_OPEN_SLOTS)
      this.#closedSlots.delete(this.#closedSlots.values().next().value!);
  }

  #review(open: OpenSlot): void {
    if (!open.summary) return;
    const unseenCount = open.summary.executedCount - open.builder.transactionCount;
    if (unseenCount < 0)
      throw new MalformedError(`slot ${open.summary.slot} has more transactions than it counts`);
    if (unseenCount === 0) return this.#deliver(open);
    if (!this.options.lacksVotes() || open.mayLackStart) return;
    open.cancelSettling?.();
    open.cancelSettling = this.options.clock.after(
      open.hadEarlySummary ? SETTLE_AFTER_EARLY_SUMMARY_MS : SETTLE_MS,
      () => {
        try {
          this.#deliver(open);
        } catch (error) {
          this.options.onError(error);
        }
      },
    );
  }

  /** Delivers again if more transactions have come, and the fuller block then replaces the first. */
  #deliver(open: OpenSlot): void {
    open.cancelSettling?.();
    open.cancelSettling = undefined;
    const { transactionCount } = open.builder;
    if (transactionCount === open.deliveredCount) return;
    open.deliveredCount = transactionCount;
    const { executedCount, slot, parentSlot, blockHeight, unixSeconds } = open.summary!;
    const position = { slot, parentSlot, blockHeight, unixSeconds };
    this.options.onBlock(open.builder.finish(position, executedCount - transactionCount));
  }
}
