// The one place that decides which chain and tip we believe. Every source's claims pass through it, all the time.
//
// It keeps two invariants, which test/ingest/lying-simulation.test.ts checks after every event:
// 1. Old data is never served as fresh. A block is as old as the oldest of its arrival, its own time and its distance
//    from the tip, on a clock that counts sleep. Only `LateChain` waives its own time, and then answers warn.
// 2. A source that keeps delivering the true chain is believed again within 15 s, once ours has stopped.
//    `outlastsOurChain` sees to that. Every other rule in dispute.ts only follows a source sooner.
//
// A block is believed at once if the time that has passed explains its slot. Otherwise its source shows as down until
// a second source agrees, or until it has gone on unopposed for a few blocks. A jump of over 100,000 slots also needs
// our genesis hash. On a change of mind, the blocks that contradict the new chain are dropped.
import type { BlockFees } from '../../../chain/block-fees.js';
import { blockUnixMs } from '../../../chain/block-time.js';
import type { Clock } from '../../../support/clock.js';
import type { Log } from '../../../support/log.js';
import type { IngestStatus } from '../../ingest-output.js';
import { Belief } from './belief.js';
import { challengerWins, describe, type Dispute, needsSecondOpinion, UNOPPOSED_MS } from './dispute.js';
import { doubtAbout, type TrustSettings } from './doubt.js';
import { LateChain } from './late-chain.js';
import { couldBeOneChain, type Moment, NEAR_SLOTS } from './pace.js';
import { type Source, Witness } from './witness.js';

export interface TrustOptions {
  settings: TrustSettings;
  clock: Clock;
  log: Log;
  slotMsAt(slot: number): number;
  onVerdict: (verdict: Pick<IngestStatus, 'doubt' | 'isLateChainLive'>) => void;
  /** The blocks taken after this slot were of the wrong chain. */
  onRewind: (lastGoodSlot: number) => void;
}

export interface Past {
  /** The newest block that an earlier worker took. */
  inherited?: Moment;
  tipBeforePause?: Moment;
}

/** A source that has been silent for longer has no say. */
const HEARD_LATELY_MS = 3_000;

export class ChainTrust {
  #belief: Belief | undefined;
  readonly #witnesses = new Map<string, Witness>();
  readonly #lateChain: LateChain;
  #disputes: Dispute[] = [];
  readonly #logged = new Set<Witness>();
  #cancelReview: () => void = () => undefined;

  constructor(
    private readonly options: TrustOptions,
    private readonly past: Past = {},
  ) {
    const { inherited } = past;
    this.#lateChain = new LateChain(options.settings);
    if (!inherited) return;
    this.#belief = new Belief(inherited);
    this.#belief.newestBlock = { ...inherited, isDated: false };
  }

  /** -1 until a source has spoken. */
  get tipSlot(): number {
    return this.#belief?.tip.slot ?? -1;
  }

  /** `RPC_URL` should be asked now, though a stream is live. */
  get wantsSecondOpinion(): boolean {
    const mayBeLag = this.#lateSlot !== undefined && !this.isLateChainLive;
    return !this.#belief?.isAnchored || mayBeLag || this.#disputes.some(needsSecondOpinion);
  }

  /** Without block times that can be relied on, only another source can show that a stream lags. */
  get hasBlockTimes(): boolean {
    return this.#belief?.newestBlock?.isDated === true && this.#lateSlot === undefined;
  }

  get isLateChainLive(): boolean {
    return this.#lateChain.isLive(this.options.clock.monotonicMs());
  }

  /** Whether only the time of this slot's block can tell a node that lags from our own tip being wrong. */
  wantsTimeOf(slot: number): boolean {
    const { tip } = this.#belief ?? {};
    return (
      !!tip && slot < tip.slot - NEAR_SLOTS && this.options.clock.monotonicMs() - tip.atMs > HEARD_LATELY_MS
    );
  }

  /** Whether the chain that we follow can be at this slot now, or has been. */
  covers(slot: number): boolean {
    const standing = this.#belief?.standingOf(slot, this.options.clock.monotonicMs(), this.#slotMs);
    return standing === 'agrees' || standing === 'underLeap';
  }

  /** How long ago the chain was at this slot. */
  msBehind(slot: number): number {
    return Math.max(0, this.tipSlot - slot) * this.#slotMs;
  }

  /** Why this source is not believed now, if it is not. */
  objectionTo({ name }: Source): string | undefined {
    const dispute = this.#disputes.find(({ challenger }) => challenger.source.name === name);
    return dispute && describe(dispute);
  }

  /** `source` says that the chain has reached `slot`. `whenBelieved` is called at once, later, or never. */
  hear(
    source: Source,
    { slot, unixSeconds = 0 }: { slot: number; unixSeconds?: number },
    whenBelieved: () => void,
  ): void {
    const nowMs = this.options.clock.monotonicMs();
    const witness = this.#witnesses.get(source.name) ?? new Witness(source);
    this.#witnesses.set(source.name, witness);
    witness.hear({ slot, madeAtMs: this.#madeAtMs(unixSeconds) }, nowMs, this.#slotMs, whenBelieved);
    if (!this.#belief) this.#beginWith(witness, nowMs);
    this.#review();
  }

  /** Call for each block that is taken. */
  noteBlock({ slot, unixSeconds }: Pick<BlockFees, 'slot' | 'unixSeconds'>, ageMs: number): void {
    const madeAtMs = this.#madeAtMs(unixSeconds);
    const atMs = Math.min(madeAtMs ?? Infinity, this.options.clock.monotonicMs() - ageMs);
    this.#belief?.noteBlock({ slot, atMs, isDated: madeAtMs !== undefined });
    this.#reportVerdict();
  }

  close(): void {
    this.#cancelReview();
  }

  /** The newest block's slot, if its own time is about to make it stale. */
  get #lateSlot(): number | undefined {
    const { settings, clock } = this.options;
    const { slot, atMs = 0, isDated } = this.#belief?.newestBlock ?? {};
    const mostAgeMs = 1000 * (settings.staleAfterSeconds / 2 + settings.clockToleranceSeconds);
    return isDated && clock.monotonicMs() - atMs > mostAgeMs ? slot : undefined;
  }

  get #slotMs(): number {
    return this.options.slotMsAt(Math.max(0, this.tipSlot));
  }

  /** A block's own time, on the monotonic clock. One from the future was made no later than now. */
  #madeAtMs(unixSeconds: number): number | undefined {
    const { clock } = this.options;
    const madeUnixMs = blockUnixMs(unixSeconds);
    return madeUnixMs && clock.monotonicMs() - Math.max(0, clock.unixMs() - madeUnixMs);
  }

  /** The first to speak is believed, however far the chain has moved in a pause, unless it may be another cluster. */
  #beginWith(witness: Witness, nowMs: number): void {
    const tip = this.past.tipBeforePause;
    const mayBeOther = tip && !couldBeOneChain(tip, witness.slot, nowMs, this.options.slotMsAt(tip.slot));
    if (mayBeOther && !witness.source.knowsCluster) this.#belief = new Belief(tip);
    else this.#follow(witness);
  }

  #review(): void {
    const { clock } = this.options;
    const nowMs = clock.monotonicMs();
    const heard: Witness[] = [];
    for (const witness of this.#witnesses.values()) {
      if (nowMs - witness.heardAtMs <= HEARD_LATELY_MS) heard.push(witness);
      // The chain will pass its slot in time, which must not make its stray block true.
      else witness.takeWaiting();
    }
    const won = this.#disputesAmong(heard, nowMs).find(challengerWins);
    if (won) this.#follow(won.challenger, won);
    const belief = this.#belief!;
    const believed = heard.filter(
      (witness) => belief.standingOfWitness(witness, nowMs, this.#slotMs) === 'agrees',
    );
    for (const witness of believed) belief.noteAgreement(witness, nowMs);
    this.#disputes = this.#disputesAmong(heard, nowMs);
    this.#logDisputes(believed);
    this.#lateChain.review(this.#lateSlot, heard, nowMs);
    this.#reportVerdict();
    this.#cancelReview();
    if (this.#disputes.length > 0) this.#cancelReview = clock.after(UNOPPOSED_MS / 4, () => this.#review());
    for (const witness of believed) for (const take of witness.takeWaiting()) take();
  }

  #reportVerdict(): void {
    const { settings, clock, onVerdict } = this.options;
    const doubt =
      this.#belief && doubtAbout(this.#belief, this.#disputes, settings, clock.monotonicMs(), this.#slotMs);
    onVerdict({ doubt, isLateChainLive: this.isLateChainLive });
  }

  #disputesAmong(heard: Witness[], nowMs: number): Dispute[] {
    const belief = this.#belief!;
    const { rpcUrl, staleAfterSeconds, clockToleranceSeconds } = this.options.settings;
    const standings = heard.map((witness) => belief.standingOfWitness(witness, nowMs, this.#slotMs));
    const loyal = heard.filter((_, i) => standings[i] === 'agrees');
    if (loyal.length === heard.length) return [];
    const advancing = loyal.filter(
      ({ slot, advancedAtMs }) =>
        nowMs - advancedAtMs <= HEARD_LATELY_MS && slot >= belief.tip.slot - NEAR_SLOTS,
    );
    const { isDated = false, atMs = 0 } = belief.newestBlock ?? {};
    const isOnTime = isDated && nowMs - atMs < 1000 * (staleAfterSeconds + clockToleranceSeconds);
    const sides = { belief, loyal, advancing, isOnTime, hasRpcUrl: rpcUrl.length > 0, nowMs };
    return heard.flatMap((challenger, i) => {
      const standing = standings[i]!;
      if (standing === 'agrees') return [];
      const allies = heard.filter(
        (other) =>
          other !== challenger &&
          !loyal.includes(other) &&
          Math.abs(other.slot - challenger.slot) <= NEAR_SLOTS,
      );
      return { ...sides, challenger, standing, allies };
    });
  }

  #follow(witness: Witness, dispute?: Dispute): void {
    const { clock, log, onRewind } = this.options;
    const old = this.#belief;
    const belief = (this.#belief = new Belief({ slot: witness.slot, atMs: clock.monotonicMs() }));
    belief.leap = {
      by: witness,
      slot: witness.slot,
      blockCount: 0,
      isLoneJump: old !== undefined && !witness.source.isPolled,
    };
    if (!old) return;
    const isSameCluster =
      dispute?.standing !== 'otherCluster' || (old.isAnchored && witness.source.knowsCluster);
    belief.isAnchored = old.isAnchored && isSameCluster;
    const lastGoodSlot = isSameCluster ? witness.slot : -1;
    const mustRewind = lastGoodSlot < (old.newestBlock?.slot ?? -1);
    const consequence = mustRewind ? ', and dropping the blocks that contradict it' : '';
    log.warn(`following ${witness.source.name} from slot ${old.tip.slot} to ${witness.slot}${consequence}`);
    if (mustRewind) return onRewind(lastGoodSlot);
    [belief.newestBlock, belief.newestDatedBlock] = [old.newestBlock, old.newestDatedBlock];
    if (witness.slot > old.tip.slot)
      belief.leftChain = old.leftChain ?? (dispute?.isOnTime ? old.tip : undefined);
  }

  #logDisputes(believed: Witness[]): void {
    for (const witness of believed) this.#logged.delete(witness);
    for (const dispute of this.#disputes) {
      if (!this.#logged.has(dispute.challenger)) this.options.log.warn(describe(dispute));
      this.#logged.add(dispute.challenger);
    }
  }
}
