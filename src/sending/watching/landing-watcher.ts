// Watches the blocks that we take for sends, and remembers which blocks each send has been looked for in.
import type { BlockFees } from '../../chain/block-fees.js';
import { type ChainLink, isTaken, SlotWindow } from '../../chain/slot-window.js';
import { type HeldBlock, unbrokenRuns } from '../lifecycle/proof.js';
import type { SendRegistry } from '../send-registry.js';
import type { SendingContext } from '../sending-context.js';
import type { SendRecord } from '../send-record.js';
import type { Report } from './report.js';

/** Several lives of a blockhash. Only the links between blocks are kept, so this may outlast the ring. */
const MOST_LINKS = 1_000;

export class LandingWatcher {
  readonly #links = new SlotWindow<ChainLink & HeldBlock>(MOST_LINKS);
  /** Every block that we took from this slot on has been searched for the send. */
  readonly #searchedFromSlots = new WeakMap<SendRecord, number>();
  #runs: number[][] | undefined;

  constructor(
    private readonly context: SendingContext,
    private readonly registry: SendRegistry,
    private readonly report: Report,
  ) {}

  /** A send may have landed before we heard of it. Blocks that come later are searched as they come. */
  searchRing(send: SendRecord, fromSlot = 0): void {
    const { ring } = this.context.market;
    const oldestSlot = ring.blocks[0]?.slot ?? Infinity;
    const lastGone = this.#links.blocks[this.#links.positionOf(oldestSlot) - 1];
    const firstSlot = Math.max(fromSlot, lastGone ? lastGone.slot + 1 : 0);
    if (firstSlot >= (this.#searchedFromSlots.get(send) ?? Infinity)) return;
    this.#searchedFromSlots.set(send, firstSlot);
    for (const { fees } of ring.blocksFrom(fromSlot))
      if (fees.signaturePrefixes.includes(send.prefix[0])) this.#findLandings(fees);
  }

  /** Unbroken runs of our own blocks, up to `lastSlot`, that do not hold this send. */
  searchedRuns(send: SendRecord, lastSlot: number): number[][] {
    if (this.context.health.ingest.doubt) return [];
    const firstSlot = this.#searchedFromSlots.get(send) ?? Infinity;
    this.#runs ??= unbrokenRuns(this.#links.blocks);
    return this.#runs.map((run) => run.filter((slot) => slot >= firstSlot && slot <= lastSlot));
  }

  noteBlock(block: BlockFees): void {
    const { slot, parentSlot, transactionCount, unseenVoteCount } = block;
    // A stream without votes cannot show that it left out nothing else.
    const link = { slot, parentSlot, transactionCount, isWhole: unseenVoteCount === 0 };
    if (isTaken(this.#links.classify(link))) this.#links.insert(link);
    this.#runs = undefined;
    if (slot - parentSlot > 1) this.#noteDropped(parentSlot + 1, slot - 1);
    this.#findLandings(block);
  }

  /** The blocks from this slot on were of another chain. */
  noteRewind(firstSlot: number, firstDroppedLandingSlot: number): void {
    this.#links.dropAfter(firstSlot - 1);
    this.#runs = undefined;
    for (const send of this.registry.pending.values())
      if (this.#searchedFromSlots.get(send)! > firstSlot) this.#searchedFromSlots.set(send, firstSlot);
    this.#noteDropped(firstDroppedLandingSlot, Infinity);
  }

  /** The ring was emptied, so a later send cannot be searched for in any block that we have seen. */
  notePause(): void {
    this.#links.dropAfter(-1);
    this.#runs = undefined;
  }

  #findLandings(block: BlockFees): void {
    for (const [send, landing] of this.registry.landingsIn(block)) this.report(send, landing);
  }

  #noteDropped(firstSlot: number, lastSlot: number): void {
    for (const send of this.registry.all) {
      const wasThere = send.progress.landedSlot! >= firstSlot;
      if (wasThere || lastSlot === Infinity)
        this.report(send, { kind: 'blocksDropped', firstSlot, lastSlot });
      if (!wasThere || send.progress.state !== 'broadcast') continue;
      // Nobody looked for it in the blocks that came while it seemed to have landed.
      this.#searchedFromSlots.delete(send);
      this.searchRing(send);
    }
  }
}
