import type { z } from 'zod';
import { isLoopback } from '../support/urls.js';
import { Budget } from './budget/budget.js';
import { Endpoint, type EndpointRequest, type ReadReply } from './endpoint.js';
import type { HttpReply } from './http-post.js';
import { Meter } from './meter.js';
import { isNodeFault, isRefusedRequest, isTooLarge } from './node-faults.js';
import type { CallOptions, UpstreamOptions } from './options.js';
import { batchOf, batchReader } from './own-batch.js';
import { PieceSizes } from './piece-sizes.js';
import { type Calls, oneCall, resultOf, type RpcReply } from './rpc-text.js';
import {
  ConnectionError,
  NoTurnError,
  RateLimitedError,
  SolanaErrorCode,
  UpstreamError,
  UpstreamRpcError,
} from './upstream-error.js';

export type { CallOptions, UpstreamOptions };

const MOST_REPLY_BYTES = 256 * 1024 * 1024;

/** The `RPC_URL` list as one JSON-RPC server: tried in order, and all on one cluster. */
export class Upstream {
  genesisHash: string | undefined;
  readonly pieces = new PieceSizes();
  readonly budget: Budget;
  readonly meter: Meter;
  readonly #endpoints: Endpoint[];

  constructor(private readonly options: UpstreamOptions) {
    this.genesisHash = options.genesisHash;
    this.budget = options.budget ?? new Budget(options.urls.length, options.clock);
    this.meter = options.meter ?? Meter.of([]);
    const deps = { ...options, meter: this.meter };
    this.#endpoints = options.urls.map((url, index) => {
      const name = options.name ?? (options.urls.length > 1 ? `RPC_URL ${index + 1}` : 'RPC_URL');
      return new Endpoint(name, url, this.budget.openQueue(index, options.requestsPerSecond), deps);
    });
  }

  get names(): string[] {
    return this.#endpoints.map(({ name }) => name);
  }

  get isConfigured(): boolean {
    return this.#endpoints.length > 0;
  }

  /** Best first, and without any on another cluster. */
  get usableUrls(): string[] {
    return this.#inOrder().map((endpoint) => endpoint.url);
  }

  /** Best first, and without any on another cluster. */
  get usable(): readonly Pick<Endpoint, 'name' | 'isResting' | 'isLagging' | 'queue'>[] {
    return this.#inOrder();
  }

  /** What the best URL allows of this method. Infinity unless it has lately refused calls. */
  callsPerSecond(method: string): number {
    return this.#inOrder()[0]?.queue.callsPerSecond(method) ?? Infinity;
  }

  call(method: string, params: unknown[] = [], options: CallOptions = {}): Promise<unknown> {
    const read = (reply: HttpReply): unknown => resultOf(reply, this.options.redact);
    return this.exchange(oneCall(method, params), MOST_REPLY_BYTES, read, options);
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
  callForText(method: string, params: unknown[], options: CallOptions = {}): Promise<string> {
    const read = (reply: HttpReply): string => {
      resultOf(reply, this.options.redact);
      return (reply.body as Buffer).toString();
    };
    return this.exchange(oneCall(method, params), MOST_REPLY_BYTES, read, options);
  }

  /** One request, so that one node answers them all. The replies are in order, and absent only if it refuses batches. */
  async callTogether(
    calls: [method: string, params: unknown[]][],
    options: CallOptions = {},
  ): Promise<(RpcReply | undefined)[]> {
    const batch = batchOf(calls);
    try {
      return await this.exchange(batch, MOST_REPLY_BYTES, batchReader(batch, this.options.redact), options);
    } catch (error) {
      if (isRefusedRequest(error)) return calls.map(() => undefined);
      throw error;
    }
  }

  /** Posts `calls` to each URL in turn until `read` accepts a reply. As a function, it is asked anew for each. */
  async exchange<T>(
    calls: Calls | (() => Calls),
    bufferUpToBytes: number,
    read: ReadReply<T>,
    options: CallOptions,
  ): Promise<T> {
    const { signal, timeoutMs = this.options.timeoutMs, onlyOnce = false, only, query } = options;
    const { priority = 'lookUp', turnAt, caller, onSent } = options;
    let failure = new UpstreamError('no RPC_URL is set');
    const endpoints = only ? this.#endpoints.filter(({ name }) => name === only) : this.#inOrder(turnAt);
    let hadUnclearTry = false;
    for (const endpoint of endpoints) {
      let wasSent = false;
      try {
        const needsCheck = this.#needsClusterCheck(endpoint);
        if (needsCheck) await this.#checkCluster(endpoint);
        wasSent = true;
        const isLastChance = onlyOnce || endpoint === endpoints.at(-1);
        const { body, methods } = typeof calls === 'function' ? calls() : calls;
        const request: EndpointRequest = {
          body,
          methods,
          priority,
          hasTurn: endpoint.name === turnAt && !needsCheck,
          hasOtherUrl: only ? this.#endpoints.length > 1 : endpoint !== endpoints.at(-1),
          isLastChance,
          bufferUpToBytes,
          timeoutMs,
          signal,
          query,
          caller,
          onSent,
        };
        const result = await endpoint.ask(request, read).catch((error: unknown) => {
          // While another URL is left, asking that one is the repeat.
          const mayRepeat = isLastChance && !onlyOnce;
          if (!(mayRepeat && error instanceof ConnectionError && error.wasReset)) throw error;
          hadUnclearTry = true;
          return endpoint.ask({ ...request, hasTurn: false }, read);
        });
        endpoint.noteSuccess();
        return result;
      } catch (error) {
        if (!(error instanceof UpstreamError) || signal?.aborted) throw error;
        error.followsUnclearTry = hadUnclearTry;
        const code = error instanceof UpstreamRpcError ? error.code : undefined;
        if (error instanceof UpstreamRpcError) error.nodeName = endpoint.name;
        else error.message = `${endpoint.name} ${error.message}`;
        if (!isNodeFault(error)) throw error;
        // What one call's size or parameters brought about is no reason to avoid the URL for all.
        const isOwnDoing = isTooLarge(error) || (query?.length && error.wasTurnedAway);
        const isUnasked = error instanceof NoTurnError;
        if (!isOwnDoing && !isUnasked && (code === undefined || code === SolanaErrorCode.NodeUnhealthy))
          endpoint.rest(error instanceof RateLimitedError ? error.retryAfterMs : undefined);
        error.foundNodeBehind = failure.foundNodeBehind || code === SolanaErrorCode.MinContextSlotNotReached;
        failure = error;
        const neverLeft =
          !wasSent || isUnasked || (error instanceof ConnectionError && !error.mayHaveArrived);
        // A node reports a fault that it can name before it acts on a call.
        error.wasTurnedAway ||=
          neverLeft ||
          error instanceof RateLimitedError ||
          (code !== undefined && code !== SolanaErrorCode.Internal);
        if (onlyOnce && !neverLeft) break;
        hadUnclearTry ||= !error.wasTurnedAway;
      }
    }
    throw failure;
  }

  /** Only a node on this machine is expected to come back as another cluster. */
  get isLocal(): boolean {
    return this.#endpoints.length === 1 && isLoopback(new URL(this.#endpoints[0]!.url).hostname);
  }

  /** Set while the only URL is local, and has another genesis hash than ours. */
  get resetGenesisHash(): string | undefined {
    return this.isLocal && this.#isForeign(this.#endpoints[0]!) ? this.#endpoints[0]!.genesisHash : undefined;
  }

  /** These answer, but trail the chain, so they are asked after the others. */
  setLagging(names: readonly string[]): void {
    for (const endpoint of this.#endpoints) endpoint.isLagging = names.includes(endpoint.name);
  }

  /** Asks one URL for its genesis hash again. False if it is not ours; undefined if it did not say. */
  async isOnOurCluster(name: string): Promise<boolean | undefined> {
    const endpoint = this.#endpoints.find((each) => each.name === name)!;
    const genesisHash = await endpoint.lookUpGenesis().catch(() => undefined);
    return genesisHash === undefined ? undefined : genesisHash === (this.genesisHash ??= genesisHash);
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
    await Promise.all(this.#endpoints.map((endpoint) => endpoint.close()));
  }

  #inOrder(firstName?: string): Endpoint[] {
    if (this.#endpoints.length === 1) return this.#endpoints;
    const usable = this.#endpoints.filter((endpoint) => !this.#isForeign(endpoint));
    for (const endpoint of usable) endpoint.probeIfDue();
    return usable.sort(
      (a, b) =>
        Number(b.name === firstName) - Number(a.name === firstName) ||
        Number(a.isResting) - Number(b.isResting) ||
        Number(a.isLagging) - Number(b.isLagging),
    );
  }

  #isForeign({ genesisHash }: Endpoint): boolean {
    return genesisHash !== undefined && this.genesisHash !== undefined && genesisHash !== this.genesisHash;
  }

  #needsClusterCheck(endpoint: Endpoint): boolean {
    const isUnknown = endpoint.genesisHash === undefined || this.genesisHash === undefined;
    return (this.#endpoints.length > 1 && isUnknown) || this.#isForeign(endpoint);
  }

  async #checkCluster(endpoint: Endpoint): Promise<void> {
    const wasForeign = this.#isForeign(endpoint);
    const genesisHash = await endpoint.lookUpGenesis().catch((error: UpstreamError) => {
      throw new UpstreamError(`did not give its genesis hash: ${error.message}`);
    });
    this.genesisHash ??= genesisHash;
    if (!this.#isForeign(endpoint)) return;
    if (!wasForeign)
      this.options.log.error(`${endpoint.name} has another genesis hash than ours, and will not be used`);
    throw new UpstreamError('is on another cluster');
  }
}
