// With no usable blocks, Helius's method is put to RPC_URL, so that we are never worse than the provider behind us.
import { z } from 'zod';
import { addressOf } from '../chain/account-key.js';
import { HIGHEST_PRICE } from '../chain/compute-budget.js';
import { DEFAULT_CALLER } from '../config/api-keys.js';
import { redactorFor } from '../config/secrets.js';
import { LEVEL_PERCENTILES } from '../market/levels/levels.js';
import { within } from '../support/clock.js';
import { oncePerMinute } from '../support/log.js';
import type { CallOptions } from '../upstream/options.js';
import { describeFailure, SolanaErrorCode, UpstreamRpcError } from '../upstream/upstream-error.js';
import type { EstimateOptions } from './estimate-options.js';
import { cappedPrice, type MethodContext } from './method.js';
import type { EstimateParams } from './usual-params.js';

const METHOD = 'getPriorityFeeEstimate';
const HELIUS_OPTIONS = new Set<string>([
  'priorityLevel',
  'includeAllPriorityFeeLevels',
  'recommended',
  'lookbackSlots',
  'includeVote',
  'evaluateEmptySlotAsZero',
  'includeDetails',
  'transactionEncoding',
] satisfies (keyof EstimateOptions)[]);

/** The first leaves time for another URL, if one hangs. */
const DEADLINE_MS = { oneUrl: 3_000, all: 5_000 };
/** Some providers call an unknown method an invalid request. */
const NO_SUCH_METHOD: number[] = [SolanaErrorCode.MethodNotFound, -32600];
/** Asking a URL that lacks the method would be billed, and take turns from the blocks that we wait for. */
const LACKS_METHOD_FOR_MS = 10 * 60_000;
const MOST_OPEN_QUESTIONS = 2_000;
const [MOST_WARNINGS, LONGEST_WARNING] = [10, 500];

function usesOnlyHeliusOptions(options: EstimateOptions = {}): boolean {
  const isHelius = ([name, value]: [string, unknown]): boolean =>
    value === undefined || HELIUS_OPTIONS.has(name);
  return options.priorityLevel !== 'Adaptive' && Object.entries(options).every(isHelius);
}

/** In Helius's own spelling, since we accept more than it does. */
function requestOf({ transaction, accountKeys, options }: EstimateParams): object {
  return { transaction, accountKeys: accountKeys?.map(addressOf), options };
}

/** Only fields that we know are kept, so that no price can pass uncapped. */
function replyShapes(context: MethodContext) {
  const redact = redactorFor(context.settings);
  // Helius writes its prices as floats.
  const price = z
    .number()
    .min(0)
    .transform((given) => cappedPrice(context, Math.min(Math.round(given), HIGHEST_PRICE)));
  const levels = z.object(Object.fromEntries(Object.keys(LEVEL_PERCENTILES).map((name) => [name, price])));
  const words = z.string().transform((text) => redact(text).slice(0, LONGEST_WARNING));
  const figure = z.number().nullish();
  const details = z.object({ estimates: levels, mean: figure, stdev: figure, skew: figure, count: figure });
  const common = z.object({
    priorityFeeEstimateDetails: z
      .array(z.tuple([words, details]))
      .optional()
      .catch(undefined),
    // Another feegauge may have doubts of its own.
    warnings: z.array(words).catch([]),
  });
  return {
    estimate: common.extend({ priorityFeeEstimate: price }),
    levels: common.extend({ priorityFeeLevels: levels }),
    both: common.extend({ priorityFeeEstimate: price, priorityFeeLevels: levels }),
  };
}

export class ProviderEstimates {
  readonly #shapes: ReturnType<typeof replyShapes>;
  readonly #warn: ReturnType<typeof oncePerMinute>;
  readonly #isDenied: boolean;
  readonly #lacksMethodUntilMs = new Map<string, number>();
  /** Equal questions share one call. That also ends a loop, if RPC_URL leads back here. */
  readonly #open = new Map<string, Promise<object | undefined>>();

  constructor(private readonly context: MethodContext) {
    this.#shapes = replyShapes(context);
    this.#warn = oncePerMinute(context);
    this.#isDenied = context.settings.denyMethods.some((name) => name.toLowerCase() === METHOD.toLowerCase());
  }

  mayAsk({ options }: EstimateParams): boolean {
    return this.context.upstream.isConfigured && !this.#isDenied && usesOnlyHeliusOptions(options);
  }

  /** `why` we have no answer of our own. Undefined if no URL gives a sound one in time. */
  async ask(params: EstimateParams, why: string, caller = DEFAULT_CALLER): Promise<object | undefined> {
    const key = JSON.stringify(requestOf(params));
    const open = this.#open.get(key);
    if (open || this.#open.size >= MOST_OPEN_QUESTIONS) return open;
    const asking = this.#askInTime(params, why, caller).finally(() => this.#open.delete(key));
    this.#open.set(key, asking);
    return asking;
  }

  async #askInTime(params: EstimateParams, why: string, caller: string): Promise<object | undefined> {
    const { settings, clock } = this.context;
    const deadline = new AbortController();
    const timeoutMs = Math.min(DEADLINE_MS.oneUrl, 1000 * settings.upstreamTimeoutSeconds);
    const options = { priority: 'forCaller', caller, timeoutMs, signal: deadline.signal } as const;
    let reply: object | undefined;
    const asking = this.#askEach(params, why, options).then((given) => (reply = given));
    await within(clock, DEADLINE_MS.all, asking);
    deadline.abort();
    return reply;
  }

  /** Each by name, since one provider may have the method where another lacks it. */
  async #askEach(params: EstimateParams, why: string, options: CallOptions): Promise<object | undefined> {
    const { upstream, clock } = this.context;
    const { includeAllPriorityFeeLevels, recommended } = params.options ?? {};
    const shape: z.ZodType<{ warnings: string[] }> =
      this.#shapes[!includeAllPriorityFeeLevels ? 'estimate' : recommended ? 'both' : 'levels'];
    for (const { name } of upstream.usable) {
      if (options.signal?.aborted) break;
      if (clock.monotonicMs() < (this.#lacksMethodUntilMs.get(name) ?? -Infinity)) continue;
      try {
        const reply = await upstream.callFor(shape, METHOD, [requestOf(params)], { ...options, only: name });
        const theirs = reply.warnings.slice(0, MOST_WARNINGS).map((warning) => `${name} warns: ${warning}`);
        return {
          ...reply,
          warnings: [`this is the answer of ${name}, not our own, because ${why}`, ...theirs],
        };
      } catch (error) {
        if (error instanceof UpstreamRpcError && NO_SUCH_METHOD.includes(error.code))
          this.#lacksMethodUntilMs.set(name, clock.monotonicMs() + LACKS_METHOD_FOR_MS);
        this.#warn(`we have no usable blocks, and ${name} gave no estimate either: `, describeFailure(error));
      }
    }
    return undefined;
  }
}
