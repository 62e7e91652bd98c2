import type { Settings } from '../config/settings.js';
import type { Clock } from '../support/clock.js';
import { FIRST_REST_MS } from './endpoint.js';
import { type PubSubTarget, pubSubTargetsOf } from './from-settings.js';
import { RateLimitedError, type UpstreamError } from './upstream-error.js';
import type { Upstream } from './upstream.js';

/** Like an `RPC_URL`, a PubSub URL that has failed is tried last for a while, or for its `Retry-After`. */
export class PubSubTargets {
  readonly #restsUntilMs = new Map<string, number>();

  constructor(private readonly parts: { settings: Settings; upstream: Upstream; clock: Clock }) {}

  inOrder(): PubSubTarget[] {
    const { settings, upstream, clock } = this.parts;
    const isResting = ({ name }: PubSubTarget): number =>
      Number(clock.monotonicMs() < (this.#restsUntilMs.get(name) ?? 0));
    return pubSubTargetsOf(settings, upstream.usableUrls).sort((a, b) => isResting(a) - isResting(b));
  }

  rest({ name }: PubSubTarget, failure: UpstreamError): void {
    const restMs = (failure instanceof RateLimitedError && failure.retryAfterMs) || FIRST_REST_MS;
    this.#restsUntilMs.set(name, this.parts.clock.monotonicMs() + restMs);
  }
}
