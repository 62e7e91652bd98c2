// The one writer of every send's state: it gives each fact to `transition`, and carries out what comes back.
import { EventEmitter } from 'node:events';
import { LRUCache } from 'lru-cache';
import type { BlockFees } from '../chain/block-fees.js';
import { hasValidSignatures } from '../chain/signatures.js';
import type { TransactionView } from '../chain/transaction-view.js';
import { viewOf } from '../chain/wire-transaction.js';
import type { StoreError } from '../state/store.js';
import { adoptKey, areUnderOtherKeys } from './keys/owned-key.js';
import type { Action, Delivery, Fact, Progress } from './lifecycle/progress.js';
import { transition } from './lifecycle/transition.js';
import { OutcomeTracker } from './outcomes/outcome-tracker.js';
import { PendingReplies } from './pending-replies.js';
import { Routes, SEND_TIMEOUT_MS } from './routes/routes.js';
import { MayBeSentError, NotSentError } from './routes/send-failures.js';
import {
  newSendRecord,
  type ResendJob,
  type SendPersistence,
  type SendRecord,
  type SendRequest,
} from './send-record.js';
import { SendRegistry } from './send-registry.js';
import type { SendingContext } from './sending-context.js';
import { explainFailures } from './watching/explain-failures.js';
import { LandingWatcher } from './watching/landing-watcher.js';
import { OutcomeChecker } from './watching/outcome-checker.js';

const LONGEST_TICK_MS = 100;
/** Sends that we follow and do not resend. */
const MOST_WATCHED_SENDS = 20_000;
/** Copies come and go too often to be worth a write each. */
const ROUTINE_FACTS = new Set<Fact['kind']>(['resendDue', 'turnCame', 'copyAnswered']);

interface Events {
  /** A call has given us this send, and was told that it is taken on. */
  taken: [SendRecord];
  newState: [SendRecord, before: Progress];
}

export class Sender extends EventEmitter<Events> {
  readonly registry = new SendRegistry((send) => this.store?.forget(send));
  readonly routes: Routes;
  readonly checker: OutcomeChecker;
  readonly outcomes: OutcomeTracker;
  store: SendPersistence | undefined;
  /** Whatever is sent next may depend on a transaction that landed in this slot. */
  newestLandedSlot: number | undefined;
  /** Those that are being resent, and when they last were. */
  readonly #resentAtMs = new Map<SendRecord, number>();
  readonly #replies: PendingReplies;
  /** In case their block turns out to be of a fork that lost. */
  readonly #landedJobs = new LRUCache<SendRecord, ResendJob>({ max: 2_000 });
  readonly #watcher: LandingWatcher;
  #cancelTick: (() => void) | undefined;
  #stage: 'open' | 'closing' | 'closed' = 'open';

  constructor(private readonly context: SendingContext) {
    super();
    this.routes = new Routes(context);
    this.outcomes = new OutcomeTracker(context, this.#keep);
    this.#replies = new PendingReplies(context.clock, SEND_TIMEOUT_MS, (send) =>
      this.#apply(send, { kind: 'replyDue' }),
    );
    this.#watcher = new LandingWatcher(context, this.registry, this.#apply);
    this.checker = new OutcomeChecker(context, this.#watcher, this.#apply, () => this.#reviewMisses());
  }

  get jobCount(): number {
    return this.#resentAtMs.size;
  }

  get hasRoomToWatch(): boolean {
    return this.registry.pending.size - this.jobCount < MOST_WATCHED_SENDS;
  }

  /** Gives the signature once a copy may be out. The same transaction again joins the same job. */
  async manage(request: SendRequest): Promise<string> {
    const { market, clock } = this.context;
    const { view, options: asked, lastValidBlockHeight } = request;
    const given = newSendRecord(view, market.slot, clock.monotonicMs());
    const { signature } = given;
    // An earlier call's refusal is its own: these bytes, or these options, may do better.
    const earlierCall = (): Promise<void> | undefined =>
      this.#replies.whenSettled(this.registry.find(signature));
    while (earlierCall()) await earlierCall();
    const send = this.#admit(given, request);
    send.isManaged = true;
    adoptKey(send, request);
    if (send.job && !isBetter({ wire: view.wire, options: asked }, send.job)) return signature;
    const options = { ...asked, relaysOnly: asked.relaysOnly || send.job?.options.relaysOnly };
    const phase = options.skipPreflight || options.relaysOnly ? 'resending' : 'checking';
    if (send.progress.state === 'abandoned') send.sentAtMs = given.sentAtMs;
    const checked = this.checker.checkIfUnknown(send.blockhash);
    await this.#handOver(send, { wire: view.wire, options }, phase, lastValidBlockHeight);
    await checked;
    this.checker.noteTaken(send, phase === 'checking');
    // What was learned meanwhile is kept too, or a restart would forget it.
    if (checked || send.progress.state !== 'broadcast') await this.store?.flush().catch(() => undefined);
    this.emit('taken', send);
    return signature;
  }

  /** For a plain sendTransaction that the upstream took. `sentSlot` is the newest slot when it went out. */
  notePlainSend(view: TransactionView, sentSlot: number, passedPreflight: boolean): void {
    const given = newSendRecord(view, sentSlot, this.context.clock.monotonicMs());
    const send =
      this.registry.find(given.signature) ?? (this.hasRoomToWatch && this.#follow(given, view, sentSlot));
    if (!send) return;
    this.#apply(send, { kind: 'sentPlainly', passedPreflight });
    this.emit('taken', send);
  }

  /** Takes over a send of an earlier process, or of another replica. Without a job it is only watched. */
  resume(send: SendRecord, job?: ResendJob & { phase: Delivery['phase'] }): void {
    if (!send.isJudged) this.outcomes.add(send);
    this.#file(send);
    this.#watcher.searchRing(send);
    this.checker.lookSoon(send);
    if (job && send.progress.state === 'broadcast') void this.#handOver(send, job, job.phase);
  }

  /** Looks again for the outcome of a send that was abandoned. No copy is sent. */
  reopen(send: SendRecord): void {
    this.#apply(send, { kind: 'reopened' });
    this.checker.lookSoon(send);
  }

  noteBlock(block: BlockFees): void {
    this.#watcher.noteBlock(block);
    this.#reviewMisses();
    this.outcomes.adaptive.correction.step();
  }

  /** The slots from `firstSlot` on were of another chain. Landings before `firstHeldSlot` are too old to take back. */
  noteRewind(firstSlot: number, firstHeldSlot = firstSlot): void {
    this.checker.noteRewind(firstSlot);
    this.#watcher.noteRewind(firstSlot, Math.max(firstSlot, firstHeldSlot));
  }

  notePause(): void {
    this.#watcher.notePause();
  }

  /** A block shows that a transaction failed but not why, so that is fetched when someone asks. */
  explainFailures(sends: readonly SendRecord[]): Promise<void> {
    return explainFailures(this.context.upstream, sends, this.#apply);
  }

  /** The cluster was reset, so nothing that was sent to it is on any chain now. */
  abandonAll(): void {
    for (const send of this.registry.all) this.#apply(send, { kind: 'chainGone' });
    this.newestLandedSlot = undefined;
    this.noteRewind(0);
  }

  /** No process may take over from this one, so the node is asked to go on resending. */
  async close(): Promise<void> {
    this.#stage = 'closing';
    // A send that may yet be refused must not be handed over.
    await this.#replies.whenAllSettled();
    this.#stage = 'closed';
    this.#cancelTick?.();
    await this.routes.close(
      [...this.#resentAtMs.keys()].filter((send) => !this.checker.isPastNonceTime(send)),
    );
  }

  /** Gives the record that the request belongs to, or throws if it cannot be taken on. */
  #admit(given: SendRecord, request: SendRequest): SendRecord {
    const { view, options } = request;
    const known = this.registry.find(given.signature);
    if (this.routes.namesFor(view, options).length === 0) throw new NotSentError('noRelay');
    const isOtherMessage =
      known && known.blockhash !== given.blockhash && known.progress.landedSlot === undefined;
    if (isOtherMessage && !hasValidSignatures(view)) throw new NotSentError('forged');
    if (known && areUnderOtherKeys(known, request)) throw new NotSentError('otherKey');
    if (known && !isOtherMessage) return known;
    if (this.#stage !== 'open') throw new NotSentError('closing');
    if (known) this.#drop(known);
    if (this.jobCount >= this.context.settings.maxManagedTransactions) throw new NotSentError('full');
    // Before the ring is searched, since the send may end there and then.
    given.isManaged = true;
    adoptKey(given, request);
    return this.#follow(given, view, 0);
  }

  readonly #apply = (send: SendRecord, fact: Fact): void => {
    if (this.registry.find(send.signature) !== send) return;
    const before = send.progress;
    const [progress, ...actions] = transition(before, fact);
    send.progress = progress;
    if (progress.state !== before.state && actions[0]?.kind !== 'refuse') this.#noteNewState(send, before);
    const isPreflightResult = fact.kind === 'copyAnswered' && fact.wasChecked;
    if (progress !== before && (isPreflightResult || !ROUTINE_FACTS.has(fact.kind))) this.#keep(send);
    for (const action of actions) this.#carryOut(send, action);
  };

  #carryOut(send: SendRecord, action: Action): void {
    switch (action.kind) {
      case 'save':
        this.#keep(send);
        Promise.resolve(this.store?.flush()).then(
          () => this.#apply(send, { kind: 'saved' }),
          (error: StoreError) => {
            const failure = error.mayBeWritten ? new MayBeSentError(error.message, send.signature) : error;
            this.#apply(send, { kind: 'notSaved', failure });
          },
        );
        break;
      case 'queue': {
        const { route, isFirst } = action;
        this.routes.queue(route, isFirst, () => {
          if (isFirst && send.progress.state !== 'broadcast') this.routes.warnOfLateTurn(route);
          if (!this.checker.isPastNonceTime(send)) this.#apply(send, { kind: 'turnCame', route });
        });
        break;
      }
      case 'post': {
        const { route, isChecked: wasChecked } = action;
        void this.routes
          .post(route, { ...send.job!, ...action, landedSlot: this.newestLandedSlot })
          .then((answer) => this.#apply(send, { kind: 'copyAnswered', route, wasChecked, ...answer }));
        break;
      }
      case 'acknowledge':
        this.#replies.settle(send);
        break;
      case 'refuse':
        this.#drop(send);
        this.#replies.settle(send, action.failure ?? new NotSentError('limited'));
    }
  }

  #handOver(
    send: SendRecord,
    job: ResendJob,
    phase: Delivery['phase'],
    lastValidBlockHeight?: number,
  ): Promise<void> {
    const reply = this.#replies.open(send);
    if (send.progress.state === 'broadcast' || send.progress.state === 'abandoned') {
      send.job = job;
      this.#resentAtMs.set(send, this.context.clock.monotonicMs());
    }
    const routes = this.routes.namesFor(viewOf(job.wire), job.options);
    this.#apply(send, { kind: 'handedOver', routes, phase, lastValidBlockHeight });
    return reply;
  }

  #follow(send: SendRecord, view: TransactionView, searchFromSlot: number): SendRecord {
    this.outcomes.add(send, view);
    this.#file(send);
    this.checker.noteWhatIsKnown(send);
    this.#watcher.searchRing(send, searchFromSlot);
    return send;
  }

  #reviewMisses(): void {
    this.outcomes.review(this.checker.tipSlot);
  }

  #noteNewState(send: SendRecord, before: Progress): void {
    const { state, landedSlot } = send.progress;
    this.#file(send);
    this.outcomes.noteNewState(send, before.state);
    this.emit('newState', send, before);
    if (before.landedSlot === this.newestLandedSlot) this.newestLandedSlot = undefined;
    if (state === 'broadcast') {
      const job = before.landedSlot !== undefined && this.#landedJobs.get(send);
      if (job) void this.#handOver(send, job, 'resending');
      return;
    }
    if (landedSlot !== undefined) this.newestLandedSlot = Math.max(landedSlot, this.newestLandedSlot ?? 0);
    if (landedSlot !== undefined && send.job) this.#landedJobs.set(send, send.job);
    send.job = undefined;
    this.#resentAtMs.delete(send);
  }

  #file(send: SendRecord): void {
    this.registry.file(send);
    this.checker.update(send);
    if (send.progress.state === 'broadcast' && this.#stage !== 'closed')
      this.#cancelTick ??= this.context.clock.after(0, this.#tick);
  }

  /** For one that was never out, and so must leave no trace. */
  #drop(send: SendRecord): void {
    this.registry.remove(send);
    this.outcomes.discard(send);
    this.checker.forget(send);
    this.#resentAtMs.delete(send);
    this.store?.forget(send);
  }

  readonly #keep = (send: SendRecord): void => {
    if (this.registry.find(send.signature) !== send) return;
    if (send.progress.delivery?.caller === 'withdrawing') this.store?.forget(send);
    else this.store?.keep(send);
  };

  readonly #tick = (): void => {
    const { clock, settings } = this.context;
    const nowMs = clock.monotonicMs();
    const tickMs = Math.min(LONGEST_TICK_MS, settings.resendIntervalMs);
    this.#cancelTick = this.registry.pending.size > 0 ? clock.after(tickMs, this.#tick) : undefined;
    for (const [send, resentAtMs] of this.#resentAtMs) {
      if (nowMs - resentAtMs < settings.resendIntervalMs || !this.checker.isWorthResending(send)) continue;
      this.#resentAtMs.set(send, nowMs);
      this.#apply(send, { kind: 'resendDue' });
    }
    if (this.#cancelTick) this.checker.lookIfDue();
  };
}

/** Only the first signature is a transaction's id, so a copy may correct another. Or it may ask for more privacy. */
function isBetter(given: ResendJob, held: ResendJob): boolean {
  if (given.options.relaysOnly && !held.options.relaysOnly) return true;
  return !given.wire.equals(held.wire) && !hasValidSignatures(viewOf(held.wire));
}
