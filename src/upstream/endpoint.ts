import type { Clock } from '../support/clock.js';
import { OPEN_FILES } from '../support/open-files.js';
import type { Redact } from '../support/redact.js';
import { isCallersCall, type Priority } from './budget/priority.js';
import type { TurnQueue } from './budget/turn-queue.js';
import { waitForTurn } from './budget/wait-for-turn.js';
import {
  type HttpReply,
  type HttpRequest,
  type HttpTarget,
  type OpenHttp,
  retryAfterMs,
} from './http-post.js';
import type { Meter } from './meter.js';
import { isProviderFailure } from './provider-failure.js';
import { isRedirect, postFollowingRedirects, redirectFailure } from './redirects.js';
import { type Calls, isErrorReply, oneCall, resultOf } from './rpc-text.js';
import { ConnectionError, RateLimitedError, UpstreamError, UpstreamRpcError } from './upstream-error.js';

/** The deadline of the small calls that blocks wait for. Ingest keeps up with answers that take 3 s, and this allows for their spread. */
export const SLOWEST_ANSWER_MS = 4_000;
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
  if (isRedirect(status)) return redirectFailure(status, 'that we do not follow');
  const error =
    status === 429
      ? new RateLimitedError('is rate limiting us (HTTP 429)', retryAfterMs(retryAfter, clock.unixMs()))
      : new UpstreamError(`answered HTTP ${status}${ADVICE[status] ?? ''}`);
  return Object.assign(error, { httpStatus: status, wasTurnedAway: TURNED_AWAY_STATUSES.has(status) });
}

export interface EndpointRequest extends HttpRequest, Calls {
  priority: Priority;
  /** Whether the URL's queue has just given it a turn. */
  hasTurn?: boolean;
  hasOtherUrl: boolean;
  /** No other URL will be asked. */
  isLastChance: boolean;
  caller?: string;
  onSent?: () => void;
}

/** Gives what a reply means, or throws. It adds to `refusedMethods` each call of a batch that met a rate limit. */
export type ReadReply<T> = (
  reply: HttpReply,
  isLastChance: boolean,
  refusedMethods: string[],
) => T | Promise<T>;

/** One upstream URL: its connections, its allowance, its cluster, and whether it has been failing. */
export class Endpoint {
  genesisHash: string | undefined;
  isLagging = false;
  #genesisLookup: Promise<string> | undefined;
  readonly #ownConnections: HttpTarget;
  readonly #callersConnections: HttpTarget;
  #failures = 0;
  /** Set while it is tried last. After this time, it is probed. */
  #restsUntilMs: number | undefined;

  /** `name` stands for the URL wherever people can see it. */
  constructor(
    readonly name: string,
    readonly url: string,
    readonly queue: TurnQueue,
    private readonly deps: {
      clock: Clock;
      redact: Redact;
      openHttp: OpenHttp;
      meter: Meter;
      staysWarm?: boolean;
    },
  ) {
    this.#ownConnections = deps.openHttp(url, {
      connections: OPEN_FILES.forOwnCalls,
      warmingClock: deps.staysWarm ? deps.clock : undefined,
    });
    this.#callersConnections = deps.openHttp(url);
  }

  get isResting(): boolean {
    return this.#restsUntilMs !== undefined;
  }

  /** Every request passes through here: it waits for its turn, and a refusal slows those that follow. */
  async ask<T>(request: EndpointRequest, read: ReadReply<T>): Promise<T> {
    const { queue } = this;
    const { priority, methods, isLastChance } = request;
    const mayLeave = request.hasTurn || queue.isFree(priority, methods);
    const sentAtMs = mayLeave ? queue.draw(priority, methods) : await waitForTurn(queue, request);
    const connections = isCallersCall(priority) ? this.#callersConnections : this.#ownConnections;
    const refusedMethods: string[] = [];
    let reply: HttpReply | undefined;
    let failure: unknown;
    let isBilled = false;
    // As it leaves, so that a worker that crashes takes no uncounted call with it.
    const bill = (): void => {
      if (!isBilled) this.deps.meter.countCalls(methods, request.caller);
      isBilled = true;
    };
    try {
      request.onSent?.();
      reply = await postFollowingRedirects(
        connections,
        this.url,
        { ...request, onLeaving: bill, onBytes: this.#countBytes },
        this.deps.clock,
      );
      return await read(this.#checkStatus(reply, isLastChance), isLastChance, refusedMethods);
    } catch (error) {
      failure = error;
      if (error instanceof RateLimitedError) {
        if (refusedMethods.length === 0) refusedMethods.push(...methods);
        error.retryAfterMs ??= this.#retryAfterMsOf(reply);
      }
      throw error;
    } finally {
      if (refusedMethods.length > 0) queue.noteRefusal(refusedMethods, sentAtMs, this.#retryAfterMsOf(reply));
      queue.release(priority);
      const neverLeft = failure instanceof ConnectionError && !failure.mayHaveArrived;
      if (!neverLeft) bill();
      this.#countFailure(request, reply, failure);
    }
  }

  readonly #countBytes = (count: number): void => this.deps.meter.countBytes(this.name, count);

  #countFailure({ methods, signal }: EndpointRequest, reply: HttpReply | undefined, failure: unknown): void {
    const gaveNoAnswer = failure instanceof UpstreamError && !(failure instanceof UpstreamRpcError);
    const hasFailed = gaveNoAnswer || (reply && isProviderFailure(reply.status, reply.body));
    if (hasFailed && !signal?.aborted) this.deps.meter.countFailures(this.name, methods.length);
  }

  async close(): Promise<void> {
    this.queue.close();
    await Promise.all([this.#ownConnections.close(), this.#callersConnections.close()]);
  }

  #retryAfterMsOf(reply: HttpReply | undefined): number | undefined {
    return retryAfterMs(reply?.retryAfter, this.deps.clock.unixMs());
  }

  /** Throws for an HTTP error, unless it carries a JSON-RPC error and there is no other URL to ask. */
  #checkStatus(reply: HttpReply, isLastChance: boolean): HttpReply {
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
    const request: EndpointRequest = {
      ...oneCall('getGenesisHash', []),
      // Neither blocks nor sends can go ahead without it.
      priority: 'block',
      hasOtherUrl: false,
      isLastChance: true,
      bufferUpToBytes: 4096,
      timeoutMs: SLOWEST_ANSWER_MS,
    };
    return (this.#genesisLookup ??= this.ask(request, (reply) => resultOf(reply, this.deps.redact))
      .then((result) => {
        if (typeof result !== 'string') throw new UpstreamError('gave no genesis hash');
        return (this.genesisHash = result);
      })
      .finally(() => (this.#genesisLookup = undefined)));
  }
}
