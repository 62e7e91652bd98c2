// IDLE_AFTER_SECONDS: decides when blocks are wanted, and when a call that woke the server may be answered.
import type { Settings } from '../../config/settings.js';
import { type Clock, within } from '../../support/clock.js';
import type { Log } from '../../support/log.js';
import type { IngestStatus, SourceKind } from '../ingest-output.js';
import type { FeedHealth } from './feed-health.js';

export interface IdleControls {
  pause(): void;
  resume(): void;
  /** The wait for fresh blocks is over, whether or not any came. */
  onAwake(): void;
}

interface Waking {
  done: Promise<void>;
  finish(): void;
  startedMs: number;
  untilMs: number;
  cancelDeadline(): void;
  isBackfilled: boolean;
}

const CHECK_EVERY_MS = 100;
const LONGEST_WAKE_MS = 10_000;
/** Once a stream has brought a block, or every source has failed, a slow `getBlock` or a retry gets this long. */
const LAST_CHANCE_MS = 3_000;
/** The first fetched block took two calls. Waiting this share longer for the rest keeps within the time of three. */
const STRAGGLERS = { share: 1 / 3, leastMs: 100 };

/** What wants every block, whoever asks. A replica counts too: NATS costs it nothing, and it must answer as the others do. */
function standingDemandOf({ natsUrl, alerts }: Settings): string | undefined {
  if (natsUrl.length > 0) return 'NATS_URL is set';
  return alerts.length > 0 ? 'alert rules need every block' : undefined;
}

export class Idler {
  readonly isEnabled: boolean;
  /** Nobody has asked for long enough. The server is idle, or will be once `hasWorkLeft` is false. */
  isUnwanted = false;
  readonly #idleAfterMs: number;
  readonly #demands: (() => boolean)[] = [];
  #controls: IdleControls | undefined;
  /** A flag and not a time, so that a call does not read the clock. */
  #wasAsked = true;
  #openCallCount = 0;
  #wantedAtMs = 0;
  #waking: Waking | undefined;
  #cancelCheck: () => void = () => undefined;

  /** `hasWorkLeft` is for what needs blocks until it ends, and is no reason to stay awake afterwards. */
  constructor(
    private readonly context: { settings: Settings; health: FeedHealth; clock: Clock; log: Log },
    private readonly hasWorkLeft: () => boolean,
  ) {
    this.#idleAfterMs = 1000 * (context.settings.idleAfterSeconds ?? Infinity);
    this.isEnabled = this.#idleAfterMs < Infinity && !standingDemandOf(context.settings);
  }

  start(controls: IdleControls): void {
    const { settings, log } = this.context;
    this.#controls = controls;
    if (this.isEnabled) this.#check();
    else if (this.#idleAfterMs < Infinity)
      log.warn(`IDLE_AFTER_SECONDS has no effect, because ${standingDemandOf(settings)}`);
  }

  /** A wake that is under way goes on, so that its calls are answered. */
  stop(): void {
    this.#cancelCheck();
  }

  /** Blocks are wanted for as long as this is true. */
  wantBlocksWhile(isWanted: () => boolean): void {
    this.#demands.push(isWanted);
  }

  /** Gives what the call must wait for, if anything. It never rejects. */
  noteCall(mostWaitMs?: number): Promise<void> | undefined {
    const { health, clock } = this.context;
    this.#wasAsked = true;
    if (health.phase === 'awake') return undefined;
    const { done } = this.#waking ?? this.#wake();
    return mostWaitMs === undefined ? done : within(clock, mostWaitMs, done);
  }

  /** A call may need blocks up to its end. */
  stayAwakeFor<Result>(call: Promise<Result>): Promise<Result> {
    this.#openCallCount++;
    return call.finally(() => this.#openCallCount--);
  }

  /** Call after `health` has noted it. */
  noteBlock(source: SourceKind): void {
    if (!this.#waking) return;
    const { health, clock } = this.context;
    const isFresh = health.readiness === 'ready';
    if (isFresh && this.#waking.isBackfilled) return this.#finishWaking();
    const stragglersMs = STRAGGLERS.share * (clock.monotonicMs() - this.#waking.startedMs);
    const isEnough = isFresh && source === 'rpc' && !health.ingest.doubt;
    this.#waitAtMost(isEnough ? Math.max(STRAGGLERS.leastMs, stragglersMs) : LAST_CHANCE_MS);
  }

  /** Call after `health` has noted it. */
  noteStatus({ backfilled, sources }: IngestStatus): void {
    if (!this.#waking) return;
    this.#waking.isBackfilled = backfilled;
    if (!backfilled) return;
    if (this.context.health.readiness === 'ready') this.#finishWaking();
    else if (sources.every(({ state }) => state === 'down' || state === 'stopped'))
      this.#waitAtMost(LAST_CHANCE_MS);
  }

  readonly #check = (): void => {
    const { health, clock, log } = this.context;
    this.#cancelCheck = clock.after(CHECK_EVERY_MS, this.#check);
    const isWanted = this.#wasAsked || this.#openCallCount > 0 || this.#demands.some((demand) => demand());
    this.#wasAsked = false;
    if (isWanted || this.#waking) this.#wantedAtMs = clock.monotonicMs();
    this.isUnwanted = clock.monotonicMs() - this.#wantedAtMs >= this.#idleAfterMs;
    const needsBlocks = !this.isUnwanted || this.hasWorkLeft();
    if (needsBlocks && health.phase === 'idle') this.#wake();
    if (needsBlocks || health.phase !== 'awake') return;
    log.info(`idle: nobody has asked for ${this.#idleAfterMs / 1000} s, so no blocks are taken`);
    this.#controls!.pause();
  };

  #wake(): Waking {
    const { health, clock } = this.context;
    let finish = (): void => undefined;
    const waking: Waking = {
      done: new Promise((resolve) => (finish = resolve)),
      finish: () => finish(),
      startedMs: clock.monotonicMs(),
      untilMs: Infinity,
      cancelDeadline: () => undefined,
      isBackfilled: false,
    };
    this.#waking = waking;
    health.phase = 'waking';
    this.#waitAtMost(LONGEST_WAKE_MS);
    this.#controls!.resume();
    return waking;
  }

  #waitAtMost(waitMs: number): void {
    const { clock } = this.context;
    const waking = this.#waking!;
    if (clock.monotonicMs() + waitMs >= waking.untilMs) return;
    waking.untilMs = clock.monotonicMs() + waitMs;
    waking.cancelDeadline();
    waking.cancelDeadline = clock.after(waitMs, () => this.#finishWaking());
  }

  #finishWaking(): void {
    const { health, clock, log } = this.context;
    const waking = this.#waking!;
    this.#waking = undefined;
    this.#wasAsked = true;
    health.phase = 'awake';
    waking.cancelDeadline();
    waking.finish();
    log.info(`awake after ${Math.round(clock.monotonicMs() - waking.startedMs)} ms`);
    this.#controls!.onAwake();
  }
}
