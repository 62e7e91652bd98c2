import type { z } from 'zod';
import type { Signal } from '../support/cancellation.js';
import type { Clock } from '../support/clock.js';
import type { Log } from '../support/log.js';
import type { Redact } from '../support/redact.js';
import { Endpoint, LONGEST_REST_MS } from './endpoint.js';
import type { HttpReply, OpenHttp } from './http-post.js';
import { callText, resultOf } from './rpc-text.js';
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

const MOST_REPLY_BYTES = 256 * 1024 * 1024;
/** Errors that describe the node rather than the call, so another node may do better. */
const NODE_FAULTS = new Set<number>([
  SolanaErrorCode.BlockCleanedUp,
  SolanaErrorCode.NodeUnhealthy,
  SolanaErrorCode.NoTransactionHistory,
  SolanaErrorCode.ArchiveUnreachable,
]);

/** The `RPC_URL` list as one JSON-RPC server: tried in order, and all on one cluster. */
export class Upstream {
  genesisHash: string | undefined;
  readonly #endpoints: Endpoint[];

  constructor(private readonly options: UpstreamOptions) {
    this.genesisHash = options.genesisHash;
    this.#endpoints = options.urls.map((url, index) => {
      const name = options.name ?? (options.urls.length > 1 ? `RPC_URL ${index + 1}` : 'RPC_URL');
      return new Endpoint(name, url, options.openHttp(url), options);
    });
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
    let hadUnclearTry = false;
    for (const endpoint of endpoints) {
      let wasSent = false;
      try {
        if (this.#needsClusterCheck(endpoint)) await this.#checkCluster(endpoint);
        wasSent = true;
        const isLastChance = onlyOnce || endpoint === endpoints.at(-1);
        const request = { body, bufferUpToBytes, timeoutMs, signal };
        const reply = await endpoint.post(request, isLastChance).catch((error: unknown) => {
          // While another URL is left, asking that one is the repeat.
          const mayRepeat = isLastChance && !onlyOnce;
          if (!(mayRepeat && error instanceof ConnectionError && error.wasReset)) throw error;
          hadUnclearTry = true;
          return endpoint.post(request, isLastChance);
        });
        const result = read(reply, isLastChance);
        endpoint.noteSuccess();
        return result;
      } catch (error) {
        if (!(error instanceof UpstreamError) || signal?.aborted) throw error;
        error.followsUnclearTry = hadUnclearTry;
        if (error instanceof UpstreamRpcError) {
          if (!NODE_FAULTS.has(error.code)) throw error;
        } else {
          error.message = `${endpoint.name} ${error.message}`;
          endpoint.rest(error instanceof RateLimitedError ? error.retryAfterMs : undefined);
        }
        failure = error;
        const neverLeft = !wasSent || (error instanceof ConnectionError && !error.mayHaveArrived);
        if (onlyOnce && !neverLeft) break;
        hadUnclearTry ||= !neverLeft && !(error instanceof RateLimitedError);
      }
    }
    throw failure;
  }

  /** For a URL that answers, but has stopped following the chain. */
  passOverFirst(): void {
    const [first, ...others] = this.#inOrder();
    // When all have been passed over, the others get their turn again.
    if (first?.isResting) for (const other of others) other.wake();
    first?.rest(LONGEST_REST_MS);
  }

  /** Asks every URL for its cluster, and names those that differ from the first that answered. */
  async findOtherClusters(): Promise<string[]> {
    if (this.#endpoints.length < 2) return [];
    await Promise.allSettled(this.#endpoints.map((endpoint) => endpoint.lookUpGenesis()));
    const answered = this.#endpoints.filter((endpoint) => endpoint.genesisHash !== undefined);
    this.genesisHash ??= answered[0]?.genesisHash;
    return answered.filter((endpoint) => this.#isForeign(endpoint)).map((endpoint) => endpoint.name);
  }

  async close(): Promise<void> {
    await Promise.all(this.#endpoints.map((endpoint) => endpoint.target.close()));
  }

  #inOrder(): Endpoint[] {
    if (this.#endpoints.length === 1) return this.#endpoints;
    const usable = this.#endpoints.filter((endpoint) => !this.#isForeign(endpoint));
    for (const endpoint of usable) endpoint.probeIfDue();
    return usable.sort((a, b) => Number(a.isResting) - Number(b.isResting));
  }

  #isForeign({ genesisHash }: Endpoint): boolean {
    return genesisHash !== undefined && this.genesisHash !== undefined && genesisHash !== this.genesisHash;
  }

  #needsClusterCheck({ genesisHash }: Endpoint): boolean {
    return this.#endpoints.length > 1 && (genesisHash === undefined || genesisHash !== this.genesisHash);
  }

  async #checkCluster(endpoint: Endpoint): Promise<void> {
    const genesisHash = await endpoint.lookUpGenesis().catch((error: UpstreamError) => {
      throw new UpstreamError(`did not give its genesis hash: ${error.message}`);
    });
    this.genesisHash ??= genesisHash;
    if (!this.#isForeign(endpoint)) return;
    this.options.log.error(`${endpoint.name} has another genesis hash than the rest, and will not be used`);
    throw new UpstreamError('is on another cluster');
  }
}
