import { isRecord } from '../support/lenient-schema.js';
import { ConnectionError, RateLimitedError, UpstreamRpcError } from '../upstream/upstream-error.js';
import type { Upstream } from '../upstream/upstream.js';
import type { RelayRoute } from './relays.js';
import type { Sent } from './sent.js';

const SEND_OPTIONS = { timeoutMs: 5_000 };

export type SendListener = (route: string, wasAccepted: boolean) => void;

/** Whether a failed send certainly went no further. After a timeout, say, it may be on its way. */
function wasRefused(error: unknown): boolean {
  if (error instanceof UpstreamRpcError)
    return !(isRecord(error.data) && error.data.err === 'AlreadyProcessed');
  return error instanceof RateLimitedError || (error instanceof ConnectionError && !error.mayHaveArrived);
}

/** One managed transaction's signed bytes, and everywhere that they go. */
export class Broadcast {
  /** Some destination has taken it. */
  isAccepted = false;
  lastSentAtMs: number;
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
  }

  /** Throws the upstream's error if nobody took it and it certainly is not on its way. */
  async send(): Promise<void> {
    if (!this.#busy.has('upstream')) this.sent.attempts++;
    const toRelays = (): Promise<void>[] =>
      this.relays.map(({ name, upstream }) => this.#sendTo(name, upstream, true));
    // A transaction that was to be checked reaches no relay until it has passed.
    const relayed = Promise.allSettled(this.needsPreflight ? [] : toRelays());
    try {
      await this.#sendTo('upstream', this.upstream, !this.needsPreflight);
    } catch (error) {
      const relayOutcomes = await relayed;
      const mayBeOut = relayOutcomes.some(
        (outcome) => outcome.status === 'fulfilled' || !wasRefused(outcome.reason),
      );
      if (wasRefused(error) && !mayBeOut) throw error;
    }
    if (!this.needsPreflight || !this.isAccepted) return;
    this.needsPreflight = false;
    void Promise.allSettled(toRelays());
  }

  async #sendTo(name: string, destination: Upstream, skipPreflight: boolean): Promise<void> {
    if (this.#busy.has(name)) return;
    this.#busy.add(name);
    try {
      const config = { encoding: 'base64', skipPreflight, preflightCommitment: 'confirmed', maxRetries: 0 };
      await destination.call('sendTransaction', [this.base64, config], SEND_OPTIONS);
      this.isAccepted = true;
      this.onSend(name, true);
    } catch (error) {
      this.onSend(name, false);
      throw error;
    } finally {
      this.#busy.delete(name);
    }
  }
}
