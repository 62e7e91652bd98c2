// The one writer of every send's state: it gives each fact to `step`, and carries out what comes back.
import { LRUCache } from 'lru-cache';
import type { BlockFees } from '../chain/block-fees.js';
import { hasValidSignatures } from '../chain/signatures.js';
import type { TransactionView } from '../chain/transaction-view.js';
import { viewOf } from '../chain/wire-transaction.js';
import { sleep } from '../support/clock.js';
import type { Action, Delivery, Fact, Life } from './lifecycle/life.js';
import { step } from './lifecycle/step.js';
import { Judge } from './outcomes/judge.js';
import { Register } from './register.js';
import { Routes, SEND_TIMEOUT_MS } from './routes/routes.js';
import { NotSentError } from './routes/send-failures.js';
import type { SendingContext } from './sending-context.js';
import { describeSent, type Job, type SendKeeper, type SendOptions, type Sent } from './sent.js';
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
  readonly register = new Register((sent) => this.keeper?.forget(sent));
  readonly routes: Routes;
  readonly checker: OutcomeChecker;
  readonly judge: Judge;
  keeper: SendKeeper | undefined;
  /** Whatever is sent next may depend on a transaction that landed in this slot. */
  newestLandedSlot: number | undefined;
  /** Those that are being resent, and when they last were. */
  readonly #resentAtMs = new Map<Sent, number>();
  readonly #replies = new Map<Sent, { reply: Promise<void>; settle: (failure?: Error) => void }>();
  /** In case their block turns out to be of a fork that lost. */
  readonly #landedJobs = new LRUCache<Sent, Job>({ max: 2_000 });
  readonly #watcher: LandingWatcher;
  #cancelTick: (() => void) | undefined;
  #isClosed = false;

  constructor(private readonly context: SendingContext) {
    this.routes = new Routes(context);
    this.judge = new Judge(context, this.#keep);
    this.#watcher = new LandingWatcher(context, this.register, this.#apply);
    this.checker = new OutcomeChecker(context, this.#watcher, this.#apply, () => this.#reviewMisses());
  }

  get jobCount(): number {
    return this.#resentAtMs.size;
  }

  /** Gives the signature once a copy may be out. The same transaction again joins the same job. */
  async manage(view: TransactionView, asked: SendOptions, lastValidBlockHeight?: number): Promise<string> {
    const { settings, market, clock } = this.context;
    const given = describeSent(view, market.slot, clock.monotonicMs());
    const { signature, blockhash } = given;
    let known = this.register.find(signature);
    // An earlier call's refusal is its own: these bytes, or these options, may do better.
    for (; known && this.#replies.has(known); known = this.register.find(signature))
      await this.#replies.get(known)!.reply.catch(() => undefined);
    if (this.routes.namesFor(view, asked).length === 0) throw new NotSentError('noRelay');
    if (known && known.blockhash !== blockhash && known.life.landedSlot === undefined) {
      if (!hasValidSignatures(view)) throw new NotSentError('forged');
      known = this.#drop(known);
    }
    if (known?.job && !isBetter({ wire: view.wire, options: asked }, known.job)) return signature;
    if (!known && this.jobCount >= settings.maxManagedTransactions) throw new NotSentError('full');
    const sent = known ?? this.#follow(given, view, 0);
    const options = { ...asked, relaysOnly: asked.relaysOnly || sent.job?.options.relaysOnly };
    const phase = options.skipPreflight || options.relaysOnly ? 'resending' : 'checking';
    if (sent.life.state === 'abandoned') sent.sentAtMs = given.sentAtMs;
    const checked = this.#checkIfUnknown(blockhash);
    await this.#handOver(sent, { wire: view.wire, options }, phase, lastValidBlockHeight);
    await checked;
    this.checker.noteWhatIsKnown(sent);
    // What was learned meanwhile is kept too, or a restart would forget it.
    if (checked || sent.life.state !== 'broadcast') await this.keeper?.flush().catch(() => undefined);
    // A preflight fails for a transaction that has run, or whose blockhash is dead.
    const isFresh =
      phase === 'checking'
        ? sent.life.wasBlockhashLive
        : wasValidLately(sent.life, this.checker.blockhashes.evidenceOf(blockhash));
    if (!isFresh) this.checker.lookSoon(sent);
    return signature;
  }

  /** For a plain sendTransaction that the upstream took. `sentSlot` is the newest slot when it went out. */
  notePlainSend(view: TransactionView, sentSlot: number, passedPreflight: boolean): void {
    const given = describeSent(view, sentSlot, this.context.clock.monotonicMs());
    const hasRoom = this.register.pending.size - this.jobCount < MOST_PLAIN_SENDS;
    const sent = this.register.find(given.signature) ?? (hasRoom && this.#follow(given, view, sentSlot));
    if (sent) this.#apply(sent, { kind: 'sentPlainly', passedPreflight });
  }

  /** Takes over a send of an earlier process. */
  resume(sent: Sent, job?: Job & { phase: Delivery['phase'] }): void {
    if (!sent.isJudged) this.judge.add(sent);
    this.#file(sent);
    this.#watcher.searchRing(sent);
    // Nobody was watching for a while.
    this.checker.lookSoon(sent);
    if (job && sent.life.state === 'broadcast') void this.#handOver(sent, job, job.phase);
  }

  noteBlock(block: BlockFees): void {
    this.#watcher.noteBlock(block);
    this.#reviewMisses();
    this.judge.adaptive.correction.step();
  }

  /** The blocks from this slot on were of another chain. */
  noteRewind(firstSlot: number): void {
    this.checker.noteRewind(firstSlot);
    this.#watcher.noteRewind(firstSlot);
  }

  /** A block shows that a transaction failed but not why, so that is fetched when someone asks. */
  explainFailures(sents: readonly Sent[]): Promise<void> {
    return explainFailures(this.context.upstream, sents, this.#apply);
  }

  /** The cluster was reset, so nothing that was sent to it is on any chain now. */
  abandonAll(): void {
    for (const sent of this.register.all) this.#apply(sent, { kind: 'chainGone' });
    this.newestLandedSlot = undefined;
    this.noteRewind(0);
  }

  /** No process may take over from this one, so the node is asked to go on resending. */
  close(): Promise<void> {
    this.#isClosed = true;
    this.#cancelTick?.();
    return this.routes.close([...this.#resentAtMs.keys()]);
  }

  /** True if a copy was posted. */
  readonly #apply = (sent: Sent, fact: Fact): boolean => {
    if (this.register.find(sent.signature) !== sent) return false;
    const before = sent.life;
    const [life, ...actions] = step(before, fact);
    sent.life = life;
    if (life.state !== before.state && actions[0]?.kind !== 'refuse') this.#noteNewState(sent, before);
    const isVerdict = fact.kind === 'copyAnswered' && fact.wasChecked;
    if (life !== before && (isVerdict || !ROUTINE_FACTS.has(fact.kind))) this.#keep(sent);
    for (const action of actions) this.#carryOut(sent, action);
    return actions[0]?.kind === 'post';
  };

  #carryOut(sent: Sent, action: Action): void {
    switch (action.kind) {
      case 'save':
        this.#keep(sent);
        return void Promise.resolve(this.keeper?.flush()).then(
          () => this.#apply(sent, { kind: 'saved' }),
          (failure: Error) => this.#apply(sent, { kind: 'notSaved', failure }),
        );
      case 'queue': {
        const { route, isFirst } = action;
        return this.routes.queueOf(route).add(() => {
          if (isFirst && sent.life.state !== 'broadcast') this.routes.warnOfLateTurn(route);
          return !this.#isClosed && this.#apply(sent, { kind: 'turnCame', route });
        }, isFirst);
      }
      case 'post': {
        const { route, isChecked: wasChecked } = action;
        return void this.routes
          .post(route, { ...sent.job!, ...action, landedSlot: this.newestLandedSlot })
          .then((answer) => this.#apply(sent, { kind: 'copyAnswered', route, wasChecked, ...answer }));
      }
      case 'acknowledge':
        return this.#replies.get(sent)?.settle();
      case 'refuse':
        this.#drop(sent);
        return this.#replies.get(sent)?.settle(action.failure ?? new NotSentError('limited'));
    }
  }

  #handOver(sent: Sent, job: Job, phase: Delivery['phase'], lastValidBlockHeight?: number): Promise<void> {
    const { clock } = this.context;
    let settle!: (failure?: Error) => void;
    const reply = new Promise<void>((resolve, reject) => {
      const remind = (): void => {
        cancel = clock.after(SEND_TIMEOUT_MS, remind);
        this.#apply(sent, { kind: 'replyDue' });
      };
      let cancel = clock.after(SEND_TIMEOUT_MS, remind);
      settle = (failure) => (cancel(), this.#replies.delete(sent), failure ? reject(failure) : resolve());
    });
    this.#replies.set(sent, { reply, settle });
    if (sent.life.state === 'broadcast' || sent.life.state === 'abandoned') {
      sent.job = job;
      this.#resentAtMs.set(sent, clock.monotonicMs());
    }
    const routes = this.routes.namesFor(viewOf(job.wire), job.options);
    this.#apply(sent, { kind: 'handedOver', routes, phase, lastValidBlockHeight });
    return reply;
  }

  #follow(sent: Sent, view: TransactionView, searchFromSlot: number): Sent {
    this.judge.add(sent, view);
    this.#file(sent);
    this.checker.noteWhatIsKnown(sent);
    this.#watcher.searchRing(sent, searchFromSlot);
    return sent;
  }

  /** Checks the blockhash now: once it has expired, no node can tell us that it was ever valid. */
  #checkIfUnknown(blockhash: string): Promise<void> | undefined {
    const { blockhashes } = this.checker;
    if (blockhashes.evidenceOf(blockhash).firstLiveSlot !== undefined) return undefined;
    return Promise.race([
      blockhashes.check(blockhash, BLOCKHASH_CHECK_MS),
      sleep(this.context.clock, BLOCKHASH_CHECK_MS),
    ]);
  }

  #reviewMisses(): void {
    this.judge.review(this.checker.tipSlot);
  }

  #noteNewState(sent: Sent, before: Life): void {
    const { state, landedSlot } = sent.life;
    this.#file(sent);
    this.judge.noteNewState(sent, before.state);
    if (before.landedSlot === this.newestLandedSlot) this.newestLandedSlot = undefined;
    if (state === 'broadcast') {
      const job = before.landedSlot !== undefined && this.#landedJobs.get(sent);
      return void (job && this.#handOver(sent, job, 'resending'));
    }
    if (landedSlot !== undefined) this.newestLandedSlot = Math.max(landedSlot, this.newestLandedSlot ?? 0);
    if (landedSlot !== undefined && sent.job) this.#landedJobs.set(sent, sent.job);
    sent.job = undefined;
    this.#resentAtMs.delete(sent);
  }

  #file(sent: Sent): void {
    this.register.file(sent);
    this.checker.update(sent);
    if (sent.life.state === 'broadcast' && !this.#isClosed)
      this.#cancelTick ??= this.context.clock.after(0, this.#tick);
  }

  /** For one that was never out, and so must leave no trace. */
  #drop(sent: Sent): undefined {
    this.register.remove(sent);
    this.judge.discard(sent);
    this.checker.forget(sent);
    this.#resentAtMs.delete(sent);
    this.keeper?.forget(sent);
  }

  readonly #keep = (sent: Sent): void => {
    if (this.register.find(sent.signature) !== sent) return;
    if (sent.life.delivery?.caller === 'withdrawing') this.keeper?.forget(sent);
    else this.keeper?.keep(sent);
  };

  readonly #tick = (): void => {
    const { clock, settings } = this.context;
    const [nowMs, tickMs] = [clock.monotonicMs(), Math.min(LONGEST_TICK_MS, settings.resendIntervalMs)];
    this.#cancelTick = this.register.pending.size > 0 ? clock.after(tickMs, this.#tick) : undefined;
    for (const [sent, resentAtMs] of this.#resentAtMs) {
      if (nowMs - resentAtMs < settings.resendIntervalMs || !this.checker.isWorthResending(sent)) continue;
      this.#resentAtMs.set(sent, nowMs);
      this.#apply(sent, { kind: 'resendDue' });
    }
    if (this.#cancelTick) this.checker.lookIfDue();
  };
}

/** Only the first signature is a transaction's id, so a copy may correct another. Or it may ask for more privacy. */
function isBetter(given: Job, held: Job): boolean {
  if (given.options.relaysOnly && !held.options.relaysOnly) return true;
  return !given.wire.equals(held.wire) && !hasValidSignatures(viewOf(held.wire));
}
