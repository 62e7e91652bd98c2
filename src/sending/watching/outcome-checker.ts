// Asks the upstream about sends that no block has shown, and reports each one's outcome once there is one.
import { within } from '../../support/clock.js';
import { messageOf } from '../../support/log.js';
import type { ChainPoint } from '../lifecycle/progress.js';
import { isProvenExpired } from '../lifecycle/proof.js';
import { isAnswered } from '../lifecycle/transition.js';
import type { SendingContext } from '../sending-context.js';
import type { SendRecord } from '../send-record.js';
import { fetchChainPoint, fetchStatuses } from './chain-queries.js';
import { type Checks, HistoryQueue } from './history-queue.js';
import { KnownBlockhashes } from './known-blockhashes.js';
import type { LandingWatcher } from './landing-watcher.js';
import { type Report, reportLandings } from './report.js';
import {
  FIRST_LOOK_AFTER_SLOTS,
  isLifeOver,
  isLongPast,
  isPastItsHeight,
  newWatch,
  scheduleNextLook,
  wasValidLately,
  type Watch,
} from './schedule.js';

const LOOK_EVERY_MS = { usual: 400, afterFailures: 3_200 };
/** A reply waits no longer than this for a node's word on a new blockhash, which is not asked again for as long. */
const FIRST_CHECK_MS = 400;
const MOST_BLOCKHASHES_PER_LOOK = 32;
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
  readonly #watches = new Map<SendRecord, Watch>();
  readonly #historyQueue: HistoryQueue;

  constructor(
    private readonly context: SendingContext,
    private readonly watcher: LandingWatcher,
    private readonly report: Report,
    /** When the stream has stalled, the upstream's slot still says whose time is up. */
    private readonly onLooked: () => void,
  ) {
    this.blockhashes = new KnownBlockhashes(context);
    const checks: Checks = {
      blockhashes: this.blockhashes,
      tip: () => this.#tip,
      watchOf: (send) => this.#watches.get(send),
      isStreamShortOf: (send) => this.#isStreamShortOf(send),
    };
    this.#historyQueue = new HistoryQueue(context, checks, report);
  }

  get tipSlot(): number {
    return Math.max(this.context.market.slot, this.#tip.slot);
  }

  /** Call whenever a send's state changes. */
  update(send: SendRecord): void {
    this.forget(send);
    if (send.progress.state !== 'broadcast') return;
    const lookSlot = Math.min(send.progress.sentSlot, this.tipSlot) + FIRST_LOOK_AFTER_SLOTS;
    this.#watches.set(send, newWatch(this.context.clock, lookSlot));
  }

  /** Checks the blockhash now: once it has expired, no node can tell us that it was ever valid. */
  checkIfUnknown(blockhash: string): Promise<void> | undefined {
    if (this.blockhashes.evidenceOf(blockhash).firstLiveSlot !== undefined) return undefined;
    return within(
      this.context.clock,
      FIRST_CHECK_MS,
      this.blockhashes.check(blockhash, FIRST_CHECK_MS, 'firstCopy'),
    );
  }

  /** Call once a managed send has been taken on. */
  noteTaken(send: SendRecord, hadPreflight: boolean): void {
    this.noteWhatIsKnown(send);
    // A preflight fails for a transaction that has run, or whose blockhash is dead.
    const isFresh = hadPreflight
      ? send.progress.wasBlockhashLive
      : wasValidLately(send.progress, this.#evidenceOf(send));
    if (!isFresh) this.lookSoon(send);
  }

  /** For a send that may have landed, or expired, some time ago. */
  lookSoon(send: SendRecord): void {
    const watch = this.#watches.get(send);
    if (watch) watch.nextLookSlot = 0;
  }

  forget(send: SendRecord): void {
    this.#watches.delete(send);
    this.#historyQueue.remove(send);
  }

  /** For what needs no call: where our stream is, and what is known of its blockhash. */
  noteWhatIsKnown(send: SendRecord): void {
    const point = this.#streamTip;
    if (point) this.report(send, { kind: 'sawTip', point });
    if (send.progress.mayBeDurable && this.#evidenceOf(send).firstLiveSlot !== undefined)
      this.report(send, { kind: 'blockhashLived' });
  }

  isPastNonceTime({ progress, sentAtMs }: SendRecord): boolean {
    const { clock, settings } = this.context;
    return progress.mayBeDurable && clock.monotonicMs() - sentAtMs > 1000 * settings.nonceTimeLimitSeconds;
  }

  isWorthResending(send: SendRecord): boolean {
    const { deadAtSlot, firstLiveSlot } = this.#evidenceOf(send);
    return firstLiveSlot === undefined ? !this.#isDue(send) : deadAtSlot === undefined;
  }

  /** The blocks from this slot on were of another chain. */
  noteRewind(firstSlot: number): void {
    this.#tip = { slot: 0, blockHeight: 0 };
    this.blockhashes.dropSlotsFrom(firstSlot);
    this.#historyQueue.noteRewind();
    for (const send of [...this.#watches.keys()]) this.update(send);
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
    this.#historyQueue.startSearches();
    const tooOldMs = this.#lookedAtMs - GIVE_UP_AFTER_MS - 1000 * settings.nonceTimeLimitSeconds;
    for (const [send, { sinceMs }] of this.#watches)
      if (sinceMs < tooOldMs) this.report(send, { kind: 'gaveUp' });
    this.onLooked();
  }

  /** Undefined unless the stream is fresh. */
  get #streamTip(): ChainPoint | undefined {
    const newest = this.context.market.ring.newest?.fees;
    if (!newest?.blockHeight || this.context.health.readiness !== 'ready') return undefined;
    return { slot: newest.slot, blockHeight: newest.blockHeight };
  }

  #evidenceOf({ blockhash }: SendRecord): ReturnType<KnownBlockhashes['evidenceOf']> {
    return this.blockhashes.evidenceOf(blockhash);
  }

  #isDue(send: SendRecord): boolean {
    if (send.progress.mayBeDurable) return this.isPastNonceTime(send);
    return isPastItsHeight(send.progress, this.#evidenceOf(send), this.#tip);
  }

  #wantsLook(send: SendRecord, { nextLookSlot, nextDueLookMs }: Watch): boolean {
    if (!isAnswered(send.progress) || this.#historyQueue.has(send)) return false;
    return this.#isDue(send) ? this.#lookedAtMs >= nextDueLookMs : this.#tip.slot >= nextLookSlot;
  }

  async #lookUpWanted(): Promise<void> {
    const { upstream } = this.context;
    const { rewindCount } = this.blockhashes;
    const tip = this.#streamTip ?? (await fetchChainPoint(upstream));
    if (rewindCount !== this.blockhashes.rewindCount) return;
    if (tip.slot > this.#tip.slot) this.#tip = tip;
    for (const send of this.#watches.keys()) this.report(send, { kind: 'sawTip', point: this.#tip });
    const wanted = [...this.#watches].filter((entry) => this.#wantsLook(...entry)).map(([send]) => send);
    // Before the statuses, so that those are from a node that has probably got at least as far.
    const putOff = await this.#checkBlockhashes(wanted);
    const asked = wanted.filter(({ blockhash }) => !putOff.has(blockhash));
    await upstream.pieces.map('getSignatureStatuses', asked, async (piece) => {
      const statuses = await fetchStatuses(
        upstream,
        piece.map(({ signature }) => signature),
      );
      if (!statuses || rewindCount !== this.blockhashes.rewindCount) return;
      for (const send of reportLandings(statuses, piece, this.report))
        this.#noteAbsence(send, statuses.context.slot);
    });
  }

  get #isRateLimited(): boolean {
    return this.context.upstream.callsPerSecond('isBlockhashValid') < Infinity;
  }

  /** Under a rate limit, a blockhash that was seen valid is asked about only if that would end a send sooner. */
  #needsBlockhashCheck(send: SendRecord): boolean {
    const known = this.#evidenceOf(send);
    const watch = this.#watches.get(send);
    if (known.deadAtSlot !== undefined) return false;
    if (known.firstLiveSlot === undefined || !watch || !this.#isRateLimited) return true;
    return this.#isDue(send) && !isLongPast(known, watch, this.#tip.slot);
  }

  /** Asks about those that have waited longest, and gives the ones that must wait for the next look. */
  async #checkBlockhashes(sends: SendRecord[]): Promise<Set<string>> {
    const open = sends.filter((send) => this.#needsBlockhashCheck(send));
    const askedAtMs = (blockhash: string): number =>
      this.blockhashes.lastQuestionOn(blockhash)?.askedAtMs ?? -1;
    const waiting = [...new Set(open.map(({ blockhash }) => blockhash))].sort(
      (a, b) => askedAtMs(a) - askedAtMs(b),
    );
    const asked = waiting.splice(0, MOST_BLOCKHASHES_PER_LOOK);
    await Promise.all(asked.map((blockhash) => this.blockhashes.check(blockhash, 0)));
    return new Set(waiting);
  }

  /** A cache's null proves nothing, since we do not know its depth. It only says how far that node has got. */
  #noteAbsence(send: SendRecord, statusSlot: number): void {
    this.watcher.searchRing(send);
    this.noteWhatIsKnown(send);
    const watch = this.#watches.get(send);
    if (!watch) return;
    const known = this.#evidenceOf(send);
    const rejectedAtSlot = this.blockhashes.lastQuestionOn(send.blockhash)?.rejectedAtSlot;
    if (rejectedAtSlot === undefined ? known.firstLiveSlot !== undefined : rejectedAtSlot === Infinity)
      this.report(send, { kind: 'blockhashChecked', wasLive: true });
    else if (rejectedAtSlot! >= send.progress.sentSlot + FIRST_LOOK_AFTER_SLOTS)
      this.report(send, { kind: 'blockhashChecked', wasLive: false });
    const isDue = this.#isDue(send);
    scheduleNextLook(watch, send.progress, this.#tip.slot, isDue ? this.#lookedAtMs : undefined);
    if (!isDue) return;
    const isCheckSpared = this.#isRateLimited && isLongPast(known, watch, statusSlot);
    const isOver = isCheckSpared || isLifeOver(send.progress, known, rejectedAtSlot, statusSlot);
    // Our newest blocks may be of a fork that has more of them than the chain, so a node must have got that far too.
    if (!isOver && !send.progress.mayBeDurable) return;
    if (this.watcher.searchedRuns(send, statusSlot).some((run) => isProvenExpired(known, run)))
      return this.report(send, { kind: 'provenExpired' });
    if (this.#isStreamShortOf(send) && watch.dueLookCount <= LOOKS_BEFORE_HISTORY) return;
    this.#historyQueue.add(send);
  }

  #isStreamShortOf(send: SendRecord): boolean {
    return (this.#streamTip?.slot ?? Infinity) < (this.#evidenceOf(send).deadAtSlot ?? 0);
  }
}
