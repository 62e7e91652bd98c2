// Where one thread's calls to one URL wait, for the allowance and for a connection.
import type { Clock } from '../../support/clock.js';
import { OPEN_FILES } from '../../support/open-files.js';
import type { Allowance } from './allowance.js';
import { isCallersCall, PRIORITIES, type Priority, type QueuedPriority, weightOf } from './priority.js';
import type { TurnOrder } from './turn-order.js';

/** A send has at most one copy waiting, so only those that ended during a long pause can bring a line to this. */
const MOST_WAITING = 50_000;
/** How soon to look again when the turn is another thread's, and how late that thread may be to take it. */
const OTHER_THREAD_MS = { poll: 5, grace: 100 };
/** A limit can be lifted while we wait. */
const LONGEST_SLEEP_MS = 1_000;
/** Resends take at most half of a limit on sends, so that a first copy seldom finds it spent. */
const RESEND_INTERVALS = 2;

export interface Waiter {
  priority: QueuedPriority;
  /** One for each call of the request. */
  methods: readonly string[];
  /** Calls `draw` at once if the request is still wanted. Otherwise the turn goes to the next. */
  onTurn(): void;
  /** It will get no turn, because its line is full or the queue is closed. */
  onDropped(): void;
}

/** Calls of one priority and one method, so that a method's own limit holds up no other. */
type Line = Set<Waiter>;

const firstOf = (line: Line): Waiter => line.values().next().value!;
const lineNameOf = ({ priority, methods }: Waiter): string => `${priority} ${methods[0]}`;

export class TurnQueue {
  readonly #lines = new Map<string, Line>();
  readonly #claims = new Set<QueuedPriority>();
  #connectionsInUse = 0;
  #nextResendAtMs = 0;
  #cancelTimer: (() => void) | undefined;
  #isServing = false;
  #isClosed = false;

  constructor(
    private readonly allowance: Allowance,
    private readonly order: TurnOrder,
    readonly clock: Pick<Clock, 'monotonicMs' | 'after'>,
  ) {}

  callsPerSecond(method: string): number {
    const nowMs = this.clock.monotonicMs();
    const { allowance } = this;
    return Math.min(allowance.overall.callsPerSecond(nowMs), allowance.limitOf(method).callsPerSecond(nowMs));
  }

  pauseMs(methods: readonly string[]): number {
    return this.allowance.pauseMs(methods, this.clock.monotonicMs());
  }

  /** Whether the request may be drawn without joining a line. */
  isFree(priority: Priority, methods: readonly string[]): boolean {
    const nowMs = this.clock.monotonicMs();
    const areOursWaiting = this.#lines.size > 0 || this.order.next(nowMs) !== undefined;
    if (priority === 'forwarded') return this.allowance.hasRoomToForward(methods, areOursWaiting, nowMs);
    if (areOursWaiting || this.#ownWaitMs(priority, methods, nowMs) > 0) return false;
    return this.allowance.overall.waitMs(methods.length, nowMs) === 0;
  }

  add(waiter: Waiter): void {
    if (this.#isClosed) return waiter.onDropped();
    const line = this.#lines.get(lineNameOf(waiter)) ?? new Set();
    if (line.size === MOST_WAITING) {
      const oldest = firstOf(line);
      line.delete(oldest);
      oldest.onDropped();
    }
    this.#lines.set(lineNameOf(waiter), line.add(waiter));
    this.#serve();
  }

  remove(waiter: Waiter): void {
    this.#leaveLine(waiter);
    this.#serve();
  }

  /** Spends the allowance on a request that is leaving, and gives the time. `release` must follow. */
  draw(priority: Priority, methods: readonly string[]): number {
    const nowMs = this.clock.monotonicMs();
    this.allowance.draw(methods, priority !== 'forwarded', nowMs);
    if (priority !== 'forwarded') this.order.noteTurn(priority, nowMs);
    if (!isCallersCall(priority)) this.#connectionsInUse++;
    if (priority === 'resend')
      this.#nextResendAtMs = nowMs + RESEND_INTERVALS * this.allowance.limitOf(methods[0]!).intervalMs(nowMs);
    return nowMs;
  }

  release(priority: Priority): void {
    if (isCallersCall(priority)) return;
    this.#connectionsInUse--;
    if (this.#lines.size > 0) this.#serve();
  }

  noteRefusal(methods: readonly string[], sentAtMs: number, retryAfterMs: number | undefined): void {
    this.allowance.noteRefusal(methods, sentAtMs, retryAfterMs, this.clock.monotonicMs());
  }

  close(): void {
    this.#isClosed = true;
    const waiters = [...this.#lines.values()].flatMap((line) => [...line]);
    this.#lines.clear();
    this.#serve();
    for (const waiter of waiters) waiter.onDropped();
  }

  #leaveLine(waiter: Waiter): void {
    const name = lineNameOf(waiter);
    const line = this.#lines.get(name);
    if (!line?.delete(waiter)) return;
    // The line goes to the back, so that methods of one priority take turns.
    this.#lines.delete(name);
    if (line.size > 0) this.#lines.set(name, line);
  }

  /** The wait for all but the overall limit. */
  #ownWaitMs(priority: QueuedPriority, methods: readonly string[], nowMs: number): number {
    if (this.#connectionsInUse >= PRIORITIES[priority].connectionShare * OPEN_FILES.forOwnCalls)
      return Infinity;
    const resendWaitMs = priority === 'resend' ? this.#nextResendAtMs - nowMs : 0;
    return Math.max(resendWaitMs, this.allowance.methodWaitMs(methods, nowMs));
  }

  readonly #serve = (): void => {
    if (this.#isServing) return;
    this.#cancelTimer?.();
    this.#isServing = true;
    try {
      let waitMs = 0;
      while (waitMs === 0) waitMs = this.#serveOne();
      if (this.#lines.size > 0) this.#cancelTimer = this.clock.after(Math.ceil(waitMs), this.#serve);
    } finally {
      this.#isServing = false;
    }
  };

  /** Gives the time until the next try, which is zero if a waiter had its turn. */
  #serveOne(): number {
    const nowMs = this.clock.monotonicMs();
    const ready = new Map<QueuedPriority, Waiter>();
    let waitMs = LONGEST_SLEEP_MS;
    for (const line of this.#lines.values()) {
      const waiter = firstOf(line);
      const ownWaitMs = this.#ownWaitMs(waiter.priority, waiter.methods, nowMs);
      if (ownWaitMs > 0) waitMs = Math.min(waitMs, ownWaitMs);
      else if (!ready.has(waiter.priority)) ready.set(waiter.priority, waiter);
    }
    this.#claimTurns(ready, nowMs + OTHER_THREAD_MS.grace);
    if (ready.size === 0) return waitMs;

    const next = ready.get(this.order.next(nowMs)!);
    const overallWaitMs = this.allowance.overall.waitMs(next?.methods.length ?? 1, nowMs);
    const isUnlimited = this.allowance.overall.callsPerSecond(nowMs) === Infinity;
    const taker = next ?? (isUnlimited ? ready.values().next().value : undefined);
    if (taker && overallWaitMs === 0) {
      this.#leaveLine(taker);
      taker.onTurn();
      return 0;
    }
    waitMs = Math.min(waitMs, overallWaitMs || OTHER_THREAD_MS.poll);
    this.#claimTurns(ready, nowMs + waitMs + OTHER_THREAD_MS.grace);
    return waitMs;
  }

  #claimTurns(ready: ReadonlyMap<QueuedPriority, Waiter>, untilMs: number): void {
    for (const priority of this.#claims) this.order.withdraw(priority);
    this.#claims.clear();
    for (const priority of ready.keys()) {
      this.#claims.add(priority);
      this.order.claim(priority, weightOf(priority, this.#waitingCountOf(priority)), untilMs);
    }
  }

  #waitingCountOf(priority: QueuedPriority): number {
    let count = 0;
    for (const line of this.#lines.values()) if (firstOf(line).priority === priority) count += line.size;
    return count;
  }
}
