import { z } from 'zod';
import { backoffMs } from '../../../support/backoff.js';
import { sleep } from '../../../support/clock.js';
import { UpstreamError } from '../../../upstream/upstream-error.js';
import type { SourceContext } from '../source-context.js';
import type { OutageBackoff } from './outage-backoff.js';

export interface TipListener {
  shouldPoll(): boolean;
  /** `slot` is the tip that we believe, whichever source gave it. */
  onTip(slot: number): void;
  onAnswer(): void;
  onFailure(error: unknown): void;
  /** Called about once a slot, whether or not the tip was asked for. */
  onRound(): void;
}

const TIMEOUT_MS = 3_000;
const GENESIS_RETRY_MS = 5_000;
const FAILURE_BACKOFF = { firstMs: 200, longestMs: 3_000 };
/** How often every URL is asked. Block times show a lagging stream by themselves, and calls cost money. */
const SURVEY_EVERY_MS = { polling: 2_000, undatedStream: 3_000, stream: 30_000 };
/** A URL is asked last once it trails the tip by this long, or trails at all after standing still for as long. */
const LAGGING_AFTER_MS = 2_000;

/** Asks the best URL for its newest slot while polling is on, and every URL now and then. */
export class TipPoller {
  readonly #tips = new Map<string, { slot: number; movedAtMs: number }>();
  readonly #asking = new Map<string, Promise<void>>();
  readonly #lagging = new Set<string>();
  #surveyedAtMs = -Infinity;
  #genesisDueAtMs = -Infinity;
  #hasGivenTip = false;
  #failures = 0;

  constructor(
    private readonly context: SourceContext,
    private readonly backoff: OutageBackoff,
    private readonly listener: TipListener,
  ) {
    context.sequencer.on('rewind', () => (this.#hasGivenTip = false));
  }

  async run(): Promise<void> {
    const { clock, random, rules, trust, settings, signal } = this.context;
    while (!signal.aborted) {
      const startedMs = clock.monotonicMs();
      if (this.backoff.pauseMs === 0) await this.#round();
      this.listener.onRound();
      const intervalMs = Math.max(
        rules.at(Math.max(0, trust.tipSlot)).slotMs * settings.sampleEverySlots,
        this.#failures > 0 ? backoffMs(this.#failures, FAILURE_BACKOFF, random) : 0,
      );
      await sleep(clock, Math.max(1, startedMs + intervalMs - clock.monotonicMs()), signal);
    }
  }

  async #round(): Promise<void> {
    const { upstream, trust, clock, signal } = this.context;
    const isPolling = !this.#hasGivenTip || this.listener.shouldPoll();
    const everyMs = SURVEY_EVERY_MS[isPolling ? 'polling' : trust.hasBlockTimes ? 'stream' : 'undatedStream'];
    const isSurvey = trust.wantsSecondOpinion || clock.monotonicMs() - this.#surveyedAtMs >= everyMs;
    if (!isPolling && !isSurvey) return;
    const names = upstream.usable.map(({ name }) => name);
    if (isSurvey) {
      this.#surveyedAtMs = clock.monotonicMs();
      // Nobody waits for these, so one that hangs holds up nothing.
      for (const name of upstream.names) this.#ask(name).catch(() => undefined);
    }
    let failure: unknown = new UpstreamError('every RPC_URL is on another cluster');
    for (const name of names) {
      try {
        await this.#ask(name);
        this.#failures = 0;
        return this.listener.onAnswer();
      } catch (error) {
        failure = error;
      }
    }
    this.#failures++;
    if (!signal.aborted) this.listener.onFailure(failure);
  }

  #ask(name: string): Promise<void> {
    const asking = this.#asking.get(name) ?? this.#read(name).finally(() => this.#asking.delete(name));
    this.#asking.set(name, asking);
    return asking;
  }

  async #read(name: string): Promise<void> {
    const { upstream, rules, trust, settings, signal } = this.context;
    const options = { priority: 'block', signal, timeoutMs: TIMEOUT_MS, only: name } as const;
    const slot = await upstream.callFor(
      z.int().min(0),
      'getSlot',
      [{ commitment: settings.commitment }],
      options,
    );
    await this.#checkCluster(name, slot);
    await rules.refreshFor(slot);
    const unixSeconds = trust.wantsTimeOf(slot)
      ? await upstream.callFor(z.int(), 'getBlockTime', [slot], options).catch(() => undefined)
      : undefined;
    trust.hear({ name, knowsCluster: true, isPolled: true }, { slot, unixSeconds }, () => {
      // While a stream is live, fetching up to a tip that it is about to bring would only cost money.
      if (!this.#hasGivenTip || this.listener.shouldPoll()) this.listener.onTip(trust.tipSlot);
      this.#hasGivenTip = true;
    });
    this.#noteLag(name, slot);
  }

  /** A host name can come to mean another cluster, and then only the genesis hash tells that from a jump. */
  async #checkCluster(name: string, slot: number): Promise<void> {
    const { upstream, trust, status, clock } = this.context;
    const isKnown = upstream.genesisHash !== undefined;
    const isFar = isKnown && !trust.covers(slot);
    const isDue = clock.monotonicMs() >= this.#genesisDueAtMs;
    // A validator on this machine may have been reset, and be at any slot by now.
    const mayBeReset =
      upstream.isLocal && (isDue || this.#failures > 0 || slot < (this.#tips.get(name)?.slot ?? 0));
    if (!isFar && !mayBeReset && (isKnown || !isDue)) return;
    this.#genesisDueAtMs = clock.monotonicMs() + GENESIS_RETRY_MS;
    const isOurs = await upstream.isOnOurCluster(name);
    status.update({ genesisHash: upstream.genesisHash, resetGenesisHash: upstream.resetGenesisHash });
    if (isOurs === false) throw new UpstreamError(`${name} is on another cluster`);
    if (isOurs === undefined && isFar && trust.tipSlot >= 0)
      throw new UpstreamError(`${name} is at slot ${slot}, far from ours, and gave no genesis hash`);
  }

  #noteLag(name: string, slot: number): void {
    const { upstream, trust, status, clock, output } = this.context;
    const nowMs = clock.monotonicMs();
    if (this.#tips.get(name)?.slot !== slot) this.#tips.set(name, { slot, movedAtMs: nowMs });
    const isStill = nowMs - this.#tips.get(name)!.movedAtMs >= LAGGING_AFTER_MS;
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
