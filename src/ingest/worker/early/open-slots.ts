// Gathers early transactions by slot, counts each once, and posts what has changed a few times a slot.
//
// An early transaction has no result, so its cost is estimated from confirmed ones with a similar limit, and one that
// writes a tip account is taken to tip. A slot stops counting when it is confirmed, marked dead, aborted by its
// leader, passed over by a parent link, or 5 s old.
import { LRUCache } from 'lru-cache';
import type { BlockFees } from '../../../chain/block-fees.js';
import { isSimpleVote } from '../../../chain/cost-model.js';
import { MalformedError } from '../../../chain/malformed-error.js';
import { TransactionView } from '../../../chain/transaction-view.js';
import { readWireTransaction } from '../../../chain/wire-transaction.js';
import { MOST_EARLY_SLOTS } from '../../../quotes/early-slots.js';
import { LookupTables } from '../../../upstream/lookup-tables.js';
import type { SourceContext } from '../source-context.js';
import type { EarlyListener } from './protocols.js';
import { SlotUnderWay } from './slot-under-way.js';
import { Usage } from './usage.js';

const POST_EVERY_MS = 70;
/** Several times what a block can hold. */
const MOST_SLOT_TRANSACTIONS = 20_000;
const MOST_DEFERRED = 5_000;
/** After this, a transaction counts without the accounts of the tables that are still missing. */
const WAIT_FOR_TABLES_MS = 300;
const [MOST_DEAD_SLOTS, MOST_LINKS] = [64, 128];
/** A transaction that a fork took can come again this many blocks after it was confirmed. */
const REMEMBERED_BLOCKS = 4;

const signatureId = (first: number, second: number): number =>
  first * 2 ** 21 + ((second ^ (second >>> 21)) & 0x1f_ffff);

export class OpenSlots implements EarlyListener {
  #news: { lastSlot?: number; wasAhead: boolean } = { wasAhead: false };
  readonly #open = new Map<number, SlotUnderWay>();
  readonly #dead = new Set<number>();
  readonly #confirmed: Set<number>[] = [];
  readonly #links = new LRUCache<number, { isConfirmed: boolean; parentSlot?: number }>({ max: MOST_LINKS });
  readonly #usage = new Usage();
  readonly #tables: LookupTables;
  #deferred: { into: SlotUnderWay; wire: Buffer; untilMs: number }[] = [];
  #cancelPost: (() => void) | undefined;

  constructor(private readonly context: SourceContext) {
    this.#tables = new LookupTables(context.upstream);
    context.sequencer.on('block', (block) => this.#noteBlock(block));
    context.sequencer.on('rewind', () => this.#open.clear());
  }

  onTransaction(slot: number, view: TransactionView): void {
    const into = this.#open.get(slot) ?? this.#openSlot(slot);
    this.#news.lastSlot = slot;
    this.#news.wasAhead ||= into !== undefined;
    if (!into || into.signatures.size >= MOST_SLOT_TRANSACTIONS || isSimpleVote(view)) return;
    const { data, signatureOffset } = view;
    const id = signatureId(data.getInt32(signatureOffset, true), data.getInt32(signatureOffset + 4, true));
    for (const { signatures } of this.#open.values()) if (signatures.has(id)) return;
    for (const signatures of this.#confirmed) if (signatures.has(id)) return;
    into.signatures.add(id);
    this.#schedulePost();
    if (this.#tables.resolveFromCache(view)) return into.add(view);
    if (!this.#tables.prefetch(view) || this.#deferred.length >= MOST_DEFERRED) return into.add(view);
    this.#deferred.push({
      into,
      wire: Buffer.from(view.wire),
      untilMs: this.context.clock.monotonicMs() + WAIT_FOR_TABLES_MS,
    });
  }

  onDead(slot: number): void {
    if (this.#dead.add(slot).size > MOST_DEAD_SLOTS) this.#dead.delete(this.#dead.values().next().value!);
    this.onRestart(slot);
  }

  onRestart(slot: number): void {
    if (this.#open.delete(slot)) this.context.early.post(slot, undefined, 'own');
  }

  onStatus(slot: number, isConfirmed: boolean, parent: number | undefined): void {
    const known = this.#links.get(slot);
    const link = {
      isConfirmed: isConfirmed || !!known?.isConfirmed,
      parentSlot: parent ?? known?.parentSlot,
    };
    this.#links.set(slot, link);
    const parentSlot = (link.isConfirmed && link.parentSlot) || slot;
    for (const open of this.#open.keys()) if (open > parentSlot && open < slot) this.onDead(open);
  }

  /** What has come since the last call: the slot of the last transaction, and whether any was of use. */
  takeNews(): { lastSlot?: number; wasAhead: boolean } {
    const news = this.#news;
    this.#news = { wasAhead: false };
    return news;
  }

  close(): void {
    this.#cancelPost?.();
  }

  #openSlot(slot: number): SlotUnderWay | undefined {
    if (this.#dead.has(slot) || !this.context.early.isAhead(slot)) return undefined;
    this.#open.set(slot, new SlotUnderWay(slot, this.context.rules.builderFor(slot)));
    if (this.#open.size > MOST_EARLY_SLOTS) this.onRestart(Math.min(...this.#open.keys()));
    return this.#open.get(slot);
  }

  #noteBlock(block: BlockFees): void {
    this.#usage.learn(block);
    if (block.slot !== this.context.sequencer.held.newest?.slot) return;
    for (const slot of this.#open.keys()) if (slot <= block.slot) this.#open.delete(slot);
    const [words, signatures] = [block.signaturePrefixes, new Set<number>()];
    for (let at = 0; at < words.length; at += 2) signatures.add(signatureId(words[at]!, words[at + 1]!));
    if (this.#confirmed.push(signatures) > REMEMBERED_BLOCKS) this.#confirmed.shift();
  }

  #schedulePost(): void {
    this.#cancelPost ??= this.context.clock.after(POST_EVERY_MS, () => {
      this.#cancelPost = undefined;
      this.#addDeferred();
      for (const open of this.#open.values())
        if (open.hasChanged) this.context.early.post(open.slot, open.replay(this.#usage), 'own');
    });
  }

  #addDeferred(): void {
    const [view, nowMs] = [new TransactionView(), this.context.clock.monotonicMs()];
    this.#deferred = this.#deferred.filter(({ into, wire, untilMs }) => {
      if (this.#open.get(into.slot) !== into) return false;
      try {
        if (!this.#tables.resolveFromCache(readWireTransaction(view, wire)) && nowMs < untilMs) return true;
        into.add(view);
      } catch (error) {
        // With its tables it has too many accounts, so no block can hold it.
        if (!(error instanceof MalformedError)) throw error;
      }
      return false;
    });
    if (this.#deferred.length > 0) this.#schedulePost();
  }
}
