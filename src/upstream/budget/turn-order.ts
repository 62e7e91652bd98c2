// Which kind of call has the next turn. Threads see each other's waiting calls through shared cells.
import { QUEUED_PRIORITIES, type QueuedPriority } from './priority.js';

const ROW_CELLS = QUEUED_PRIORITIES.length;
export const TURN_ORDER_CELLS = 3 * ROW_CELLS;

export class TurnOrder {
  /** A claim runs out by itself, so a thread that dies holds nothing up. */
  readonly #claimedUntilMs: Float64Array;
  readonly #weights: Float64Array;
  readonly #turnsMissed: Float64Array;

  constructor(cells: Float64Array) {
    this.#claimedUntilMs = cells.subarray(0, ROW_CELLS);
    this.#weights = cells.subarray(ROW_CELLS, 2 * ROW_CELLS);
    this.#turnsMissed = cells.subarray(2 * ROW_CELLS, 3 * ROW_CELLS);
  }

  claim(priority: QueuedPriority, weight: number, untilMs: number): void {
    const index = QUEUED_PRIORITIES.indexOf(priority);
    this.#weights[index] = weight;
    this.#claimedUntilMs[index] = untilMs;
  }

  withdraw(priority: QueuedPriority): void {
    this.#claimedUntilMs[QUEUED_PRIORITIES.indexOf(priority)] = 0;
  }

  /** Undefined if no call waits. */
  next(nowMs: number): QueuedPriority | undefined {
    let next: QueuedPriority | undefined;
    let highestScore = 0;
    for (let index = 0; index < QUEUED_PRIORITIES.length; index++) {
      if (this.#claimedUntilMs[index]! <= nowMs) continue;
      const score = this.#weights[index]! * (1 + this.#turnsMissed[index]!);
      if (score <= highestScore) continue;
      highestScore = score;
      next = QUEUED_PRIORITIES[index];
    }
    return next;
  }

  noteTurn(taker: QueuedPriority, nowMs: number): void {
    QUEUED_PRIORITIES.forEach((priority, index) => {
      if (priority === taker) this.#turnsMissed[index] = 0;
      else if (this.#claimedUntilMs[index]! > nowMs) this.#turnsMissed[index]!++;
    });
  }
}
