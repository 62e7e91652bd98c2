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

/**
 * A percentile that misses push up and timely landings ease down, in the proportion that balances at the
 * target.
 */
export class Adaptive {
  percentile: number;
  /** Sends go on missing at the ceiling, so price is not what holds them back. */
  isStuckAtCeiling = false;
  outcomeCount = 0;
  /** How far below the floor it would be by now. */
  #bankedPoints = 0;
  #hits = 0;
  #misses = 0;

  constructor(readonly goal: Goal) {
    this.percentile = this.#clamp(START_PERCENTILE);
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
    const wanted =
      this.percentile - this.#bankedPoints + GAIN * Math.min(outcomes, MOST_WEIGHT_PER_BLOCK) * shortfall;
    const mostBankedPoints = MOST_BANKED_LANDINGS * GAIN * (1 - targetShare);
    this.#bankedPoints = Math.min(mostBankedPoints, Math.max(0, adaptiveFloor - wanted));
    this.percentile = this.#clamp(wanted);
    const hasLeft = this.percentile <= Math.max(adaptiveFloor, adaptiveCeiling - CEILING_RELEASE_POINTS);
    if (shortfall < 0 && hasLeft) this.isStuckAtCeiling = false;
    this.outcomeCount += outcomes;
    this.#hits = this.#misses = 0;
  }

  #clamp(percentile: number): number {
    return Math.min(
      this.goal.adaptiveCeiling,
      Math.max(this.goal.adaptiveFloor, Math.round(100 * percentile) / 100),
    );
  }
}
