import { Pacer } from '../ingest/worker/rpc/pacer.js';
import type { Clock } from '../support/clock.js';
import type { Log } from '../support/log.js';
import { RateLimitedError } from '../upstream/upstream-error.js';

export interface RelayCopy {
  /** The relay has not had this transaction yet. */
  isFirst: boolean;
  /** Asked when its turn comes. */
  isWanted(): boolean;
  /** Gives the error, if there is one. */
  send(): Promise<Error | undefined>;
}

interface Waiting {
  copy: RelayCopy;
  done: () => void;
}

const MOST_WAITING = 1_000;
/** Requests that leave evenly do not arrive evenly. */
const JITTER_MARGIN = 1.1;
/** A resend waits for this many quiet intervals, so that a first copy seldom finds the allowance spent. */
const RESEND_INTERVALS = 2;
const WARN_EVERY_MS = 60_000;

/** Spends one relay's allowance: on first copies, then on resends, at a rate that a 429 lowers. */
export class RelayQueue {
  readonly #firstCopies: Waiting[] = [];
  readonly #resends: Waiting[] = [];
  readonly #pacer: Pacer;
  readonly #warnedAtMs = new Map<string, number>();
  #sentAtMs = -Infinity;
  #cancelTimer: (() => void) | undefined;
  #isClosed = false;

  constructor(
    private readonly name: string,
    private readonly requestsPerSecond: number,
    private readonly deps: { clock: Clock; log: Log },
  ) {
    this.#pacer = new Pacer(deps.clock, Math.random);
  }

  /** Resolves once the copy is answered or dropped. */
  deliver(copy: RelayCopy): Promise<void> {
    return new Promise((done) => this.#add({ copy, done }, 'push'));
  }

  close(): void {
    this.#isClosed = true;
    this.#cancelTimer?.();
    for (const { done } of [...this.#firstCopies.splice(0), ...this.#resends.splice(0)]) done();
  }

  #add(waiting: Waiting, end: 'push' | 'unshift'): void {
    const { isFirst } = waiting.copy;
    const line = isFirst ? this.#firstCopies : this.#resends;
    if (this.#isClosed) return waiting.done();
    if (line.length >= MOST_WAITING) {
      if (isFirst) this.#warn(`has ${MOST_WAITING} transactions waiting, and newer ones are not reaching it`);
      return waiting.done();
    }
    line[end](waiting);
    this.#drain();
  }

  readonly #drain = (): void => {
    const { clock } = this.deps;
    this.#cancelTimer?.();
    for (;;) {
      const line = this.#firstCopies.length > 0 ? this.#firstCopies : this.#resends;
      const next = line[0];
      if (!next) return;
      const isWanted = next.copy.isWanted();
      const waitMs = isWanted ? this.#waitMs(next.copy) : 0;
      if (waitMs > 0) return void (this.#cancelTimer = clock.after(Math.ceil(waitMs), this.#drain));
      line.shift();
      if (isWanted) void this.#send(next);
      else this.#drop(next);
    }
  };

  #waitMs({ isFirst }: RelayCopy): number {
    const intervalMs = Math.max((1000 * JITTER_MARGIN) / this.requestsPerSecond, this.#pacer.intervalMs);
    const dueAtMs = this.#sentAtMs + intervalMs * (isFirst ? 1 : RESEND_INTERVALS);
    return Math.max(this.#pacer.pauseMs, dueAtMs - this.deps.clock.monotonicMs());
  }

  async #send(waiting: Waiting): Promise<void> {
    this.#sentAtMs = this.deps.clock.monotonicMs();
    const failure = await waiting.copy.send();
    if (failure instanceof RateLimitedError) {
      this.#pacer.noteRateLimit(failure.retryAfterMs);
      this.#warn('is rate limiting us, so copies are spaced out; set its requestsPerSecond to its allowance');
      if (waiting.copy.isFirst) return this.#add(waiting, 'unshift');
    } else if (!failure) {
      this.#pacer.noteSuccess();
    } else if (waiting.copy.isFirst) {
      this.#warn('did not take a transaction', `: ${failure.message}`);
    }
    waiting.done();
  }

  #drop({ copy, done }: Waiting): void {
    if (copy.isFirst) this.#warn('allows too few requests: a transaction was settled before its turn came');
    done();
  }

  #warn(problem: string, detail = ''): void {
    const nowMs = this.deps.clock.monotonicMs();
    if (nowMs - (this.#warnedAtMs.get(problem) ?? -Infinity) < WARN_EVERY_MS) return;
    this.#warnedAtMs.set(problem, nowMs);
    this.deps.log.warn(`relay ${this.name} ${problem}${detail}`);
  }
}
