import type { AlertRule } from '../config/alerts.js';
import { fewSamplesWarning } from '../market/few-samples.js';
import type { Gauge } from './gauge.js';

export type AlertStatus = 'firing' | 'resolved';

const DEFAULT_CLEARING_SHARE = 0.8;
/** A longer window moves slowly and costs more to read. */
const BASELINE_LIFETIME_MS = 5_000;

/** One rule's state. It fires above one threshold and clears below a lower one, so it does not flap. */
export class Alarm {
  isFiring = false;
  value = 0;
  threshold = 0;
  #aboveSinceMs: number | undefined;
  #baseline = { value: 0, atMs: -Infinity };

  constructor(
    readonly rule: AlertRule,
    private readonly gauge: Gauge,
  ) {}

  /** `clearBelow` is in the same terms as the trigger: a multiple if that is one. */
  get clearsBelow(): number {
    const { above = 0, aboveMultiple, clearBelow } = this.rule;
    const share =
      clearBelow === undefined ? DEFAULT_CLEARING_SHARE : clearBelow / ((aboveMultiple ?? above) || 1);
    return share * this.threshold;
  }

  get warning(): string | undefined {
    return fewSamplesWarning('this figure', this.gauge.sampleCount?.() ?? Infinity);
  }

  /** For when the data cannot be trusted: nothing changes, and the wait to fire starts again. */
  hold(): void {
    this.#aboveSinceMs = undefined;
  }

  /** What the figure now calls for, or undefined while it is between the thresholds or not yet held long enough. */
  evaluate(nowMs: number): AlertStatus | undefined {
    const { above = 0, aboveMultiple } = this.rule;
    this.value = this.gauge.read();
    if (aboveMultiple !== undefined && nowMs - this.#baseline.atMs >= BASELINE_LIFETIME_MS) {
      // At least 1, since any figure is every multiple of 0.
      this.#baseline = { value: Math.max(1, this.gauge.baseline()), atMs: nowMs };
    }
    this.threshold = Math.max(above, (aboveMultiple ?? 0) * this.#baseline.value);
    this.#aboveSinceMs = this.value > this.threshold ? (this.#aboveSinceMs ?? nowMs) : undefined;
    if (this.#aboveSinceMs !== undefined)
      return nowMs - this.#aboveSinceMs >= 1000 * this.rule.for ? 'firing' : undefined;
    return this.value < this.clearsBelow || this.value === 0 ? 'resolved' : undefined;
  }
}
