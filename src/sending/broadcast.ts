import type { Wire } from '../chain/transaction-view.js';
import { type Clock, sleep } from '../support/clock.js';
import { UpstreamRpcError } from '../upstream/upstream-error.js';
import type { Upstream } from '../upstream/upstream.js';
import type { RelayCopy } from './relay-queue.js';
import type { RelayRoute } from './relays.js';
import { isNodeBehind, speaksAgainstIt, wasRefused } from './send-failures.js';
import type { Sent } from './sent.js';

const SEND_TIMEOUT_MS = 5_000;
const CATCH_UP_TRIES = 4;
const CATCH_UP_PAUSE_MS = 400;
/** How far the bank that ran a preflight may trail our newest slot. A finalized one trails by 32. */
const PREFLIGHT_LAG_SLOTS = 64;

export type SendListener = (route: string, wasAccepted: boolean) => void;

export interface SendOptions {
  skipPreflight?: boolean;
  preflightCommitment?: 'processed' | 'confirmed' | 'finalized';
  minContextSlot?: number;
}

export interface Destinations {
  upstream: Upstream;
  relays: readonly RelayRoute[];
  clock: Clock;
  onSend: SendListener;
}

/**
 * - `checking`: it has yet to pass preflight, so it goes only to the upstream.
 * - `unchecked`: the upstream gave no verdict. It is asked again, and relays get copies meanwhile.
 * - `resending`: it passed, or needs no check. It goes everywhere, without preflight.
 * - `refused`: the caller was told that it was not sent, so no copy may leave.
 */
export type BroadcastState = 'checking' | 'unchecked' | 'resending' | 'refused';

/** One managed transaction's signed bytes, and everywhere that they go. */
export class Broadcast {
  /** Nothing is resent before the first copy has left. */
  lastSentAtMs = Infinity;
  #state: BroadcastState;
  /** Copies that have left and were not certainly refused. */
  #copiesOut = 0;
  /** Destinations that have yet to answer. They are not sent to again until they do. */
  readonly #busy = new Set<Upstream>();
  readonly #relaysReached = new Set<RelayRoute>();
  #latestResend: Promise<unknown> | undefined;

  /** A new one needs `start`. One that was accepted earlier is given its `state`, and needs only `resend`. */
  constructor(
    readonly sent: Sent,
    readonly wire: Wire,
    readonly options: SendOptions,
    private readonly to: Destinations,
    state: BroadcastState = options.skipPreflight ? 'resending' : 'checking',
  ) {
    this.#state = state;
  }

  get state(): BroadcastState {
    return this.#state;
  }

  /** Throws the upstream's error only if no copy, this one or any other, can be on its way. */
  async start(): Promise<void> {
    this.lastSentAtMs = this.to.clock.monotonicMs();
    const { failure, relayed } = await this.#sendEverywhere(CATCH_UP_TRIES);
    if (!failure || !wasRefused(failure)) return;
    const answered = new AbortController();
    await Promise.race([relayed, sleep(this.to.clock, SEND_TIMEOUT_MS, answered.signal)]);
    answered.abort();
    if (this.#copiesOut > 0) await this.#latestResend;
    if (this.#copiesOut > 0) return;
    this.#state = 'refused';
    throw failure;
  }

  /** A refusal now changes nothing: an earlier copy may still land. */
  resend(): void {
    if (this.#busy.has(this.to.upstream)) void this.#sendToRelays();
    else if (this.#state !== 'refused') this.#latestResend = this.#sendEverywhere(0);
  }

  get #mayRelay(): boolean {
    return (this.#state === 'unchecked' || this.#state === 'resending') && this.sent.state === 'broadcast';
  }

  async #sendEverywhere(catchUpTries: number): Promise<{ failure?: Error; relayed: Promise<unknown> }> {
    const relayed = this.#mayRelay ? this.#sendToRelays() : undefined;
    const failure = await this.#sendToUpstream(catchUpTries);
    if (this.#state === 'checking' || this.#state === 'unchecked') this.#notePreflight(failure);
    return { failure, relayed: relayed ?? this.#sendToRelays() };
  }

  #notePreflight(failure: Error | undefined): void {
    if (failure) return void (this.#state = speaksAgainstIt(failure) ? 'checking' : 'unchecked');
    this.#state = 'resending';
    this.sent.wasBlockhashLive = true;
    this.sent.unlandedAtSlot ??= this.sent.sentSlot - PREFLIGHT_LAG_SLOTS;
  }

  async #sendToUpstream(catchUpTries: number): Promise<Error | undefined> {
    const { upstream, clock } = this.to;
    const { preflightCommitment = 'confirmed', minContextSlot } = this.options;
    const config = { skipPreflight: this.#state === 'resending', preflightCommitment, minContextSlot };
    this.#busy.add(upstream);
    try {
      for (let triesLeft = catchUpTries; ; triesLeft--) {
        this.sent.attempts++;
        const failure = await this.#sendCopy('upstream', upstream, config);
        if (triesLeft === 0 || !isNodeBehind(failure) || this.#copiesOut > 0) return failure;
        await sleep(clock, CATCH_UP_PAUSE_MS);
      }
    } finally {
      this.#busy.delete(upstream);
    }
  }

  #sendToRelays(): Promise<unknown> {
    const free = this.to.relays.filter(({ upstream }) => this.#mayRelay && !this.#busy.has(upstream));
    return Promise.all(free.map((relay) => this.#sendToRelay(relay)));
  }

  async #sendToRelay(relay: RelayRoute): Promise<void> {
    const { name, upstream, queue } = relay;
    const copy: RelayCopy = {
      isFirst: !this.#relaysReached.has(relay),
      isWanted: () => this.#mayRelay,
      send: async () => {
        const config = { skipPreflight: true, preflightCommitment: 'confirmed' };
        const failure = await this.#sendCopy(name, upstream, config);
        if (!failure || failure instanceof UpstreamRpcError) this.#relaysReached.add(relay);
        return failure;
      },
    };
    this.#busy.add(upstream);
    await queue.deliver(copy);
    this.#busy.delete(upstream);
  }

  /** Gives the error, if there is one. */
  async #sendCopy(name: string, destination: Upstream, config: object): Promise<Error | undefined> {
    const params = [this.wire.toString('base64'), { encoding: 'base64', ...config, maxRetries: 0 }];
    this.#copiesOut++;
    const failure = await destination.call('sendTransaction', params, { timeoutMs: SEND_TIMEOUT_MS }).then(
      () => undefined,
      (error: Error) => error,
    );
    if (wasRefused(failure)) this.#copiesOut--;
    this.sent.wasAccepted ||= !failure;
    this.to.onSend(name, !failure);
    return failure;
  }
}
