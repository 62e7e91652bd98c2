import type { BlockFees } from '../../../chain/block-fees.js';
import { backoffMs } from '../../../support/backoff.js';
import { sleep } from '../../../support/clock.js';
import { messageOf } from '../../../support/log.js';
import { blockDelayMs } from '../../block-delay.js';
import type { SourceStatus } from '../../ingest-output.js';
import type { SourceContext } from '../source-context.js';
import type { Source } from '../trust/witness.js';
import { type Attempt, ModeChoice } from './mode-choice.js';
import {
  LONGEST_DETAIL,
  RECONNECT_BACKOFF,
  REFUSAL_BACKOFF,
  type StreamEnd,
  tokenProblem,
} from './stream-end.js';
import { runSubscription } from './subscription.js';
import type { GeyserEndpoint, GeyserTransport } from './transport.js';

/** Streams that are well trail each other by less than this. */
const LEAST_LAG_MS = 2_000;
const EXPLANATIONS: Partial<Record<StreamEnd, string>> = {
  quota: 'over quota: ',
  badToken: 'a token that has worked was refused; check GRPC_X_TOKEN: ',
};

/** What an endpoint has shown of itself. It outlasts a pause, so that a wake need not find it out again. */
export interface StreamMemory {
  choice: ModeChoice;
  hasWorked: boolean;
}

export const newStreamMemory = (): StreamMemory => ({ choice: new ModeChoice(), hasWorked: false });

/** Keeps one Yellowstone endpoint subscribed, whatever happens to its stream. */
export class YellowstoneSource {
  /** True while the current connection brings new blocks on time. */
  isLive = false;
  #lastSlot: number | undefined;
  #lastSlotAtMs: number;
  #failures = 0;
  #refusals = 0;
  #isLate = false;
  /** Why its last block was not believed. */
  #objection: string | undefined;
  #isConnected = false;

  constructor(
    private readonly name: string,
    private readonly endpoint: GeyserEndpoint,
    private readonly transport: GeyserTransport,
    private readonly memory: StreamMemory,
    private readonly context: SourceContext,
  ) {
    this.#lastSlot = context.sequencer.held.newest?.slot;
    this.#lastSlotAtMs = context.clock.monotonicMs();
    context.sequencer.on('rewind', () => ([this.#lastSlot, this.isLive] = [undefined, false]));
  }

  get #source(): Source {
    return { name: this.name, knowsCluster: false };
  }

  async run(): Promise<void> {
    const { clock, signal, output, redact } = this.context;
    const { transport, endpoint } = this;
    this.#report('connecting');
    for (let mayReplay = true; !signal.aborted;) {
      const { mode } = this.memory.choice;
      const slotBefore = this.#lastSlot;
      const fromSlot: number | undefined = mayReplay ? this.#replayStart() : undefined;
      [this.#isLate, this.#objection, this.#isConnected] = [false, undefined, true];
      const onBlock = (block: BlockFees, onProgress: () => void): void => this.#hear(block, onProgress);
      const attempt = await runSubscription({ transport, endpoint, mode, fromSlot, onBlock }, this.context);
      this.isLive = this.#isConnected = false;
      if (signal.aborted) return;

      const { error, end } = attempt;
      const lateness = this.#isLate ? "; its blocks are late, or this machine's clock is wrong" : '';
      const cause = this.#objection ?? redact(messageOf(error)).slice(0, LONGEST_DETAIL) + lateness;
      // Providers also refuse a good token while their own checks are down, or a bill is unpaid.
      if (end === 'badToken' && !this.memory.hasWorked) {
        const { problem, fix } = tokenProblem(endpoint.token, 'GRPC_X_TOKEN');
        const detail = `${problem}, so this endpoint will not be tried again; ${fix} (${cause})`;
        output.log.error(`${this.name}: ${detail}`);
        return this.#report('stopped', detail);
      }
      // Replaying into the same bad bytes, or into the same backlog, would never end.
      const isStuck: boolean = end === 'malformed' && fromSlot !== undefined && this.#lastSlot === slotBefore;
      mayReplay = end !== 'replayRefused' && !isStuck && !this.#isLate;
      if (end === 'malformed') output.count('malformed', 'grpc');
      const delayMs = this.#planRetry(attempt, cause);
      await sleep(clock, delayMs, signal);
      output.count('reconnect', 'grpc');
    }
  }

  /** The last slot seen rather than the next, because a server with nothing that new refuses the replay. */
  #replayStart(): number | undefined {
    if (this.#lastSlot === undefined) return undefined;
    const { rules, settings, clock } = this.context;
    const ringSpanMs = 2 * settings.maxLookbackSlots * rules.at(this.#lastSlot).slotMs;
    const isStillUseful = clock.monotonicMs() - this.#lastSlotAtMs < Math.max(ringSpanMs, 60_000);
    return isStillUseful ? this.#lastSlot : undefined;
  }

  #hear(block: BlockFees, onProgress: () => void): void {
    const { trust } = this.context;
    this.memory.hasWorked = true;
    trust.hear(this.#source, block, () => {
      this.#objection = undefined;
      if (this.#take(block)) onProgress();
    });
    const objection = trust.objectionTo(this.#source);
    if (objection === undefined) return;
    if (this.#objection === undefined) this.#report('down', objection);
    [this.#objection, this.isLive] = [objection, false];
  }

  /** Says whether the block counts as progress. */
  #take(block: BlockFees): boolean {
    const { clock, settings, sequencer, trust, output } = this.context;
    const { slot, unixSeconds } = block;
    if (sequencer.offer(block, 'grpc') === 'offChain') return false;
    if (this.#lastSlot !== undefined && slot <= this.#lastSlot) return false;
    this.#lastSlot = slot;
    this.#lastSlotAtMs = clock.monotonicMs();
    const delayMs = blockDelayMs(unixSeconds, clock.unixMs(), settings.clockToleranceSeconds);
    const staleMs = settings.staleAfterSeconds * 1000;
    // Half the time to going stale, so that polling can take over before then.
    this.#isLate =
      (delayMs >= staleMs && !trust.isLateChainLive) ||
      trust.msBehind(slot) >= Math.max(staleMs / 2, LEAST_LAG_MS);
    if (this.#isLate || !this.#isConnected) return (this.isLive = false);
    if (!this.isLive) {
      output.log.info(`${this.name}: streaming ${this.memory.choice.mode}`);
      this.#report('live', this.memory.choice.mode);
    }
    this.#failures = this.#refusals = 0;
    return (this.isLive = true);
  }

  /** Adjusts the subscription for the next attempt, and gives the wait before it. */
  #planRetry(attempt: Attempt, cause: string): number {
    const [{ end }, { mode }] = [attempt, this.memory.choice];
    const { output, random } = this.context;
    if (end === 'replayRefused') {
      output.log.info(`${this.name}: no replay, so the gap is left to getBlock (${cause})`);
      return 0;
    }
    if (this.memory.choice.learn(attempt)) {
      const verdict = end === 'filterRefused' ? 'was refused' : 'gave no whole block';
      output.log.warn(`${this.name}: a stream of ${mode} ${verdict} (${cause})`);
      if (end === 'filterRefused' && this.memory.choice.mode !== 'blocks') return 0;
    }
    const delayMs =
      end === 'filterRefused' || end === 'quota' || end === 'badToken'
        ? backoffMs(++this.#refusals, REFUSAL_BACKOFF, random)
        : backoffMs(++this.#failures, RECONNECT_BACKOFF, random);
    const detail = (EXPLANATIONS[end] ?? '') + cause;
    output.log.warn(`${this.name}: ${detail}; reconnecting in ${delayMs} ms`);
    this.#report('down', detail);
    return delayMs;
  }

  #report(state: SourceStatus['state'], detail?: string): void {
    this.context.status.setSource({ name: this.name, state, detail });
  }
}
