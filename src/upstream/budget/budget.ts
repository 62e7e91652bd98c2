// The memory in which the main thread and the ingest worker keep one account of each URL's allowance.
import type { Clock } from '../../support/clock.js';
import { Allowance, ALLOWANCE_CELLS } from './allowance.js';
import { TURN_ORDER_CELLS, TurnOrder } from './turn-order.js';
import { TurnQueue } from './turn-queue.js';

const CELLS_PER_URL = TURN_ORDER_CELLS + ALLOWANCE_CELLS;
/** Above zero, so that a cell that was never written holds a time in the past. */
const START_MS = 10_000;

/** All that another thread needs in order to draw on the same budget. */
export interface SharedBudget {
  cells: Float64Array;
  /** The Unix time at which the budget's clock read zero. Each thread's monotonic clock has its own zero. */
  zeroUnixMs: number;
}

export class Budget {
  readonly #cells: Float64Array;
  readonly #clock: Pick<Clock, 'monotonicMs' | 'after'>;

  constructor(
    urlCount: number,
    private readonly clock: Clock,
    shared?: SharedBudget,
  ) {
    const bytes = urlCount * CELLS_PER_URL * Float64Array.BYTES_PER_ELEMENT;
    this.#cells = shared?.cells ?? new Float64Array(new SharedArrayBuffer(bytes));
    const offsetMs = (shared ? clock.unixMs() - shared.zeroUnixMs : START_MS) - clock.monotonicMs();
    this.#clock = {
      monotonicMs: () => clock.monotonicMs() + offsetMs,
      after: (delayMs, task) => clock.after(delayMs, task),
    };
  }

  share(): SharedBudget {
    return { cells: this.#cells, zeroUnixMs: this.clock.unixMs() - this.#clock.monotonicMs() };
  }

  openQueue(urlIndex: number, highestRate = Infinity): TurnQueue {
    const cells = this.#cells.subarray(urlIndex * CELLS_PER_URL);
    const allowance = new Allowance(cells.subarray(TURN_ORDER_CELLS), highestRate);
    return new TurnQueue(allowance, new TurnOrder(cells), this.#clock);
  }
}
