import type { Clock } from '../support/clock.js';
import type { Redact } from '../support/redact.js';
import { type HttpReply, type HttpRequest, type HttpTarget, retryAfterMs } from './http-post.js';
import { callText, isErrorReply, resultOf } from './rpc-text.js';
import { RateLimitedError, UpstreamError } from './upstream-error.js';

const GENESIS_TIMEOUT_MS = 3_000;
export const FIRST_REST_MS = 5_000;
const LONGEST_REST_MS = 60_000;
/** A gateway gives these without passing the call on. */
const TURNED_AWAY_STATUSES = new Set([401, 402, 403, 404, 405, 413]);

const ADVICE: Record<number, string> = {
  401: '; check the key that it holds',
  403: '; check the key that it holds, and whom the provider allows',
};

/** What an HTTP error means, for a call or for a WebSocket's handshake. */
export function failureOfStatus(status: number, retryAfter: string | undefined, clock: Clock): UpstreamError {
  const error =
    status === 429
      ? new RateLimitedError('is rate limiting us (HTTP 429)', retryAfterMs(retryAfter, clock.unixMs()))
      : new UpstreamError(`answered HTTP ${status}${ADVICE[status] ?? ''}`);
  return Object.assign(error, { httpStatus: status, wasTurnedAway: TURNED_AWAY_STATUSES.has(status) });
}

/** One upstream URL: its connections, its cluster, and whether it has been failing. */
export class Endpoint {
  genesisHash: string | undefined;
  isLagging = false;
  #genesisLookup: Promise<string> | undefined;
  #failures = 0;
  /** Set while it is tried last. After this time, it is probed. */
  #restsUntilMs: number | undefined;

  /** `name` stands for the URL wherever people can see it. */
  constructor(
    readonly name: string,
    readonly url: string,
    readonly target: HttpTarget,
    private readonly deps: { clock: Clock; redact: Redact },
  ) {}

  get isResting(): boolean {
    return this.#restsUntilMs !== undefined;
  }

  /** Throws for an HTTP error, unless it carries a JSON-RPC error and there is no other URL to ask. */
  async post(request: HttpRequest, isLastChance = true): Promise<HttpReply> {
    const reply = await this.target.post(request);
    const { status, body, retryAfter } = reply;
    // 400 is how some providers send an ordinary JSON-RPC error.
    if ((status >= 200 && status < 300) || status === 400) return reply;
    if (!Buffer.isBuffer(body)) body.destroy();
    const mayBeAnswer = isLastChance && status !== 429 && Buffer.isBuffer(body);
    if (mayBeAnswer && isErrorReply(body.toString()) && body.includes('"code"')) return reply;
    throw failureOfStatus(status, retryAfter, this.deps.clock);
  }

  noteSuccess(): void {
    this.#failures = 0;
  }

  rest(forMs?: number): void {
    if (!this.isResting) this.#failures++;
    const restMs = forMs ?? Math.min(LONGEST_REST_MS, FIRST_REST_MS * 2 ** (this.#failures - 1));
    this.#restsUntilMs = this.deps.clock.monotonicMs() + restMs;
  }

  wake(): void {
    this.#restsUntilMs = undefined;
  }

  /** In the background, so that no caller has to wait to learn that it is still down. */
  probeIfDue(): void {
    if (this.deps.clock.monotonicMs() < (this.#restsUntilMs ?? Infinity)) return;
    this.rest();
    this.lookUpGenesis().then(
      () => this.wake(),
      () => undefined,
    );
  }

  lookUpGenesis(): Promise<string> {
    const request = {
      body: callText('getGenesisHash', []),
      bufferUpToBytes: 4096,
      timeoutMs: GENESIS_TIMEOUT_MS,
    };
    return (this.#genesisLookup ??= this.post(request)
      .then((reply) => {
        const result = resultOf(reply, this.deps.redact);
        if (typeof result !== 'string') throw new UpstreamError('gave no genesis hash');
        return (this.genesisHash = result);
      })
      .finally(() => (this.#genesisLookup = undefined)));
  }
}
