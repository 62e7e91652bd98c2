import { isRecord } from '../support/lenient-schema.js';
import {
  ConnectionError,
  RateLimitedError,
  UpstreamError,
  UpstreamRpcError,
} from '../upstream/upstream-error.js';
import type { Upstream } from '../upstream/upstream.js';
import type { RelayRoute } from './relays.js';
import type { Sent } from './sent.js';

const SEND_OPTIONS = { timeoutMs: 5_000 };
/** Errors that a node gives before it queues a transaction. Any other may come from a proxy, afterwards. */
const REFUSAL_CODES = new Set([-32002, -32003, -32005, -32013, -32015, -32016, -32600, -32601, -32602]);

export type SendListener = (route: string, wasAccepted: boolean) => void;

/** Whether a failed send certainly went no further. After a timeout, say, it may be on its way. */
function wasRefused(error: unknown): boolean {
  if (!(error instanceof UpstreamError) || error.followsUnclearTry) return false;
  if (!(error instanceof UpstreamRpcError))
    return error instanceof RateLimitedError || (error instanceof ConnectionError && !error.mayHaveArrived);
  return REFUSAL_CODES.has(error.code) && !(isRecord(error.data) && error.data.err === 'AlreadyProcessed');
}

/** One managed transaction's signed bytes, and everywhere that they go. */
export class Broadcast {
  lastSentAtMs: number;
  #mayBeOut = false;
  /** A transaction that is to be checked reaches no relay while the upstream might still refuse it. */
  #mayRelay: boolean;
  /** Destinations that have yet to answer. They are not sent to again until they do. */
  readonly #busy = new Set<string>();

  constructor(
    readonly sent: Sent,
    private readonly base64: string,
    private needsPreflight: boolean,
    private readonly upstream: Upstream,
    private readonly relays: readonly RelayRoute[],
    private readonly onSend: SendListener,
  ) {
    this.lastSentAtMs = sent.sentAtMs;
    this.#mayRelay = !needsPreflight;
  }

  /** Throws the upstream's error only if no copy, this one or any other, can be on its way. */
  async send(): Promise<void> {
    if (this.#busy.has('upstream')) return void this.#sendToRelays();
    this.sent.attempts++;
    const hasRelayed = this.#mayRelay;
    let relayed = this.#sendToRelays();
    const failure = await this.#sendTo('upstream', this.upstream, !this.needsPreflight);
    if (!failure && this.needsPreflight) [this.sent.wasBlockhashLive, this.needsPreflight] = [true, false];
    // An upstream that cannot be reached has said nothing against the transaction.
    this.#mayRelay ||= !(failure instanceof UpstreamRpcError && wasRefused(failure));
    if (!hasRelayed) relayed = this.#sendToRelays();
    if (!failure || this.#mayBeOut) return;
    await relayed;
    if (!this.#mayBeOut && this.#busy.size === 0) throw failure;
  }

  #sendToRelays(): Promise<unknown> {
    const free = this.relays.filter(({ name }) => this.#mayRelay && !this.#busy.has(`relay ${name}`));
    return Promise.all(free.map(({ name, upstream }) => this.#sendTo(name, upstream, true, `relay ${name}`)));
  }

  /** Gives the error, if there is one. */
  async #sendTo(
    name: string,
    destination: Upstream,
    skipPreflight: boolean,
    busyKey = name,
  ): Promise<Error | undefined> {
    const config = { encoding: 'base64', skipPreflight, preflightCommitment: 'confirmed', maxRetries: 0 };
    this.#busy.add(busyKey);
    const failure = await destination.call('sendTransaction', [this.base64, config], SEND_OPTIONS).then(
      () => undefined,
      (error: Error) => error,
    );
    this.#busy.delete(busyKey);
    this.sent.wasAccepted ||= !failure;
    this.#mayBeOut ||= !wasRefused(failure);
    this.onSend(name, !failure);
    return failure;
  }
}
