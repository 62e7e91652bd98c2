// How far above the forecast the clearing level has turned out, by regime and by how long a sender could wait.
import { type Regime, REGIMES } from './forecast.js';
import type { Goal } from './goal.js';

/** The deadlines that are learned. One in between is treated as the next shorter. */
export const HORIZONS_SLOTS = [3, 4, 5, 6, 8, 10, 15, 20, 30, 50, 100, 150];

/** Errors are binned in steps of 5%. The first bin also takes every case in which no fee was needed. */
const [LOWEST_ERROR, BIN_WIDTH, BIN_COUNT] = [-5, 0.05, 200];
const E = (name: string, value: number): number => Number(process.env[name] ?? value);
/** About this many of the latest cases count. */
const REMEMBERED_CASES = E('MEM', 1000);
/** Until it has seen more cases than this, it mostly assumes that a forecast is easily off by a factor of two. */
const PRIOR = { cases: E('PW', 30), mean: E('MU', -0.5), spread: E('SD', 0.7) };

function priorWeights(): Float64Array {
  const weights = Float64Array.from({ length: BIN_COUNT }, (_, bin) =>
    Math.exp(-0.5 * ((LOWEST_ERROR + (bin + 0.5) * BIN_WIDTH - PRIOR.mean) / PRIOR.spread) ** 2),
  );
  const total = weights.reduce((sum, weight) => sum + weight, 0);
  return weights.map((weight) => (weight * PRIOR.cases) / total);
}

/** A histogram that forgets. */
class Errors {
  readonly weights = priorWeights();
  #total = PRIOR.cases;

  add(error: number): void {
    const kept = 1 - 1 / REMEMBERED_CASES;
    for (let bin = 0; bin < BIN_COUNT; bin++) this.weights[bin]! *= kept;
    const bin = Math.floor((error - LOWEST_ERROR) / BIN_WIDTH);
    this.weights[Math.min(BIN_COUNT - 1, Math.max(0, bin))]!++;
    this.#total = this.#total * kept + 1;
  }

  /** The error that `percent` of cases stayed under. */
  under(percent: number): number {
    let above = (1 - percent / 100) * this.#total;
    for (let bin = BIN_COUNT - 1; bin > 0; above -= this.weights[bin--]!)
      if (this.weights[bin]! >= above) return LOWEST_ERROR + (bin + 1 - above / this.weights[bin]!) * BIN_WIDTH;
    return -Infinity;
  }
}

const MOST_REMEMBERED_MARGINS = 256;

export class Calibration {
  readonly #errors = new Map(REGIMES.map((regime) => [regime, HORIZONS_SLOTS.map(() => new Errors())]));
  readonly #margins = new Map<string, number>();

  /** `horizon` is a position in `HORIZONS_SLOTS`. An error of -Infinity means that no fee was needed. */
  learn(regime: Regime, horizon: number, error: number): void {
    this.#errors.get(regime)![horizon]!.add(error);
    this.#margins.clear();
  }

  /** What to add to a forecast level. A price that meets a shorter deadline meets a longer one too. */
  margin(regime: Regime, { withinSlots, confidencePercent }: Goal): number {
    const key = `${regime} ${withinSlots} ${confidencePercent}`;
    let margin = this.#margins.get(key);
    if (margin !== undefined) return margin;
    const met = this.#errors.get(regime)!.filter((_, i) => i === 0 || HORIZONS_SLOTS[i]! <= withinSlots);
    margin = Math.min(...met.map((errors) => errors.under(confidencePercent)));
    if (this.#margins.size < MOST_REMEMBERED_MARGINS) this.#margins.set(key, margin);
    return margin;
  }
}
