// The one writer of every send's state: it gives each fact to `transition`, and carries out what comes back.
import { LRUCache } from 'lru-cache';
import type { BlockFees } from '../chain/block-fees.js';
import { hasValidSignatures } from '../chain/signatures.js';
import type { TransactionView } from '../chain/transaction-view.js';
import { viewOf } from '../chain/wire-transaction.js';
import { sleep } from '../support/clock.js';
import type { Action, Delivery, Fact, Progress } from './lifecycle/progress.js';
import { transition } from './lifecycle/transition.js';
import { OutcomeTracker } from './outcomes/outcome-tracker.js';
import { SendRegistry } from './send-registry.js';
import { Routes, SEND_TIMEOUT_MS } from './routes/routes.js';
import { NotSentError } from './routes/send-failures.js';
import type { SendingContext } from './sending-context.js';
import {
  newSendRecord,
  type ResendJob,
  type SendPersistence,
  type SendOptions,
  type SendRecord,
} from './send-record.js';
import { explainFailures } from './watching/explain-failures.js';
import { LandingWatcher } from './watching/landing-watcher.js';
import { OutcomeChecker } from './watching/outcome-checker.js';
import { wasValidLately } from './watching/schedule.js';

const LONGEST_TICK_MS = 100;
/** A reply waits no longer than this for a node's word on a blockhash, which is not asked again for as long. */
const BLOCKHASH_CHECK_MS = 400;
const MOST_PLAIN_SENDS = 20_000;
/** Copies come and go too often to be worth a write each. */
const ROUTINE_FACTS = new Set<Fact['kind']>(['resendDue', 'turnCame', 'copyAnswered']);

export class Sender {
  readonly registry = new SendRegistry((send) => this.store?.forget(send));
  readonly routes: Routes;
  readonly checker: OutcomeChecker;
  readonly outcomes: OutcomeTracker;
  store: SendPersistence | undefined;
  /** Whatever is sent next may depend on a transaction that landed in this slot. */
  newestLandedSlot: number | undefined;
  /** Those that are being resent, and when they last were. */
  readonly #resentAtMs = new Map<SendRecord, number>();
  readonly #replies = new Map<SendRecord, { reply: Promise<void>; settle: (failure?: Error) => void }>();
  /** In case their block turns out to be of a fork that lost. */
  readonly #landedJobs = new LRUCache<SendRecord, ResendJob>({ max: 2_000 });
  readonly #watcher: LandingWatcher;
  #cancelTick: (() => void) | undefined;
  #isClosed = false;

  constructor(private readonly context: SendingContext) {
    this.routes = new Routes(context);
    this.outcomes = new OutcomeTracker(context, this.#keep);
    this.#watcher = new LandingWatcher(context, this.registry, this.#apply);
    this.checker = new OutcomeChecker(context, this.#watcher, this.#apply, () => this.#reviewMisses());
  }

  get jobCount(): number {
    return this.#resentAtMs.size;
  }

  /** Gives the signature once a copy may be out. The same transaction again joins the same job. */
  async manage(view: TransactionView, asked: SendOptions, lastValidBlockHeight?: number): Promise<string> {
    const { settings, market, clock } = this.context;
    const given = newSendRecord(view, market.slot, clock.monotonicMs());
    const { signature, blockhash } = given;
    let known = this.registry.find(signature);
    // An earlier call's refusal is its own: these bytes, or these options, may do better.
    for (; known && this.#replies.has(known); known = this.registry.find(signature))
      await this.#replies.get(known)!.reply.catch(() => undefined);
    if (this.routes.namesFor(view, asked).length === 0) throw new NotSentError('noRelay');
    if (known && known.blockhash !== blockhash && known.progress.landedSlot === undefined) {
      if (!hasValidSignatures(view)) throw new NotSentError('forged');
      known = this.#drop(known);
    }
    if (known?.job && !isBetter({ wire: view.wire, options: asked }, known.job)) return signature;
    if (!known && this.jobCount >= settings.maxManagedTransactions) throw new NotSentError('full');
    const send = known ?? this.#follow(given, view, 0);
    const options = { ...asked, relaysOnly: asked.relaysOnly || send.job?.options.relaysOnly };
    const phase = options.skipPreflight || options.relaysOnly ? 'resending' : 'checking';
    if (send.progress.state === 'abandoned') send.sentAtMs = given.sentAtMs;
    const checked = this.#checkIfUnknown(blockhash);
    await this.#handOver(send, { wire: view.wire, options }, phase, lastValidBlockHeight);
    await checked;
    this.checker.noteWhatIsKnown(send);
    // What was learned meanwhile is kept too, or a restart would forget it.
    if (checked || send.progress.state !== 'broadcast') await this.store?.flush().catch(() => undefined);
    // A preflight fails for a transaction that has run, or whose blockhash is dead.
    const isFresh =
      phase === 'checking'
        ? send.progress.wasBlockhashLive
        : wasValidLately(send.progress, this.checker.blockhashes.evidenceOf(blockhash));
    if (!isFresh) this.checker.lookSoon(send);
    return signature;
  }

  /** For a plain sendTransaction that the upstream took. `sentSlot` is the newest slot when it went out. */
  notePlainSend(view: TransactionView, sentSlot: number, passedPreflight: boolean): void {
    const given = newSendRecord(view, sentSlot, this.context.clock.monotonicMs());
    const hasRoom = this.registry.pending.size - this.jobCount < MOST_PLAIN_SENDS;
    const send = this.registry.find(given.signature) ?? (hasRoom && this.#follow(given, view, sentSlot));
    if (send) this.#apply(send, { kind: 'sentPlainly', passedPreflight });
  }

  /** Takes over a send of an earlier process. */
  resume(send: SendRecord, job?: ResendJob & { phase: Delivery['phase'] }): void {
    if (!send.isJudged) this.outcomes.add(send);
    this.#file(send);
    this.#watcher.searchRing(send);
    // Nobody was watching for a while.
    this.checker.lookSoon(send);
    if (job && send.progress.state === 'broadcast') void this.#handOver(send, job, job.phase);
  }

  noteBlock(block: BlockFees): void {
    this.#watcher.noteBlock(block);
    this.#reviewMisses();
    this.outcomes.adaptive.correction.step();
  }

  /** The blocks from this slot on were of another chain. */
  noteRewind(firstSlot: number): void {
    this.checker.noteRewind(firstSlot);
    this.#watcher.noteRewind(firstSlot);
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
  close(): Promise<void> {
    this.#isClosed = true;
    this.#cancelTick?.();
    return this.routes.close([...this.#resentAtMs.keys()]);
  }

  readonly #apply = (send: SendRecord, fact: Fact): void => {
    if (this.registry.find(send.signature) !== send) return;
    const before = send.progress;
    const [progress, ...actions] = transition(before, fact);
    send.progress = progress;
    if (progress.state !== before.state && actions[0]?.kind !== 'refuse') this.#noteNewState(send, before);
    const isVerdict = fact.kind === 'copyAnswered' && fact.wasChecked;
    if (progress !== before && (isVerdict || !ROUTINE_FACTS.has(fact.kind))) this.#keep(send);
    for (const action of actions) this.#carryOut(send, action);
  };

  #carryOut(send: SendRecord, action: Action): void {
    switch (action.kind) {
      case 'save':
        this.#keep(send);
        return void Promise.resolve(this.store?.flush()).then(
          () => this.#apply(send, { kind: 'saved' }),
          (failure: Error) => this.#apply(send, { kind: 'notSaved', failure }),
        );
      case 'queue': {
        const { route, isFirst } = action;
        return this.routes.queue(route, isFirst, () => {
          if (isFirst && send.progress.state !== 'broadcast') this.routes.warnOfLateTurn(route);
          this.#apply(send, { kind: 'turnCame', route });
        });
      }
      case 'post': {
        const { route, isChecked: wasChecked } = action;
        return void this.routes
          .post(route, { ...send.job!, ...action, landedSlot: this.newestLandedSlot })
          .then((answer) => this.#apply(send, { kind: 'copyAnswered', route, wasChecked, ...answer }));
      }
      case 'acknowledge':
        return this.#replies.get(send)?.settle();
      case 'refuse':
        this.#drop(send);
        return this.#replies.get(send)?.settle(action.failure ?? new NotSentError('limited'));
    }
  }

  #handOver(
    send: SendRecord,
    job: ResendJob,
    phase: Delivery['phase'],
    lastValidBlockHeight?: number,
  ): Promise<void> {
    const { clock } = this.context;
    let settle!: (failure?: Error) => void;
    const reply = new Promise<void>((resolve, reject) => {
      const remind = (): void => {
        cancel = clock.after(SEND_TIMEOUT_MS, remind);
        this.#apply(send, { kind: 'replyDue' });
      };
      let cancel = clock.after(SEND_TIMEOUT_MS, remind);
      settle = (failure) => (cancel(), this.#replies.delete(send), failure ? reject(failure) : resolve());
    });
    this.#replies.set(send, { reply, settle });
    if (send.progress.state === 'broadcast' || send.progress.state === 'abandoned') {
      send.job = job;
      this.#resentAtMs.set(send, clock.monotonicMs());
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

  /** Checks the blockhash now: once it has expired, no node can tell us that it was ever valid. */
  #checkIfUnknown(blockhash: string): Promise<void> | undefined {
    const { blockhashes } = this.checker;
    if (blockhashes.evidenceOf(blockhash).firstLiveSlot !== undefined) return undefined;
    return Promise.race([
      // Behind other look-ups it might come too late, when no node can say that the blockhash was ever valid.
      blockhashes.check(blockhash, BLOCKHASH_CHECK_MS, 'firstCopy'),
      sleep(this.context.clock, BLOCKHASH_CHECK_MS),
    ]);
  }

  #reviewMisses(): void {
    this.outcomes.review(this.checker.tipSlot);
  }

  #noteNewState(send: SendRecord, before: Progress): void {
    const { state, landedSlot } = send.progress;
    this.#file(send);
    this.outcomes.noteNewState(send, before.state);
    if (before.landedSlot === this.newestLandedSlot) this.newestLandedSlot = undefined;
    if (state === 'broadcast') {
      const job = before.landedSlot !== undefined && this.#landedJobs.get(send);
      return void (job && this.#handOver(send, job, 'resending'));
    }
    if (landedSlot !== undefined) this.newestLandedSlot = Math.max(landedSlot, this.newestLandedSlot ?? 0);
    if (landedSlot !== undefined && send.job) this.#landedJobs.set(send, send.job);
    send.job = undefined;
    this.#resentAtMs.delete(send);
  }

  #file(send: SendRecord): void {
    this.registry.file(send);
    this.checker.update(send);
    if (send.progress.state === 'broadcast' && !this.#isClosed)
      this.#cancelTick ??= this.context.clock.after(0, this.#tick);
  }

  /** For one that was never out, and so must leave no trace. */
  #drop(send: SendRecord): undefined {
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
    const [nowMs, tickMs] = [clock.monotonicMs(), Math.min(LONGEST_TICK_MS, settings.resendIntervalMs)];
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
