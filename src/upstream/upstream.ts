import type { z } from 'zod';
import type { Signal } from '../support/cancellation.js';
import type { Clock } from '../support/clock.js';
import type { Log } from '../support/log.js';
import type { Redact } from '../support/redact.js';
import {
  type HttpReply,
  type HttpRequest,
  type HttpTarget,
  type OpenHttp,
  retryAfterMs,
} from './http-post.js';
import { isErrorReply, resultOf } from './rpc-reply.js';
import {
  ConnectionError,
  RateLimitedError,
  SolanaErrorCode,
  UpstreamError,
  UpstreamRpcError,
} from './upstream-error.js';

export interface UpstreamOptions {
  urls: readonly string[];
  /** What messages call it. */
  name?: string;
  timeoutMs: number;
  openHttp: OpenHttp;
  clock: Clock;
  log: Log;
  redact: Redact;
  /** The cluster that every URL must belong to. Without it, the first URL to answer decides. */
  genesisHash?: string;
}

export interface CallOptions {
  signal?: Signal;
  timeoutMs?: number;
  /** Never send it a second time, even after a failure. */
  onlyOnce?: boolean;
}

interface Endpoint {
  /** Stands for the URL wherever people can see it. */
  name: string;
  url: string;
  target: HttpTarget;
  genesisHash?: string;
  genesisLookup?: Promise<string>;
  failures: number;
  /** Set while it is tried last. After this time, it is probed. */
  restsUntilMs?: number;
}

const MOST_REPLY_BYTES = 256 * 1024 * 1024;
const GENESIS_TIMEOUT_MS = 3_000;
const FIRST_REST_MS = 5_000;
const LONGEST_REST_MS = 60_000;
/** Errors that describe the node rather than the call, so another node may do better. */
const NODE_FAULTS = new Set<number>([
  SolanaErrorCode.BlockCleanedUp,
  SolanaErrorCode.NodeUnhealthy,
  SolanaErrorCode.NoTransactionHistory,
  SolanaErrorCode.ArchiveUnreachable,
]);

const callText = (method: string, params: unknown[]): string =>
  JSON.stringify({ jsonrpc: '2.0', id: 1, method, params });

/** The `RPC_URL` list as one JSON-RPC server: tried in order, and all on one cluster. */
export class Upstream {
  genesisHash: string | undefined;
  readonly #endpoints: Endpoint[];

  constructor(private readonly options: UpstreamOptions) {
    this.genesisHash = options.genesisHash;
    this.#endpoints = options.urls.map((url, index) => ({
      name: options.name ?? (options.urls.length > 1 ? `RPC_URL ${index + 1}` : 'RPC_URL'),
      url,
      target: options.openHttp(url),
      failures: 0,
    }));
  }

  get isConfigured(): boolean {
    return this.#endpoints.length > 0;
  }

  /** Best first, and without any on another cluster. */
  get usableUrls(): string[] {
    return this.#inOrder().map((endpoint) => endpoint.url);
  }

  call(method: string, params: unknown[] = [], options: CallOptions = {}): Promise<unknown> {
    const read = (reply: HttpReply): unknown => resultOf(reply, this.options.redact);
    return this.exchange(callText(method, params), MOST_REPLY_BYTES, read, options);
  }

  /** Like `call`, but the result must have the given shape. */
  async callFor<T>(
    shape: z.ZodType<T>,
    method: string,
    params: unknown[],
    options?: CallOptions,
  ): Promise<T> {
    const parsed = shape.safeParse(await this.call(method, params, options));
    if (!parsed.success) throw new UpstreamError(`the upstream's answer to ${method} has an unknown shape`);
    return parsed.data;
  }

  /** Like `call`, but gives the whole reply as text, so that large integers stay whole. */
  callForText(method: string, params: unknown[]): Promise<string> {
    const read = (reply: HttpReply): string => {
      resultOf(reply, this.options.redact);
      return (reply.body as Buffer).toString();
    };
    return this.exchange(callText(method, params), MOST_REPLY_BYTES, read, {});
  }

  /** Posts `body` to each URL in turn until `read` accepts a reply. */
  async exchange<T>(
    body: string,
    bufferUpToBytes: number,
    read: (reply: HttpReply, isLastChance: boolean) => T,
    { signal, timeoutMs = this.options.timeoutMs, onlyOnce = false }: CallOptions,
  ): Promise<T> {
    let failure = new UpstreamError('no RPC_URL is set');
    const endpoints = this.#inOrder();
    for (const endpoint of endpoints) {
      let wasSent = false;
      try {
        if (this.#needsClusterCheck(endpoint)) await this.#checkCluster(endpoint);
        wasSent = true;
        const isLastChance = onlyOnce || endpoint === endpoints.at(-1);
        const request = { body, bufferUpToBytes, timeoutMs, signal };
        const result = read(await this.#post(endpoint, request, isLastChance), isLastChance);
        endpoint.failures = 0;
        return result;
      } catch (error) {
        if (!(error instanceof UpstreamError) || signal?.aborted) throw error;
        if (error instanceof UpstreamRpcError) {
          if (!NODE_FAULTS.has(error.code)) throw error;
        } else {
          error.message = `${endpoint.name} ${error.message}`;
          this.#rest(endpoint, error instanceof RateLimitedError ? error.retryAfterMs : undefined);
        }
        failure = error;
        const neverLeft = !wasSent || (error instanceof ConnectionError && !error.mayHaveArrived);
        if (onlyOnce && !neverLeft) break;
      }
    }
    throw failure;
  }

  /** For a URL that answers, but has stopped following the chain. */
  passOverFirst(): void {
    const [first, ...others] = this.#inOrder();
    // When all have been passed over, the others get their turn again.
    if (first?.restsUntilMs !== undefined) for (const other of others) other.restsUntilMs = undefined;
    if (first) this.#rest(first, LONGEST_REST_MS);
  }

  /** Asks every URL for its cluster, and names those that differ from the first that answered. */
  async findOtherClusters(): Promise<string[]> {
    if (this.#endpoints.length < 2) return [];
    await Promise.allSettled(this.#endpoints.map((endpoint) => this.#lookUpGenesis(endpoint)));
    const answered = this.#endpoints.filter((endpoint) => endpoint.genesisHash !== undefined);
    this.genesisHash ??= answered[0]?.genesisHash;
    return answered.filter((endpoint) => this.#isForeign(endpoint)).map((endpoint) => endpoint.name);
  }

  async close(): Promise<void> {
    await Promise.all(this.#endpoints.map((endpoint) => endpoint.target.close()));
  }

  #inOrder(): Endpoint[] {
    if (this.#endpoints.length === 1) return this.#endpoints;
    const nowMs = this.options.clock.monotonicMs();
    const usable = this.#endpoints.filter((endpoint) => !this.#isForeign(endpoint));
    for (const endpoint of usable) if (nowMs >= (endpoint.restsUntilMs ?? Infinity)) this.#probe(endpoint);
    return usable.sort((a, b) => Number(a.restsUntilMs !== undefined) - Number(b.restsUntilMs !== undefined));
  }

  #rest(endpoint: Endpoint, forMs?: number): void {
    if (endpoint.restsUntilMs === undefined) endpoint.failures++;
    const restMs = forMs ?? Math.min(LONGEST_REST_MS, FIRST_REST_MS * 2 ** (endpoint.failures - 1));
    endpoint.restsUntilMs = this.options.clock.monotonicMs() + restMs;
  }

  /** In the background, so that no caller has to wait to learn that it is still down. */
  #probe(endpoint: Endpoint): void {
    this.#rest(endpoint);
    this.#lookUpGenesis(endpoint).then(
      () => (endpoint.restsUntilMs = undefined),
      () => undefined,
    );
  }

  async #post(endpoint: Endpoint, request: HttpRequest, isLastChance = true): Promise<HttpReply> {
    const reply = await endpoint.target.post(request);
    // 400 is how some providers send an ordinary JSON-RPC error.
    if ((reply.status >= 200 && reply.status < 300) || reply.status === 400) return reply;
    if (!Buffer.isBuffer(reply.body)) reply.body.destroy();
    else if (
      isLastChance &&
      reply.status !== 429 &&
      isErrorReply(reply.body.toString()) &&
      reply.body.includes('"code"')
    )
      return reply;
    if (reply.status !== 429) throw new UpstreamError(`answered HTTP ${reply.status}`);
    throw new RateLimitedError(
      'is rate limiting us',
      retryAfterMs(reply.retryAfter, this.options.clock.unixMs()),
    );
  }

  #isForeign({ genesisHash }: Endpoint): boolean {
    return genesisHash !== undefined && this.genesisHash !== undefined && genesisHash !== this.genesisHash;
  }

  #needsClusterCheck({ genesisHash }: Endpoint): boolean {
    return this.#endpoints.length > 1 && (genesisHash === undefined || genesisHash !== this.genesisHash);
  }

  async #checkCluster(endpoint: Endpoint): Promise<void> {
    const genesisHash = await this.#lookUpGenesis(endpoint).catch((error: UpstreamError) => {
      throw new UpstreamError(`did not give its genesis hash: ${error.message}`);
    });
    this.genesisHash ??= genesisHash;
    if (!this.#isForeign(endpoint)) return;
    this.options.log.error(`${endpoint.name} has another genesis hash than the rest, and will not be used`);
    throw new UpstreamError('is on another cluster');
  }

  #lookUpGenesis(endpoint: Endpoint): Promise<string> {
    const request = {
      body: callText('getGenesisHash', []),
      bufferUpToBytes: 4096,
      timeoutMs: GENESIS_TIMEOUT_MS,
    };
    return (endpoint.genesisLookup ??= this.#post(endpoint, request)
      .then((reply) => (endpoint.genesisHash = String(resultOf(reply, this.options.redact))))
      .finally(() => (endpoint.genesisLookup = undefined)));
  }
}
