// Watches blocks for sends, asks the upstream about those that no block has shown, and reports both as facts.
import type { BlockFees } from '../chain/block-fees.js';
import { sleep } from '../support/clock.js';
import { messageOf } from '../support/log.js';
import {
  checkBlockhash,
  fetchChainPoint,
  fetchStatuses,
  searchHeldSlots,
  type Statuses,
} from './chain-queries.js';
import type { ChainPoint, Fact } from './lifecycle/life.js';
import { slotsInDoubt } from './lifecycle/proof.js';
import { isAnswered, isDue } from './lifecycle/step.js';
import type { Register } from './register.js';
import type { SendingContext } from './sending-context.js';
import type { Sent } from './sent.js';

/** Archives look signatures up one by one, so those searches go in small batches and hold nothing else up. */
const HISTORY = { callsAtOnce: 4, mostPerCall: 16 };
const MOST_ERRORS_SEARCHED = 32;
const LOOK_EVERY_MS = 400;
const GIVE_UP_AFTER_MS = 10 * 60_000;

const signaturesOf = (sents: Sent[]): string[] => sents.map(({ signature }) => signature);

export class Lookout {
  /** The furthest confirmed block known, from the stream or else from the upstream. */
  #point: ChainPoint = { slot: 0, blockHeight: 0 };
  readonly #startedAtMs: number;
  #lookedAtMs = -Infinity;
  #isLooking = false;
  /** Whether a search for it is under way. */
  readonly #searches = new Map<Sent, boolean>();
  #searchCount = 0;
  #searchSize = HISTORY.mostPerCall;

  constructor(
    private readonly context: SendingContext,
    private readonly register: Register,
    private readonly report: (sent: Sent, fact: Fact) => void,
    /** When the stream has stalled, the upstream's slot still says whose time is up. */
    private readonly onSlot: (slot: number) => void,
  ) {
    this.#startedAtMs = context.clock.monotonicMs();
  }

  isDue(sent: Sent): boolean {
    return isDue(sent.life, this.#point, this.#isPastNonceTime(sent));
  }

  /** A new send may have landed already. */
  catchUpOn(sent: Sent, fromSlot: number): void {
    const point = this.#streamPoint;
    if (point) this.report(sent, { kind: 'sawTip', point });
    for (const { fees } of this.context.market.ring.blocksFrom(fromSlot))
      if (fees.signaturePrefixes.includes(sent.prefix[0])) this.#findLandings(fees);
  }

  /** Asks at once, since nobody can tell after it has died. It holds up no reply for long. */
  checkBlockhashOf(sent: Sent): Promise<void> {
    const checked = checkBlockhash(this.context.upstream, sent.blockhash).then((check) => {
      if (check?.isValid) this.report(sent, { kind: 'blockhashLived', slot: check.slot });
    });
    return Promise.race([checked.catch(() => undefined), sleep(this.context.clock, LOOK_EVERY_MS)]);
  }

  noteBlock(block: BlockFees): void {
    const { slot, parentSlot } = block;
    if (slot - parentSlot > 1) this.#noteDropped(parentSlot + 1, slot - 1);
    this.#findLandings(block);
    this.onSlot(Math.max(this.context.market.slot, this.#point.slot));
  }

  /** The blocks from this slot on were of another chain. */
  noteRewind(firstSlot: number): void {
    this.#point = { slot: 0, blockHeight: 0 };
    this.#noteDropped(firstSlot, Infinity);
  }

  lookIfDue(): void {
    if (this.context.clock.monotonicMs() - this.#lookedAtMs >= LOOK_EVERY_MS) void this.look();
  }

  async look(): Promise<void> {
    if (this.#isLooking) return;
    const { clock, settings, upstream, market, log } = this.context;
    [this.#isLooking, this.#lookedAtMs] = [true, clock.monotonicMs()];
    const sents = [...this.register.pending.values()];
    try {
      const point = this.#streamPoint ?? (await fetchChainPoint(upstream));
      if (point.slot > this.#point.slot) this.#point = point;
      for (const sent of sents) this.report(sent, { kind: 'sawTip', point: this.#point });
      const isWanted = (sent: Sent) => this.isDue(sent) || this.#point.slot >= sent.life.nextLookSlot;
      const asked = sents.filter(
        (sent) => isAnswered(sent.life) && !this.#searches.has(sent) && isWanted(sent),
      );
      await upstream.pieces.map('getSignatureStatuses', asked, (piece) => this.#lookInCache(piece));
    } catch (error) {
      log.debug(`cannot check on sent transactions: ${messageOf(error)}`);
    }
    this.#isLooking = false;
    this.#startSearches();
    const tooOldMs = this.#lookedAtMs - GIVE_UP_AFTER_MS - 1000 * settings.nonceTimeLimitSeconds;
    for (const sent of this.#startedAtMs < tooOldMs ? sents : [])
      if (sent.sentAtMs < tooOldMs && isAnswered(sent.life)) this.report(sent, { kind: 'gaveUp' });
    this.onSlot(Math.max(market.slot, this.#point.slot));
  }

  wantSearch(sent: Sent): void {
    this.#searches.set(sent, false);
  }

  /** A block shows that a transaction failed but not why, so that is fetched when someone asks. */
  async explain(sents: readonly Sent[]): Promise<void> {
    const { upstream } = this.context;
    for (const inHistory of [false, true]) {
      const unexplained = sents.filter(({ life }) => life.err === undefined);
      const asked = unexplained.slice(0, inHistory ? MOST_ERRORS_SEARCHED : undefined);
      const ask = async (piece: Sent[]): Promise<void> => {
        const found = await fetchStatuses(upstream, signaturesOf(piece), inHistory);
        for (const [i, status] of found?.value.entries() ?? [])
          this.report(piece[i]!, { kind: 'explained', err: status?.err ?? undefined });
      };
      await upstream.pieces.map('getSignatureStatuses', asked, ask).catch(() => undefined);
    }
  }

  /** Undefined unless the stream is fresh. */
  get #streamPoint(): ChainPoint | undefined {
    const newest = this.context.market.ring.newest?.fees;
    if (!newest?.blockHeight || this.context.health.readiness !== 'ready') return undefined;
    return { slot: newest.slot, blockHeight: newest.blockHeight };
  }

  #findLandings(block: BlockFees): void {
    for (const [sent, err] of this.register.landingsIn(block))
      this.report(sent, { kind: 'landed', slot: block.slot, err });
  }

  #noteDropped(firstSlot: number, lastSlot: number): void {
    for (const sent of this.register.all) {
      const wasThere = sent.life.landedSlot! >= firstSlot;
      if (wasThere || lastSlot === Infinity)
        this.report(sent, { kind: 'blocksDropped', firstSlot, lastSlot });
      if (wasThere && sent.life.state === 'broadcast') this.catchUpOn(sent, firstSlot);
    }
  }

  #isPastNonceTime({ sentAtMs }: Sent): boolean {
    return this.context.clock.monotonicMs() - sentAtMs > 1000 * this.context.settings.nonceTimeLimitSeconds;
  }

  async #lookInCache(sents: Sent[]): Promise<void> {
    const [point, { upstream }] = [this.#point, this.context];
    // Before the statuses, so that those are from a node that has probably got at least as far.
    const blockhashes = [...new Set(sents.map(({ blockhash }) => blockhash))];
    const checks = await Promise.all(blockhashes.map((blockhash) => checkBlockhash(upstream, blockhash)));
    const statuses = await fetchStatuses(upstream, signaturesOf(sents));
    // A rewind replaces the point, and voids what was asked before it.
    if (!statuses || this.#point !== point) return;
    for (const sent of this.#absentFrom(statuses, sents)) {
      const blockhash = checks[blockhashes.indexOf(sent.blockhash)];
      const look = { point, blockhash, nodeSlot: statuses.context.slot };
      this.report(sent, { kind: 'notInCache', ...look, isPastNonceTime: this.#isPastNonceTime(sent) });
    }
  }

  /** Reports those that have landed. One that is only processed is neither here nor there. */
  #absentFrom({ value }: Statuses, sents: Sent[]): Sent[] {
    return sents.filter((sent, i) => {
      const status = value[i];
      if (status && status.confirmationStatus !== 'processed')
        this.report(sent, { kind: 'landed', slot: status.slot, err: status.err ?? null });
      return !status;
    });
  }

  #startSearches(): void {
    const waiting = [...this.#searches].flatMap(([sent, isUnderWay]) => (isUnderWay ? [] : sent));
    while (this.#searchCount < HISTORY.callsAtOnce && waiting.length > 0) {
      const sents = waiting.splice(0, this.#searchSize);
      for (const sent of sents) this.#searches.set(sent, true);
      this.#searchCount++;
      void this.#search(sents)
        .then(
          () => (this.#searchSize = Math.min(HISTORY.mostPerCall, 2 * this.#searchSize)),
          () => (this.#searchSize = Math.ceil(sents.length / 4)),
        )
        .finally(() => {
          for (const sent of sents) this.#searches.delete(sent);
          this.#searchCount--;
          this.#startSearches();
        });
    }
  }

  async #search(sents: Sent[]): Promise<void> {
    const { upstream } = this.context;
    const bounded = sents.filter(({ life }) => slotsInDoubt(life));
    const slots = bounded.flatMap(({ life }) => slotsInDoubt(life)!);
    const signatures = signaturesOf(sents);
    const proof = await searchHeldSlots(upstream, signatures, slots).catch(() => undefined);
    // Without proof there is still a chance of finding it.
    const statuses = proof ?? (await fetchStatuses(upstream, signatures, true));
    const nodeSlot = statuses?.context.slot ?? Infinity;
    for (const sent of statuses ? this.#absentFrom(statuses, sents) : sents)
      this.report(sent, { kind: 'notInHistory', nodeSlot, holdsItsSlots: !!proof && bounded.includes(sent) });
  }
}
