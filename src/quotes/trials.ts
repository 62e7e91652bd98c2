// Sets the forecast made at each block against the blocks that followed, and tells the calibration.
import { type Calibration, HORIZONS_SLOTS, type Lesson } from './calibration.js';
import { FREE_RANK, levelOf, outlookOf, type Forecast, TYPICAL_COST } from './forecast.js';
import { UNREACHABLE_SLOTS } from './goal.js';
import { clearingRank } from './ladder.js';
import { LEAST_REPLAYS, type ReplayWindow } from './replay-window.js';
import { type BlockReplay, ladderIn } from './replay.js';

interface Trial {
  lessons: Lesson[];
  /** Per lesson: the lowest rank that cleared, in the slots up to `seenThroughSlot`. */
  lowestRanks: number[];
  seenThroughSlot: number;
  /** How many of the horizons have been judged. */
  judgedCount: number;
}

/** A forecast from fewer slots than this is not like those that it would teach. */
const LEAST_HISTORY_SLOTS = 8;
/** A pool's accounts are written together, so all of them would teach one lesson many times. */
const MOST_FORECASTS_PER_BLOCK = 4;

/** An account teaches only if it is dearer than the block by this level, since otherwise it decides no quote. */
const LEAST_ACCOUNT_LEAD = 0.2;

function forecastsFrom(history: readonly BlockReplay[]): Forecast[] {
  const whole = outlookOf(history);
  const forecasts: Forecast[] = whole ? [whole] : [];
  for (const account of history.at(-1)!.accounts.keys()) {
    if (forecasts.length === MOST_FORECASTS_PER_BLOCK) break;
    const outlook = outlookOf(history, account);
    if (outlook && outlook.level > (whole?.level ?? 0) + LEAST_ACCOUNT_LEAD) forecasts.push(outlook);
  }
  return forecasts;
}

export class Trials {
  readonly #bySlot = new Map<number, Trial>();

  constructor(
    private readonly replays: ReplayWindow,
    private readonly calibration: Calibration,
    /** Forecasts up to this slot were learned from by an earlier process. */
    private readonly taughtThroughSlot = -1,
  ) {}

  /** Call after each block, late ones too: backfill teaches as live blocks do, since a forecast sees only its past. */
  judge(): void {
    const recent = this.replays.blocks.slice(-LEAST_REPLAYS);
    for (const slot of this.#bySlot.keys()) if (slot < recent[0]!.slot) this.#bySlot.delete(slot);
    for (const { slot } of recent) {
      const trial = this.#bySlot.get(slot) ?? this.#open(slot);
      if (trial?.lessons.length) this.#advance(trial, slot);
    }
  }

  #open(slot: number): Trial | undefined {
    if (slot <= this.taughtThroughSlot || !this.replays.between(slot - LEAST_HISTORY_SLOTS, slot))
      return undefined;
    const lessons = forecastsFrom(this.replays.historyTo(slot)).map((forecast) => {
      const { account, regime, level } = forecast;
      return { account, regime, level, lean: this.calibration.leanOf(forecast) };
    });
    const trial = {
      lessons,
      lowestRanks: lessons.map(() => Infinity),
      seenThroughSlot: slot + UNREACHABLE_SLOTS,
      judgedCount: 0,
    };
    this.#bySlot.set(slot, trial);
    return trial;
  }

  /** Each horizon adds only the blocks since the last. */
  #advance(trial: Trial, slot: number): void {
    const { lessons, lowestRanks } = trial;
    for (; trial.judgedCount < HORIZONS_SLOTS.length; trial.judgedCount++) {
      const lastSlot = slot + HORIZONS_SLOTS[trial.judgedCount]!;
      const added =
        lastSlot <= this.replays.newest!.slot && this.replays.between(trial.seenThroughSlot + 1, lastSlot);
      if (!added) return;
      trial.seenThroughSlot = lastSlot;
      lessons.forEach((lesson, i) => {
        for (const replay of added)
          lowestRanks[i] = Math.min(
            lowestRanks[i]!,
            clearingRank(ladderIn(replay, lesson.account), TYPICAL_COST),
          );
        this.#learn(lesson, trial.judgedCount, lowestRanks[i]!);
      });
    }
  }

  #learn(lesson: Lesson, horizon: number, rank: number): void {
    // No price would have done, so it says nothing about which to pay.
    if (rank === Infinity) return;
    // A surge that did not come, or is over, is the same outcome however dear the forecast was.
    const wasFree = lesson.regime !== 'calm' && rank < FREE_RANK;
    this.calibration.learn(lesson, horizon, wasFree ? -Infinity : levelOf(rank));
  }
}
