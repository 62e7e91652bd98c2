// Asks the upstream about sends that no block has shown, and reports each one's outcome once there is one.
import { messageOf } from '../../support/log.js';
import type { ChainPoint } from '../lifecycle/life.js';
import { isProvenExpired } from '../lifecycle/proof.js';
import { isAnswered } from '../lifecycle/step.js';
import type { SendingContext } from '../sending-context.js';
import type { Sent } from '../sent.js';
import { fetchChainPoint, fetchStatuses, type Statuses } from './chain-queries.js';
import { HistorySearch } from './history-search.js';
import { KnownBlockhashes } from './known-blockhashes.js';
import type { LandingWatcher, Report } from './landing-watcher.js';
import {
  FIRST_LOOK_AFTER_SLOTS,
  isLifeOver,
  isPastItsHeight,
  likelyLastValidHeight,
  newWatch,
  scheduleNextLook,
  slotsToSearch,
  type Watch,
} from './schedule.js';

const LOOK_EVERY_MS = { usual: 400, afterFailures: 3_200 };
const MOST_BLOCKHASHES_PER_LOOK = 32;
const MOST_SEARCHES_AT_ONCE = 4;
/** Behind a balancer, the next search may reach a node that holds more. */
const MOST_FRUITLESS_SEARCHES = 3;
/** A stream is often a block or two behind the node, and its blocks cost nothing. */
const LOOKS_BEFORE_HISTORY = 2;
const GIVE_UP_AFTER_MS = 10 * 60_000;

export class OutcomeChecker {
  readonly blockhashes: KnownBlockhashes;
  /** The furthest confirmed block known, from the stream or else from the upstream. It only schedules questions. */
  #tip: ChainPoint = { slot: 0, blockHeight: 0 };
  #lookedAtMs = -Infinity;
  #lookEveryMs = LOOK_EVERY_MS.usual;
  #isLooking = false;
  readonly #watches = new Map<Sent, Watch>();
  readonly #history: HistorySearch;
  readonly #awaitingSearch = new Set<Sent>();
  readonly #inSearch = new Set<Sent>();
  #searchCount = 0;

  constructor(
    private readonly context: SendingContext,
    private readonly watcher: LandingWatcher,
    private readonly report: Report,
    /** When the stream has stalled, the upstream's slot still says whose time is up. */
    private readonly onLooked: () => void,
  ) {
    this.blockhashes = new KnownBlockhashes(context);
    this.#history = new HistorySearch(context.upstream);
  }

  get tipSlot(): number {
    return Math.max(this.context.market.slot, this.#tip.slot);
  }

  /** Call whenever a send's state changes. */
  update(sent: Sent): void {
    this.forget(sent);
    if (sent.life.state !== 'broadcast') return;
    const lookSlot = Math.min(sent.life.sentSlot, this.tipSlot) + FIRST_LOOK_AFTER_SLOTS;
    this.#watches.set(sent, newWatch(this.context.clock, lookSlot));
  }

  /** For a send that may have landed, or expired, some time ago. */
  lookSoon(sent: Sent): void {
    const watch = this.#watches.get(sent);
    if (watch) watch.nextLookSlot = 0;
  }

  forget(sent: Sent): void {
    this.#watches.delete(sent);
    this.#awaitingSearch.delete(sent);
  }

  /** For what needs no call: where our stream is, and what is known of its blockhash. */
  noteWhatIsKnown(sent: Sent): void {
    const point = this.#streamTip;
    if (point) this.report(sent, { kind: 'sawTip', point });
    if (sent.life.mayBeDurable && this.#evidenceOf(sent).firstLiveSlot !== undefined)
      this.report(sent, { kind: 'blockhashLived' });
  }

  isWorthResending(sent: Sent): boolean {
    const { deadAtSlot, firstLiveSlot } = this.#evidenceOf(sent);
    return firstLiveSlot === undefined ? !this.#isDue(sent) : deadAtSlot === undefined;
  }

  /** The blocks from this slot on were of another chain. */
  noteRewind(firstSlot: number): void {
    this.#tip = { slot: 0, blockHeight: 0 };
    this.blockhashes.dropSlotsFrom(firstSlot);
    this.#history.forgetBlocks();
    for (const sent of [...this.#watches.keys()]) this.update(sent);
  }

  lookIfDue(): void {
    if (this.context.clock.monotonicMs() - this.#lookedAtMs >= this.#lookEveryMs) void this.look();
  }

  async look(): Promise<void> {
    if (this.#isLooking) return;
    const { clock, settings, log } = this.context;
    this.#isLooking = true;
    this.#lookedAtMs = clock.monotonicMs();
    try {
      await this.#lookUpWanted();
      this.#lookEveryMs = LOOK_EVERY_MS.usual;
    } catch (error) {
      this.#lookEveryMs = Math.min(LOOK_EVERY_MS.afterFailures, 2 * this.#lookEveryMs);
      log.debug(`cannot check on sent transactions: ${messageOf(error)}`);
    }
    this.#isLooking = false;
    this.#startSearches();
    const tooOldMs = this.#lookedAtMs - GIVE_UP_AFTER_MS - 1000 * settings.nonceTimeLimitSeconds;
    for (const [sent, { sinceMs }] of this.#watches)
      if (sinceMs < tooOldMs) this.report(sent, { kind: 'gaveUp' });
    this.onLooked();
  }

  /** Undefined unless the stream is fresh. */
  get #streamTip(): ChainPoint | undefined {
    const newest = this.context.market.ring.newest?.fees;
    if (!newest?.blockHeight || this.context.health.readiness !== 'ready') return undefined;
    return { slot: newest.slot, blockHeight: newest.blockHeight };
  }

  #evidenceOf({ blockhash }: Sent): ReturnType<KnownBlockhashes['evidenceOf']> {
    return this.blockhashes.evidenceOf(blockhash);
  }

  #isDue(sent: Sent): boolean {
    const { clock, settings } = this.context;
    if (!sent.life.mayBeDurable) return isPastItsHeight(sent.life, this.#evidenceOf(sent), this.#tip);
    return clock.monotonicMs() - sent.sentAtMs > 1000 * settings.nonceTimeLimitSeconds;
  }

  #wantsLook(sent: Sent, { nextLookSlot, nextDueLookMs }: Watch): boolean {
    if (!isAnswered(sent.life) || this.#awaitingSearch.has(sent) || this.#inSearch.has(sent)) return false;
    return this.#isDue(sent) ? this.#lookedAtMs >= nextDueLookMs : this.#tip.slot >= nextLookSlot;
  }

  async #lookUpWanted(): Promise<void> {
    const { upstream } = this.context;
    const { rewindCount } = this.blockhashes;
    const tip = this.#streamTip ?? (await fetchChainPoint(upstream));
    if (rewindCount !== this.blockhashes.rewindCount) return;
    if (tip.slot > this.#tip.slot) this.#tip = tip;
    for (const sent of this.#watches.keys()) this.report(sent, { kind: 'sawTip', point: this.#tip });
    const wanted = [...this.#watches].filter((entry) => this.#wantsLook(...entry)).map(([sent]) => sent);
    // Before the statuses, so that those are from a node that has probably got at least as far.
    const putOff = await this.#checkBlockhashes(wanted);
    const asked = wanted.filter(({ blockhash }) => !putOff.has(blockhash));
    await upstream.pieces.map('getSignatureStatuses', asked, async (piece) => {
      const statuses = await fetchStatuses(
        upstream,
        piece.map(({ signature }) => signature),
      );
      if (!statuses || rewindCount !== this.blockhashes.rewindCount) return;
      for (const sent of this.#absentFrom(statuses, piece)) this.#noteAbsence(sent, statuses.context.slot);
    });
  }

  /** Asks about those that have waited longest, and gives the ones that must wait for the next look. */
  async #checkBlockhashes(sents: Sent[]): Promise<Set<string>> {
    const open = sents.filter((sent) => this.#evidenceOf(sent).deadAtSlot === undefined);
    const askedAtMs = (blockhash: string): number =>
      this.blockhashes.lastQuestionOn(blockhash)?.askedAtMs ?? -1;
    const waiting = [...new Set(open.map(({ blockhash }) => blockhash))].sort(
      (a, b) => askedAtMs(a) - askedAtMs(b),
    );
    const asked = waiting.splice(0, MOST_BLOCKHASHES_PER_LOOK);
    await Promise.all(asked.map((blockhash) => this.blockhashes.check(blockhash, 0)));
    return new Set(waiting);
  }

  /** Reports those that have landed. One that is only processed is neither landed nor absent. */
  #absentFrom({ value }: Statuses, sents: Sent[]): Sent[] {
    return sents.filter((sent, i) => {
      const status = value[i];
      if (status && status.confirmationStatus !== 'processed')
        this.report(sent, { kind: 'landed', slot: status.slot, err: status.err ?? null });
      return !status;
    });
  }

  /** A cache's null proves nothing, since we do not know its depth. It only says how far that node has got. */
  #noteAbsence(sent: Sent, statusSlot: number): void {
    this.watcher.searchRing(sent);
    this.noteWhatIsKnown(sent);
    const watch = this.#watches.get(sent);
    if (!watch) return;
    const known = this.#evidenceOf(sent);
    const rejectedAtSlot = this.blockhashes.lastQuestionOn(sent.blockhash)?.rejectedAtSlot;
    if (rejectedAtSlot === undefined ? known.firstLiveSlot !== undefined : rejectedAtSlot === Infinity)
      this.report(sent, { kind: 'blockhashChecked', wasLive: true });
    else if (rejectedAtSlot! >= sent.life.sentSlot + FIRST_LOOK_AFTER_SLOTS)
      this.report(sent, { kind: 'blockhashChecked', wasLive: false });
    const isDue = this.#isDue(sent);
    scheduleNextLook(watch, sent.life, this.#tip.slot, isDue ? this.#lookedAtMs : undefined);
    if (!isDue) return;
    if (this.watcher.searchedRuns(sent, statusSlot).some((run) => isProvenExpired(known, run)))
      return this.report(sent, { kind: 'provenExpired' });
    if (this.#isStreamShortOf(sent) && watch.dueLookCount <= LOOKS_BEFORE_HISTORY) return;
    if (sent.life.mayBeDurable || isLifeOver(sent.life, known, rejectedAtSlot, statusSlot))
      this.#awaitingSearch.add(sent);
  }

  /** Our own blocks may yet settle it. */
  #isStreamShortOf(sent: Sent): boolean {
    return (this.#streamTip?.slot ?? Infinity) < (this.#evidenceOf(sent).deadAtSlot ?? 0);
  }

  #startSearches(): void {
    while (this.#searchCount < MOST_SEARCHES_AT_ONCE && this.#awaitingSearch.size > 0) {
      const batch = this.#history.nextBatch([...this.#awaitingSearch].map((sent) => this.#wantedOf(sent)));
      void this.#runSearch(batch.map(({ sent }) => sent));
    }
  }

  #wantedOf(sent: Sent): { sent: Sent; signature: string; range: ReturnType<typeof slotsToSearch> } {
    const range = slotsToSearch(this.#evidenceOf(sent), this.#watches.get(sent)?.fruitlessSearchCount ?? 0);
    return { sent, signature: sent.signature, range };
  }

  async #runSearch(sents: Sent[]): Promise<void> {
    this.#searchCount++;
    for (const sent of sents) {
      this.#awaitingSearch.delete(sent);
      this.#inSearch.add(sent);
    }
    // A failure is no answer. These sends are still due, so the next look brings them here again.
    await this.#search(sents).catch((error) =>
      this.context.log.debug(`cannot search history: ${messageOf(error)}`),
    );
    for (const sent of sents) this.#inSearch.delete(sent);
    this.#searchCount--;
    this.#startSearches();
  }

  async #search(sents: Sent[]): Promise<void> {
    const { rewindCount } = this.blockhashes;
    const { statuses, searchedSlots } = await this.#history.search(sents.map((sent) => this.#wantedOf(sent)));
    if (rewindCount !== this.blockhashes.rewindCount) return;
    const nodeSlot = statuses?.context.slot ?? Infinity;
    for (const sent of statuses ? this.#absentFrom(statuses, sents) : sents) {
      const watch = this.#watches.get(sent);
      const known = this.#evidenceOf(sent);
      if (isProvenExpired(known, searchedSlots)) this.report(sent, { kind: 'provenExpired' });
      else if (known.firstLiveSlot === undefined) await this.#dateOrAbandon(sent);
      else if (!watch || this.#isStreamShortOf(sent) || nodeSlot < (known.deadAtSlot ?? 0)) continue;
      else if (++watch.fruitlessSearchCount >= MOST_FRUITLESS_SEARCHES) this.report(sent, { kind: 'gaveUp' });
    }
  }

  /** No node has called its blockhash valid, so the last chance of proof is to find the block that made it. */
  async #dateOrAbandon(sent: Sent): Promise<void> {
    const { life, blockhash } = sent;
    const { rewindCount } = this.blockhashes;
    const height = life.lastValidBlockHeight ?? likelyLastValidHeight(life);
    const slot = life.mayBeDurable
      ? undefined
      : await this.#history.findBirthSlot(blockhash, height, this.#tip);
    if (rewindCount !== this.blockhashes.rewindCount) return;
    if (slot === undefined) this.report(sent, { kind: 'gaveUp' });
    else this.blockhashes.noteBirth(blockhash, slot);
  }
}
