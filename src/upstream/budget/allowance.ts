// What one URL allows: a limit on all calls together, and one for each method that it limits apart.
import { RATE_LIMIT_CELLS, RateLimit } from './rate-limit.js';

/** The methods that we call all the time. Their limits are shared between threads. */
const OWN_METHODS = [
  'sendTransaction',
  'getBlock',
  'getSlot',
  'getBlockTime',
  'getEpochInfo',
  'getMultipleAccounts',
  'getSignatureStatuses',
  'isBlockhashValid',
];
const MOST_OTHER_METHODS = 256;
const LONGEST_METHOD_NAME = 64;
/** A longer pause for a caller's method, as a faucet asks of `requestAirdrop`, is taken to be that method's alone. */
const LONGEST_PAUSE_FOR_OTHERS_MS = 10_000;
const HEAD_START_MS = 250;
/** How much of the rate may have been used when a forwarded call leaves. The rest is kept for our own. */
const FORWARDED_SHARE = { usual: 0.8, whileOursWait: 0.4 };

const NO_METHOD = 0;
const Cell = {
  lastRefusedMethod: 0,
  /** 1 if another method has been called since that one was first refused. */
  wasOtherCalled: 1,
  /** 1 if the overall limit rests on refusals of more than one method. */
  isOverallProven: 2,
  limits: 3,
};

export const ALLOWANCE_CELLS = Cell.limits + RATE_LIMIT_CELLS * (1 + OWN_METHODS.length);

interface MethodLimit {
  id: number;
  limit: RateLimit;
}

/** `methods` has one entry for each call of a request. */
export class Allowance {
  readonly overall: RateLimit;
  readonly #ownMethods = new Map<string, MethodLimit>();
  readonly #otherMethods = new Map<string, MethodLimit>();
  #lastMethodId = NO_METHOD;

  constructor(
    private readonly cells: Float64Array,
    private readonly highestRate: number,
  ) {
    const limitAt = (row: number) =>
      new RateLimit(cells.subarray(Cell.limits + row * RATE_LIMIT_CELLS), highestRate);
    this.overall = limitAt(0);
    for (const method of OWN_METHODS) {
      const id = ++this.#lastMethodId;
      this.#ownMethods.set(method, { id, limit: limitAt(id) });
    }
  }

  limitOf(method: string): RateLimit {
    return this.#find(method).limit;
  }

  /** How long the provider has asked us not to make these calls. */
  pauseMs(methods: readonly string[], nowMs: number): number {
    let pauseMs = this.overall.pauseMs(nowMs);
    for (const method of methods) pauseMs = Math.max(pauseMs, this.limitOf(method).pauseMs(nowMs));
    return pauseMs;
  }

  methodWaitMs(methods: readonly string[], nowMs: number): number {
    return Math.max(...methods.map((method) => this.limitOf(method).waitMs(1, nowMs)));
  }

  hasRoomToForward(methods: readonly string[], areOursWaiting: boolean, nowMs: number): boolean {
    const share = areOursWaiting ? FORWARDED_SHARE.whileOursWait : FORWARDED_SHARE.usual;
    if (!this.overall.hasRoom(methods.length, share, nowMs)) return false;
    if (methods.length === 1) return this.limitOf(methods[0]!).hasRoom(1, share, nowMs);
    const callsByMethod = new Map<string, number>();
    for (const method of methods) callsByMethod.set(method, (callsByMethod.get(method) ?? 0) + 1);
    return [...callsByMethod].every(([method, calls]) => this.limitOf(method).hasRoom(calls, share, nowMs));
  }

  draw(methods: readonly string[], isSpaced: boolean, nowMs: number): void {
    this.overall.count(methods.length, nowMs);
    if (isSpaced) this.overall.space(nowMs);
    for (const method of methods) {
      const { id, limit } = this.#find(method);
      limit.count(1, nowMs);
      if (isSpaced) limit.space(nowMs);
      if (id !== this.cells[Cell.lastRefusedMethod]) this.cells[Cell.wasOtherCalled] = 1;
    }
  }

  /** A refusal slows everything, unless the same method was the last to be refused, and others have passed since. */
  noteRefusal(
    methods: readonly string[],
    sentAtMs: number,
    retryAfterMs: number | undefined,
    nowMs: number,
  ): void {
    const { cells, overall } = this;
    const slow = (limit: RateLimit) => limit.noteRefusal(methods.length, sentAtMs, retryAfterMs, nowMs);
    const name = methods[0]!;
    const method = methods.every((each) => each === name) ? this.#find(name) : undefined;
    if (method && !this.#ownMethods.has(name) && (retryAfterMs ?? 0) > LONGEST_PAUSE_FOR_OTHERS_MS)
      return slow(method.limit);

    const isRepeat = method !== undefined && method.id === cells[Cell.lastRefusedMethod];
    if (isRepeat && cells[Cell.wasOtherCalled] === 1 && !overall.wasUnderWayAtRefusal(sentAtMs)) {
      if (cells[Cell.isOverallProven] === 0) overall.forgetRate();
      return slow(method.limit);
    }
    if (!overall.isLearned(nowMs)) cells[Cell.isOverallProven] = 0;
    else if (!isRepeat) cells[Cell.isOverallProven] = 1;
    if (!isRepeat) cells[Cell.wasOtherCalled] = 0;
    cells[Cell.lastRefusedMethod] = method?.id ?? NO_METHOD;
    slow(overall);
    // Another method goes first after the pause, which shows whether the limit is on this one alone.
    if (isRepeat) method.limit.holdUntil(nowMs + overall.pauseMs(nowMs) + HEAD_START_MS);
  }

  #find(method: string): MethodLimit {
    const name = method.slice(0, LONGEST_METHOD_NAME);
    const known = this.#ownMethods.get(name) ?? this.#otherMethods.get(name);
    if (known) return known;
    if (this.#otherMethods.size === MOST_OTHER_METHODS) this.#otherMethods.clear();
    const limit = new RateLimit(new Float64Array(RATE_LIMIT_CELLS), this.highestRate);
    const added = { id: ++this.#lastMethodId, limit };
    // A slice of a string keeps the whole request in memory, so the key is a copy.
    this.#otherMethods.set(Buffer.from(name).toString(), added);
    return added;
  }
}
