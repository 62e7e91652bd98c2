import { z } from 'zod';
import { backoffMs } from '../../../support/backoff.js';
import { sleep } from '../../../support/clock.js';
import { SLOWEST_ANSWER_MS } from '../../../upstream/endpoint.js';
import { UpstreamError } from '../../../upstream/upstream-error.js';
import type { SourceContext } from '../source-context.js';
import type { OutageBackoff } from './outage-backoff.js';
import { pollIntervalMs, tipCallsAtOnce } from './overlap.js';

export interface TipListener {
  shouldPoll(): boolean;
  /** `slot` is the tip that we believe, whichever source gave it. */
  onTip(slot: number): void;
  onAnswer(): void;
  onFailure(error: unknown): void;
  /** Called about once a slot, whether or not the tip was asked for. */
  onRound(): void;
}

const GENESIS_RETRY_MS = 5_000;
const FAILURE_BACKOFF = { firstMs: 200, longestMs: 3_000 };
/** How often every URL is asked. Block times show a lagging stream by themselves, and calls cost money. */
const SURVEY_EVERY_MS = { polling: 2_000, undatedStream: 3_000, stream: 30_000 };
/** A URL is asked last once it trails the tip by this long, or trails at all after standing still for as long. */
const LAGGING_AFTER_MS = 2_000;

/** Asks the best URL for its newest slot while polling is on, and every URL now and then. */
export class TipPoller {
  readonly #tips = new Map<string, { slot: number; movedAtMs: number; askedAtMs: number }>();
  readonly #asking = new Map<string, Promise<number>>();
  readonly #lagging: Set<string>;
  #surveyedAtMs = -Infinity;
  #genesisDueAtMs = -Infinity;
  #hasGivenTip = false;
  #failures = 0;
  /** How long the provider took over the last round's call. */
  #answerMs = 0;

  constructor(
    private readonly context: SourceContext,
    private readonly backoff: OutageBackoff,
    private readonly listener: TipListener,
  ) {
    // From before a pause.
    this.#lagging = new Set(
      context.upstream.usable.flatMap(({ name, isLagging }) => (isLagging ? name : [])),
    );
    context.sequencer.on('rewind', () => (this.#hasGivenTip = false));
  }

  async run(): Promise<void> {
    const { clock, random, signal } = this.context;
    const rounds = new Set<Promise<void>>();
    while (!signal.aborted) {
      const startedMs = clock.monotonicMs();
      if (this.backoff.pauseMs === 0) {
        const round: Promise<void> = this.#round().then(() => {
          rounds.delete(round);
        });
        rounds.add(round);
      }
      while (rounds.size >= this.#roundsAtOnce) await Promise.race(rounds);
      this.listener.onRound();
      const intervalMs = Math.max(
        pollIntervalMs(this.context),
        this.#failures > 0 ? backoffMs(this.#failures, FAILURE_BACKOFF, random) : 0,
      );
      await sleep(clock, Math.max(1, startedMs + intervalMs - clock.monotonicMs()), signal);
    }
    await Promise.all(rounds);
  }

  /** Waiting for each slow answer would show new slots late, and in bursts. */
  get #roundsAtOnce(): number {
    if (this.#failures > 0 || !this.listener.shouldPoll()) return 1;
    return tipCallsAtOnce(this.#answerMs, this.context);
  }

  async #round(): Promise<void> {
    const { upstream, trust, clock, signal } = this.context;
    const isPolling = !this.#hasGivenTip || this.listener.shouldPoll();
    const everyMs = SURVEY_EVERY_MS[isPolling ? 'polling' : trust.hasBlockTimes ? 'stream' : 'undatedStream'];
    const isSurvey = trust.wantsSecondOpinion || clock.monotonicMs() - this.#surveyedAtMs >= everyMs;
    if (!isPolling && !isSurvey) return;
    const names = upstream.usable.map(({ name }) => name);
    // An earlier round's call is no answer to this one.
    if (this.#roundsAtOnce > 1) this.#asking.delete(names[0]!);
    if (isSurvey) {
      this.#surveyedAtMs = clock.monotonicMs();
      // Nobody waits for these, so one that hangs holds up nothing.
      for (const name of upstream.names) this.#ask(name).catch(() => undefined);
    }
    let failure: unknown = new UpstreamError('every RPC_URL is on another cluster');
    for (const name of names) {
      try {
        this.#answerMs = await this.#ask(name);
        this.#failures = 0;
        return this.listener.onAnswer();
      } catch (error) {
        failure = error;
      }
    }
    this.#failures++;
    if (!signal.aborted) this.listener.onFailure(failure);
  }

  /** Gives how long the URL took to answer. */
  #ask(name: string): Promise<number> {
    const asking: Promise<number> =
      this.#asking.get(name) ??
      this.#read(name).finally(() => {
        if (this.#asking.get(name) === asking) this.#asking.delete(name);
      });
    this.#asking.set(name, asking);
    return asking;
  }

  async #read(name: string): Promise<number> {
    const { upstream, rules, trust, settings, clock, signal } = this.context;
    let askedAtMs = clock.monotonicMs();
    const onSent = (): void => void (askedAtMs = clock.monotonicMs());
    const options = { priority: 'block', signal, timeoutMs: SLOWEST_ANSWER_MS, only: name } as const;
    // After a pause the cluster is checked anyway, and a caller should not wait for one call after the other.
    const isWaking = this.context.followsPause && !this.#tips.has(name) && this.#failures === 0;
    const clusterCheck = isWaking ? upstream.isOnOurCluster(name) : undefined;
    const slot = await upstream.callFor(z.int().min(0), 'getSlot', [{ commitment: settings.commitment }], {
      ...options,
      onSent,
    });
    const answerMs = clock.monotonicMs() - askedAtMs;
    // A later call has overtaken this one.
    if (askedAtMs < (this.#tips.get(name)?.askedAtMs ?? -Infinity)) return answerMs;
    await this.#checkCluster(name, slot, clusterCheck);
    await rules.refreshFor(slot);
    const unixSeconds = trust.wantsTimeOf(slot)
      ? await upstream.callFor(z.int(), 'getBlockTime', [slot], options).catch(() => undefined)
      : undefined;
    trust.hear({ name, knowsCluster: true, isPolled: true }, { slot, unixSeconds }, () => {
      // While a stream is live, fetching up to a tip that it is about to bring would only cost money.
      if (!this.#hasGivenTip || this.listener.shouldPoll()) this.listener.onTip(trust.tipSlot);
      this.#hasGivenTip = true;
      // The node read its tip about halfway through the call.
      this.#reportTip(slot, askedAtMs + answerMs / 2);
    });
    this.#noteLag(name, slot, askedAtMs);
    return answerMs;
  }

  #reportTip(slot: number, readAtMs: number): void {
    const { trust, clock, output } = this.context;
    if (slot >= trust.tipSlot) output.tip(slot, clock.monotonicMs() - readAtMs);
    // A stream that is ahead of the node has no lag that we know of.
    else if (!this.listener.shouldPoll()) output.tip(trust.tipSlot, 0);
  }

  /** A host name can come to mean another cluster, and then only the genesis hash tells that from a jump. */
  async #checkCluster(name: string, slot: number, underWay?: Promise<boolean | undefined>): Promise<void> {
    const { upstream, trust, status, clock } = this.context;
    const isKnown = upstream.genesisHash !== undefined;
    const isFar = isKnown && !trust.covers(slot);
    const isDue = clock.monotonicMs() >= this.#genesisDueAtMs;
    // A validator on this machine may have been reset, and be at any slot by now.
    const mayBeReset =
      upstream.isLocal && (isDue || this.#failures > 0 || slot < (this.#tips.get(name)?.slot ?? 0));
    if (!underWay && !isFar && !mayBeReset && (isKnown || !isDue)) return;
    this.#genesisDueAtMs = clock.monotonicMs() + GENESIS_RETRY_MS;
    const isOurs = await (underWay ?? upstream.isOnOurCluster(name));
    status.update({ genesisHash: upstream.genesisHash, resetGenesisHash: upstream.resetGenesisHash });
    if (isOurs === false) throw new UpstreamError(`${name} is on another cluster`);
    if (isOurs === undefined && isFar && trust.tipSlot >= 0)
      throw new UpstreamError(`${name} is at slot ${slot}, far from ours, and gave no genesis hash`);
  }

  #noteLag(name: string, slot: number, askedAtMs: number): void {
    const { upstream, trust, status, clock, output } = this.context;
    const nowMs = clock.monotonicMs();
    const last = this.#tips.get(name);
    if (last && askedAtMs < last.askedAtMs) return;
    const movedAtMs = last?.slot === slot ? last.movedAtMs : nowMs;
    this.#tips.set(name, { slot, movedAtMs, askedAtMs });
    const isStill = nowMs - movedAtMs >= LAGGING_AFTER_MS;
    const isLagging = !trust.covers(slot) || trust.msBehind(slot) > (isStill ? 0 : LAGGING_AFTER_MS);
    if (isLagging === this.#lagging.has(name)) return;
    this.#lagging[isLagging ? 'add' : 'delete'](name);
    if (upstream.names.length > 1)
      output.log.info(
        `${name} ${isLagging ? `is ${Math.abs(trust.tipSlot - slot)} slots from the newest, so it is asked last` : 'has caught up'}`,
      );
    upstream.setLagging([...this.#lagging]);
    status.update({ laggingUrls: [...this.#lagging] });
  }
}
