// How far above the forecast the clearing level has turned out, by regime and by how long a sender could wait.
import { type Forecast, type Regime, REGIMES } from './forecast.js';
import type { Goal } from './goal.js';

/** The deadlines that are learned. One in between is treated as the next shorter. */
export const HORIZONS_SLOTS = [3, 4, 5, 6, 8, 10, 15, 20, 30, 50, 100, 150];

/** Errors are binned in steps of 5%. The first bin also takes every case in which no fee was needed. */
const [LOWEST_ERROR, BIN_WIDTH, BIN_COUNT] = [-5, 0.05, 200];
/** About this many of the latest cases count. */
const REMEMBERED_CASES = 1000;
/** Until it has seen more cases than this, it mostly assumes that a forecast is easily off by a factor of two. */
const PRIOR = { cases: 30, mean: -0.5, spread: 0.7 };

function priorWeights(): Float64Array {
  const weights = Float64Array.from({ length: BIN_COUNT }, (_, bin) =>
    Math.exp(-0.5 * ((LOWEST_ERROR + (bin + 0.5) * BIN_WIDTH - PRIOR.mean) / PRIOR.spread) ** 2),
  );
  const total = weights.reduce((sum, weight) => sum + weight, 0);
  return weights.map((weight) => (weight * PRIOR.cases) / total);
}

/** A histogram that forgets. */
class Errors {
  #total: number;

  constructor(readonly weights = priorWeights()) {
    this.#total = weights.reduce((sum, weight) => sum + weight, 0);
  }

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
      if (this.weights[bin]! >= above)
        return LOWEST_ERROR + (bin + 1 - above / this.weights[bin]!) * BIN_WIDTH;
    return -Infinity;
  }
}

/**
 * One surge errs the same way for as long as it lasts, which a long memory is slow to show. So a lean is added to
 * every forecast, and nudged until this goal's quotes miss as often as they should.
 */
const LEAN = { goal: { withinSlots: 5, confidencePercent: 80 }, step: 0.02, kept: 0.998, most: 1 };
/** Replay sees only the winners, and so runs a little under what a leader really asks. */
const REPLAY_HEADROOM = 0.025;
const MOST_REMEMBERED_MARGINS = 256;

export interface Lesson extends Forecast {
  /** The lean when the forecast was made. */
  lean: number;
}

/** This is stored, so a change to the regimes, horizons or bins needs a new version of the state. */
export interface Learned {
  /** Every histogram in turn, by regime and then by horizon. */
  weights: Float64Array;
  leans: Record<'block' | 'account', number>;
}

const kindOf = ({ account }: Forecast): 'block' | 'account' => (account === undefined ? 'block' : 'account');

export class Calibration {
  readonly #errors: Map<Regime, Errors[]>;
  readonly #leans: Learned['leans'];
  readonly #margins = new Map<number, number>();

  constructor(learned?: Learned) {
    let at = 0;
    const nextErrors = (): Errors => new Errors(learned?.weights.slice(at, (at += BIN_COUNT)));
    this.#errors = new Map(REGIMES.map((regime) => [regime, HORIZONS_SLOTS.map(nextErrors)]));
    this.#leans = { block: 0, account: 0, ...learned?.leans };
  }

  get learned(): Learned {
    const all = [...this.#errors.values()].flat();
    const weights = new Float64Array(all.length * BIN_COUNT);
    all.forEach((errors, i) => weights.set(errors.weights, i * BIN_COUNT));
    return { weights, leans: { ...this.#leans } };
  }

  leanOf(forecast: Forecast): number {
    return forecast.regime === 'calm' ? 0 : this.#leans[kindOf(forecast)];
  }

  /** `horizon` is a position in `HORIZONS_SLOTS`. An outcome of -Infinity means that no fee was needed. */
  learn(lesson: Lesson, horizon: number, outcomeLevel: number): void {
    const errors = this.#errors.get(lesson.regime)![horizon]!;
    const error = outcomeLevel - lesson.level - lesson.lean;
    if (lesson.regime !== 'calm' && HORIZONS_SLOTS[horizon] === LEAN.goal.withinSlots)
      this.#nudge(kindOf(lesson), error, errors.under(LEAN.goal.confidencePercent));
    errors.add(error);
    this.#margins.clear();
  }

  /** What to add to a forecast level to meet the goal. */
  margin(forecast: Forecast, { withinSlots, confidencePercent }: Goal): number {
    const key = 100 * (REGIMES.length * withinSlots + REGIMES.indexOf(forecast.regime)) + confidencePercent;
    let margin = this.#margins.get(key);
    if (margin === undefined) {
      // A price that meets a shorter deadline meets this one too.
      const met = this.#errors
        .get(forecast.regime)!
        .filter((_, i) => i === 0 || HORIZONS_SLOTS[i]! <= withinSlots);
      margin = Math.min(...met.map((errors) => errors.under(confidencePercent)));
      if (this.#margins.size < MOST_REMEMBERED_MARGINS) this.#margins.set(key, margin);
    }
    return margin + this.leanOf(forecast) + REPLAY_HEADROOM;
  }

  #nudge(kind: 'block' | 'account', error: number, allowedError: number): void {
    if (allowedError === -Infinity) return;
    const surprise = Number(error > allowedError) - (1 - LEAN.goal.confidencePercent / 100);
    const lean = this.#leans[kind] * LEAN.kept + LEAN.step * surprise;
    this.#leans[kind] = Math.max(-LEAN.most, Math.min(LEAN.most, lean));
  }
}
