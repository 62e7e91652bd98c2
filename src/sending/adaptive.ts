import type { Settings } from '../config/settings.js';

type Goal = Pick<
  Settings,
  'adaptiveFloor' | 'adaptiveCeiling' | 'adaptiveTargetPercent' | 'adaptiveTargetSlots'
>;

const START_PERCENTILE = 50;
/** Percentile points that one outcome moves it by, per unit of distance from the target share. */
const GAIN = 3;
/** A busy sender's outcomes all reflect the same moment, so past this many in a block they only refine it. */
const MOST_WEIGHT_PER_BLOCK = 10;
/** At the floor it cannot ease further, so this many timely landings are kept to set against later misses. */
const MOST_BANKED_LANDINGS = 100;
/** It has left the ceiling once it is this far below. */
const CEILING_RELEASE_POINTS = 10;

const clamp = (value: number, low: number, high: number): number => Math.min(high, Math.max(low, value));

/**
 * A percentile that misses push up and timely landings ease down, in the proportion that balances at the
 * target.
 */
export class Adaptive {
  /** Sends go on missing at the ceiling, so price is not what holds them back. */
  isStuckAtCeiling = false;
  outcomeCount = 0;
  /** The percentile before rounding. It goes below the floor by what is banked. */
  #level: number;
  #hits = 0;
  #misses = 0;

  constructor(readonly goal: Goal) {
    this.#level = clamp(START_PERCENTILE, goal.adaptiveFloor, goal.adaptiveCeiling);
  }

  get percentile(): number {
    return clamp(Math.round(100 * this.#level) / 100, this.goal.adaptiveFloor, this.goal.adaptiveCeiling);
  }

  learn(landedInTime: boolean): void {
    if (landedInTime) this.#hits++;
    else this.#misses++;
  }

  /** Call once a block. */
  step(): void {
    const outcomes = this.#hits + this.#misses;
    if (outcomes === 0) return;
    const { adaptiveTargetPercent, adaptiveCeiling, adaptiveFloor } = this.goal;
    const targetShare = adaptiveTargetPercent / 100;
    const shortfall = targetShare - this.#hits / outcomes;
    if (shortfall > 0 && this.percentile === adaptiveCeiling) this.isStuckAtCeiling = true;
    const change = GAIN * Math.min(outcomes, MOST_WEIGHT_PER_BLOCK) * shortfall;
    const lowestLevel = adaptiveFloor - MOST_BANKED_LANDINGS * GAIN * (1 - targetShare);
    this.#level = clamp(this.#level + change, lowestLevel, adaptiveCeiling);
    const hasLeft = this.percentile <= Math.max(adaptiveFloor, adaptiveCeiling - CEILING_RELEASE_POINTS);
    if (shortfall < 0 && hasLeft) this.isStuckAtCeiling = false;
    this.outcomeCount += outcomes;
    this.#hits = this.#misses = 0;
  }
}
