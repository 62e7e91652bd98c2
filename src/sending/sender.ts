import { LRUCache } from 'lru-cache';
import type { BlockFees } from '../chain/block-fees.js';
import { TransactionView } from '../chain/transaction-view.js';
import { readLeadingTransaction } from '../chain/wire-transaction.js';
import { Adaptive } from './adaptive.js';
import { BidReader } from './bid.js';
import { Broadcast, type BroadcastState, type SendListener, type SendOptions } from './broadcast.js';
import { fetchStatuses, searchHistory } from './chain-queries.js';
import { Expiry } from './expiry.js';
import { Judge } from './judge.js';
import { LandingStats } from './landing-stats.js';
import type { RelayRoute } from './relays.js';
import type { SendingContext } from './sending-context.js';
import { describeSent, type Sent, signatureOf } from './sent.js';
import { Tracker } from './tracker.js';

export interface ManagedOptions extends SendOptions {
  lastValidBlockHeight?: number;
}

interface Job {
  broadcast: Broadcast;
  firstSend: Promise<void>;
}

/** Where sends outlive the process. */
export interface SendKeeper {
  /** Notes that it has changed. */
  keep(sent: Sent): void;
  forget(sent: Sent): void;
  /** Throws if what was noted is not on disk. */
  flush(): Promise<void>;
}

export class QueueFullError extends Error {}

const EXPIRY_CHECK_EVERY_MS = 400;
const LONGEST_TICK_MS = 100;
const MOST_PLAIN_SENDS = 20_000;
const MOST_LANDED_JOBS = 2_000;
const MOST_ERRORS_SEARCHED = 32;
const MOST_SIGNATURES_LOGGED = 1_000;

/** Follows every transaction sent through this server, and resends those that it was asked to manage. */
export class Sender {
  readonly tracker: Tracker;
  readonly stats: LandingStats;
  readonly adaptive: Adaptive;
  readonly judge: Judge;
  onSend: SendListener = () => undefined;
  keeper: SendKeeper | undefined;
  readonly #expiry: Expiry;
  readonly #bids: BidReader;
  readonly #jobs = new Map<string, Job>();
  /** In case their block turns out to be of a fork that lost. */
  readonly #landedJobs = new LRUCache<string, Job>({ max: MOST_LANDED_JOBS });
  /** These may yet be refused, and must then leave no verdict behind. */
  readonly #unanswered = new WeakSet<Sent>();
  #cancelTick: (() => void) | undefined;
  #checkedAtMs = -Infinity;

  constructor(
    private readonly context: SendingContext,
    readonly relays: readonly RelayRoute[],
  ) {
    this.tracker = new Tracker(context.market.ring);
    this.stats = new LandingStats(context.settings.adaptiveTargetSlots);
    this.adaptive = new Adaptive(context);
    this.judge = new Judge(this.adaptive, context, this.#unanswered);
    this.#expiry = new Expiry(this.tracker, context, this.#unanswered);
    this.#bids = new BidReader(this.adaptive, context);
    this.tracker.on('finished', (sent) => {
      const job = this.#jobs.get(sent.signature);
      if (job && sent.landedSlot !== undefined) this.#landedJobs.set(sent.signature, job);
      this.#jobs.delete(sent.signature);
      this.stats.record(sent);
    });
    this.judge.onChange = (sent) => this.#keep(sent);
    this.tracker.on('forgotten', (sent) => this.keeper?.forget(sent));
    this.tracker.on('reopened', ({ signature }) => {
      const job = this.#landedJobs.get(signature);
      if (job) this.#jobs.set(signature, job);
      this.#startTicking();
    });
    for (const event of ['finished', 'corrected'] as const)
      this.tracker.on(event, (sent) => this.#keep(sent));
    this.tracker.on('reopened', (sent) => this.keeper?.keep(sent));
  }

  get jobCount(): number {
    return this.#jobs.size;
  }

  broadcastOf(signature: string): Broadcast | undefined {
    return this.#jobs.get(signature)?.broadcast;
  }

  /** Takes over a send of an earlier process. */
  resume(sent: Sent, job?: { wire: Buffer; options: SendOptions; state: BroadcastState }): void {
    if (!sent.isJudged) this.judge.add(sent);
    if (sent.state !== 'broadcast') return this.tracker.addFinished(sent);
    this.tracker.add(sent, 0);
    this.#expiry.unwatched.add(sent);
    this.#startTicking();
    if (!job) return;
    // Some stored transactions are followed by their looked-up keys.
    const view = readLeadingTransaction(new TransactionView(), job.wire);
    const broadcast = this.#newBroadcast(sent, view, job.options, job.state);
    broadcast.lastSentAtMs = -Infinity;
    this.#jobs.set(sent.signature, { broadcast, firstSend: Promise.resolve() });
  }

  /** Gives the signature once the first send is answered. The same signature again joins the same job. */
  async manage(view: TransactionView, { lastValidBlockHeight, ...options }: ManagedOptions): Promise<string> {
    const { settings, market } = this.context;
    const signature = signatureOf(view);
    const known = this.tracker.find(signature);
    const isSettled = known && known.state !== 'broadcast' && known.state !== 'abandoned';
    if (isSettled || this.#jobs.has(signature))
      return this.#jobs.get(signature)?.firstSend.then(() => signature) ?? signature;
    if (this.#jobs.size >= settings.maxManagedTransactions) {
      throw new QueueFullError(
        `the send queue is full, with ${this.#jobs.size} transactions; this one was not sent`,
      );
    }
    const wasPending = known?.state === 'broadcast';
    const sent = wasPending ? known : this.#follow(view, market.slot, 0);
    sent.lastValidBlockHeight = lastValidBlockHeight ?? sent.lastValidBlockHeight;
    if (sent.state !== 'broadcast') return signature;
    const job = { broadcast: this.#newBroadcast(sent, view, options), firstSend: Promise.resolve() };
    this.#jobs.set(signature, job);
    this.#unanswered.add(sent);
    try {
      await (job.firstSend = this.#start(job.broadcast));
    } catch (error) {
      this.#jobs.delete(signature);
      if (!wasPending) for (const holder of [this.tracker, this.judge]) holder.discard(sent);
      // An abandoned copy may still land, so its status stands.
      if (known && !this.tracker.find(signature)) this.tracker.addFinished(known);
      const standing = this.tracker.find(signature);
      if (standing) this.#keep(standing);
      else this.keeper?.forget(sent);
      // Otherwise a restart could send what the caller was told had not been sent.
      await this.keeper?.flush().catch(() => undefined);
      if (sent.landedSlot === undefined) throw error;
    } finally {
      this.#unanswered.delete(sent);
    }
    return signature;
  }

  /** For a plain sendTransaction that the upstream took. `sentSlot` is the newest slot when it went out. */
  notePlainSend(view: TransactionView, sentSlot: number): void {
    const hasRoom = this.tracker.pending.size - this.#jobs.size < MOST_PLAIN_SENDS;
    const sent =
      this.tracker.find(signatureOf(view)) ?? (hasRoom ? this.#follow(view, sentSlot, sentSlot) : undefined);
    if (!sent) return;
    sent.attempts++;
    sent.wasAccepted = true;
    this.#expiry.noteSending(sent);
    this.#keep(sent);
  }

  noteBlock(block: BlockFees): void {
    this.tracker.noteSkippedSlots(block);
    this.tracker.noteBlock(block);
    this.#review();
    this.adaptive.correction.step();
  }

  /** The heights seen so far were another chain's. */
  noteRewind(): void {
    this.#expiry.point = { slot: 0, blockHeight: 0 };
    for (const sent of this.tracker.pending.values()) {
      if (sent.isHeightAssumed) sent.lastValidBlockHeight = undefined;
      sent.unlandedAtSlot = undefined;
    }
  }

  /** A block shows that a transaction failed but not why, so that is fetched when someone asks. */
  async lookUpErrors(sents: readonly Sent[]): Promise<void> {
    const { upstream } = this.context;
    const explain = async (lookUp: typeof searchHistory, most: number): Promise<void> => {
      const unexplained = sents.filter(({ err }) => err === undefined).slice(0, most);
      if (unexplained.length === 0) return;
      const signatures = unexplained.map(({ signature }) => signature);
      const statuses = await lookUp(upstream, signatures);
      unexplained.forEach((sent, index) => (sent.err = statuses?.value[index]?.err ?? undefined));
    };
    await explain(fetchStatuses, sents.length)
      .then(() => explain(searchHistory, MOST_ERRORS_SEARCHED))
      .catch(() => undefined);
  }

  async close(): Promise<void> {
    this.#cancelTick?.();
    const signatures = this.keeper ? [] : [...this.#jobs.keys()];
    const listed = signatures.slice(0, MOST_SIGNATURES_LOGGED).join(' ');
    if (listed)
      this.context.log.warn(
        `${signatures.length} managed transactions are unfinished, and may still land: ${listed}`,
      );
    for (const { queue } of this.relays) queue.close();
    await Promise.all(this.relays.map(({ upstream }) => upstream.close()));
  }

  /** It is on disk before it leaves, so that a disk which is full refuses a transaction that was never sent. */
  async #start(broadcast: Broadcast): Promise<void> {
    const { sent } = broadcast;
    this.#expiry.noteSending(sent);
    this.#keep(sent);
    if (this.keeper) await this.keeper.flush();
    void this.#expiry.checkNonce(sent);
    await broadcast.start();
    this.#keep(sent);
  }

  /** One that has been forgotten or replaced must not come back. */
  #keep(sent: Sent): void {
    if (this.keeper && this.tracker.find(sent.signature) === sent) this.keeper.keep(sent);
  }

  #startTicking(): void {
    this.#cancelTick ??= this.context.clock.after(this.#tickMs, this.#tick);
  }

  #newBroadcast(sent: Sent, view: TransactionView, options: SendOptions, state?: BroadcastState): Broadcast {
    const { upstream, clock } = this.context;
    const relays = this.relays.filter((relay) => relay.accepts(view));
    const onSend: SendListener = (route, wasAccepted) => this.onSend(route, wasAccepted);
    return new Broadcast(sent, view.wire, options, { upstream, relays, clock, onSend }, state);
  }

  #follow(view: TransactionView, sentSlot: number, searchFromSlot: number): Sent {
    const { clock } = this.context;
    const sent = describeSent(view, sentSlot, clock.monotonicMs());
    this.#bids.place(sent, view);
    this.judge.add(sent);
    this.tracker.add(sent, searchFromSlot);
    this.#startTicking();
    return sent;
  }

  /** When the stream has stalled, the upstream's slot still says whose time is up. */
  #review(): void {
    this.judge.review(Math.max(this.context.market.slot, this.#expiry.point.slot));
  }

  get #tickMs(): number {
    return Math.min(LONGEST_TICK_MS, this.context.settings.resendIntervalMs);
  }

  readonly #tick = (): void => {
    const { clock, settings } = this.context;
    const nowMs = clock.monotonicMs();
    this.#cancelTick = this.tracker.pending.size > 0 ? clock.after(this.#tickMs, this.#tick) : undefined;
    for (const { broadcast } of this.#jobs.values()) {
      if (nowMs - broadcast.lastSentAtMs < settings.resendIntervalMs || this.#expiry.isDue(broadcast.sent))
        continue;
      broadcast.lastSentAtMs = nowMs;
      broadcast.resend();
    }
    if (nowMs - this.#checkedAtMs < EXPIRY_CHECK_EVERY_MS || this.tracker.pending.size === 0) return;
    this.#checkedAtMs = nowMs;
    void this.#expiry.check().then(() => this.#review());
  };
}
