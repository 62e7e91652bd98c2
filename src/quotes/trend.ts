// Follows one resource from block to block, and keeps score of its own errors. Every rank here is a logarithm.
import { UNREACHABLE_SLOTS } from './goal.js';

/** The trend is of the lowest clearing rank in this many blocks in a row. */
export const TRIAL_BLOCKS = 3;
/** A new slot's share in the quick and the slow average of the median. The first less the second is the climb. */
const [QUICK_GAIN, SLOW_GAIN] = [0.5, 0.23];
/** The share of the depth that a climb of 1 is expected to close. */
const CLOSING_PER_CLIMB = 1.3;
/** The depth and the errors are averaged over about this many blocks. */
const MEMORY_BLOCKS = 30;
/** The trend checks the margin that should miss this often, and each outcome nudges it by a share of a typical error. */
const CHECK = { missShare: 0.25, gain: 0.07 };
/** A new contest is taken to be easily off by a factor of two, as firmly as if this many blocks had shown it. */
const PRIOR = { error: 0.55, blocks: 12 };
/** A larger error than this many typical ones is a new surge or its end, and says little of the next. */
const MOST_ERRORS = 3;

/** A gain that is stated per slot, over several. So blocks from before an outage count for little. */
const gainOver = (slots: number, gain: number): number => 1 - (1 - gain) ** slots;

/** How many typical errors above the trend are passed in only `missShare` of cases. They fit a logistic distribution. */
export const errorsFor = (missShare: number): number => 0.62 * Math.log((1 - missShare) / missShare) - 0.29;

export interface Outlook {
  expected: number;
  typicalError: number;
  /** No recent block was cheaper, so there is no reason to expect one that is. */
  lowest: number;
  highestMedian: number;
}

export class Trend {
  #typicalError = PRIOR.error;
  #quickMedian: number;
  #slowMedian: number;
  /** How far below the median the clearing rank lies. */
  #depth = 0;
  #bias = 0;
  /** Per block of this contest: its median, its clearing rank, and the forecast that was made on seeing it. */
  #medians: number[] = [];
  #clearings: number[] = [];
  #forecasts: number[] = [];

  constructor(median: number) {
    this.#quickMedian = this.#slowMedian = median;
  }

  /** There must be a contest. */
  get outlook(): Outlook {
    return {
      expected: this.#forecasts.at(-1)! + this.#bias,
      typicalError: this.#typicalError,
      lowest: Math.min(...this.#clearings.slice(-MEMORY_BLOCKS)),
      highestMedian: Math.max(...this.#medians.slice(-MEMORY_BLOCKS)),
    };
  }

  /** The room that there was before says nothing about a contest. */
  startContest(median: number): void {
    [this.#quickMedian, this.#typicalError, this.#bias] = [median, PRIOR.error, 0];
    [this.#medians, this.#clearings, this.#forecasts] = [[], [], []];
  }

  noteMedian(median: number, slotsSinceLast: number): void {
    this.#quickMedian += gainOver(slotsSinceLast, QUICK_GAIN) * (median - this.#quickMedian);
    this.#slowMedian += gainOver(slotsSinceLast, SLOW_GAIN) * (median - this.#slowMedian);
  }

  /** For each block of a contest, after `noteMedian`. */
  noteClearing(median: number, clearing: number): void {
    this.#medians.push(Math.max(median, clearing));
    const count = this.#clearings.push(clearing);
    const needed = Math.min(...this.#clearings.slice(-TRIAL_BLOCKS));
    const forecast = this.#forecasts.at(-UNREACHABLE_SLOTS - TRIAL_BLOCKS);
    if (forecast !== undefined) this.#learn(needed - forecast - this.#bias, count);
    this.#depth += (median - needed - this.#depth) / Math.min(count, MEMORY_BLOCKS);
    // While bids climb, the cheap ones are about to be pushed out, and the clearing rank closes on the median.
    const closing = CLOSING_PER_CLIMB * (this.#quickMedian - this.#slowMedian);
    this.#forecasts.push(this.#quickMedian - this.#depth * (1 - Math.min(1, Math.max(0, closing))));
  }

  #learn(rawError: number, count: number): void {
    const mostError = MOST_ERRORS * this.#typicalError;
    const error = Math.min(mostError, Math.max(-mostError, rawError));
    const gain = 1 / Math.min(count + PRIOR.blocks, MEMORY_BLOCKS);
    this.#typicalError = Math.sqrt((1 - gain) * this.#typicalError ** 2 + gain * error ** 2);
    const missed = error > errorsFor(CHECK.missShare) * this.#typicalError;
    this.#bias += CHECK.gain * (Number(missed) - CHECK.missShare) * this.#typicalError;
  }
}
