// Simulates the candidates for one draft, on a node that keeps up with the stream.
import { z } from 'zod';
import { ErrorCode, RpcError } from '../rpc-error.js';
import { sleep } from '../../support/clock.js';
import { SolanaErrorCode, UpstreamError, UpstreamRpcError } from '../../upstream/upstream-error.js';
import type { MethodContext } from '../method.js';

const USUAL_LAG_SLOTS = 10;
/** Half of a blockhash's life. */
const MOST_LAG_SLOTS = 75;
const TRIES = [
  { afterMs: 0, lagSlots: USUAL_LAG_SLOTS },
  { afterMs: 200, lagSlots: USUAL_LAG_SLOTS },
  { afterMs: 400, lagSlots: USUAL_LAG_SLOTS },
  { afterMs: 0, lagSlots: MOST_LAG_SLOTS },
];

export const latestBlockhashReply = z.object({
  context: z.object({ slot: z.int() }),
  value: z.object({ blockhash: z.string(), lastValidBlockHeight: z.int() }),
});
const validityReply = z.object({ value: z.boolean() });
const simulationReply = z.object({
  value: z
    .object({
      err: z.unknown(),
      logs: z.array(z.string()).nullish(),
      unitsConsumed: z.int().nullish(),
      loadedAccountsDataSize: z.int().nullish(),
    })
    .refine(({ err, unitsConsumed }) => err !== null || typeof unitsConsumed === 'number'),
});

export type Lifetime = z.output<typeof latestBlockhashReply>['value'];
export type Simulation = z.output<typeof simulationReply>['value'];
/** A failure is worded for the caller, who gets it if no other candidate does better. */
export type Outcome = Simulation | RpcError;

const hasCode = (error: unknown, code: number): error is UpstreamRpcError =>
  error instanceof UpstreamRpcError && error.code === code;

export class Simulator {
  readonly #newestSlot: number;
  readonly #outcomes = new Map<string, Outcome>();
  /** Once a node that lags has been settled for, later calls do not wait for it again. */
  #settledForLag = false;

  readonly #landedSlot: number;

  /** No node short of `minContextSlot` is ever used. */
  constructor(
    private readonly context: MethodContext,
    private readonly minContextSlot = 0,
  ) {
    this.#newestSlot = context.market.slot;
    this.#landedSlot = context.sender.newestLandedSlot ?? 0;
  }

  get warnings(): string[] {
    if (!this.#settledForLag) return [];
    const lag =
      this.#landedSlot > this.#newestSlot - USUAL_LAG_SLOTS
        ? 'behind a send that has landed'
        : `over ${USUAL_LAG_SLOTS} slots behind`;
    return [
      `the RPC node is ${lag}, so the simulation saw old accounts and a blockhash from it expires sooner`,
    ];
  }

  async latestBlockhash(): Promise<Lifetime> {
    const { context, value } = await this.#call(latestBlockhashReply, 'getLatestBlockhash', [], {});
    this.context.sender.checker.blockhashes.noteBirth(value.blockhash, context.slot);
    return value;
  }

  /** False too if the node cannot say. */
  async isLiveBlockhash(blockhash: string): Promise<boolean> {
    try {
      return (await this.#call(validityReply, 'isBlockhashValid', [blockhash], { commitment: 'processed' }))
        .value;
    } catch (error) {
      if (hasCode(error, SolanaErrorCode.MethodNotFound)) return false;
      throw error;
    }
  }

  /** The same bytes are simulated only once. */
  async simulate(wire: Buffer, usesNonce: boolean): Promise<Outcome> {
    const base64 = wire.toString('base64');
    const outcome = this.#outcomes.get(base64) ?? (await this.#simulate(base64, usesNonce));
    this.#outcomes.set(base64, outcome);
    return outcome;
  }

  async #simulate(base64: string, usesNonce: boolean): Promise<Outcome> {
    const config = { encoding: 'base64', sigVerify: false, replaceRecentBlockhash: !usesNonce };
    try {
      const { value } = await this.#call(simulationReply, 'simulateTransaction', [base64], config);
      const { err, logs, unitsConsumed } = value;
      if (err === null) return value;
      const hint =
        usesNonce && err === 'BlockhashNotFound'
          ? "; it begins with AdvanceNonce, and holds neither that nonce's value nor a live blockhash"
          : '';
      const message = `transaction failed in simulation: ${JSON.stringify(err)}${hint}`;
      return new RpcError(ErrorCode.InvalidParams, message, { err, logs, unitsConsumed });
    } catch (error) {
      // A node refuses some transactions, such as one with too many instructions, without running them.
      if (hasCode(error, SolanaErrorCode.InvalidParams))
        return new RpcError(error.code, error.message, error.data);
      throw error;
    }
  }

  async #call<T>(shape: z.ZodType<T>, method: string, params: unknown[], config: object): Promise<T> {
    const { upstream, clock } = this.context;
    for (const { afterMs, lagSlots } of this.#settledForLag ? TRIES.slice(-1) : TRIES) {
      if (afterMs > 0) await sleep(clock, afterMs);
      // The draft may depend on a send that we have just called confirmed.
      const landedSlot = lagSlots === USUAL_LAG_SLOTS ? this.#landedSlot : 0;
      const minContextSlot = Math.max(this.minContextSlot, landedSlot, this.#newestSlot - lagSlots);
      try {
        const reply = await upstream.callFor(
          shape,
          method,
          [...params, { commitment: 'confirmed', ...config, minContextSlot }],
          { priority: 'forCaller' },
        );
        this.#settledForLag ||= lagSlots > USUAL_LAG_SLOTS;
        return reply;
      } catch (error) {
        if (!(error instanceof UpstreamError && error.foundNodeBehind)) throw error;
      }
    }
    throw new RpcError(
      ErrorCode.Unavailable,
      this.minContextSlot > this.#newestSlot - MOST_LAG_SLOTS
        ? `no RPC_URL that answers has reached minContextSlot, ${this.minContextSlot}`
        : `no RPC_URL that answers is within ${MOST_LAG_SLOTS} slots of the newest block, in slot ${this.#newestSlot}`,
    );
  }
}
