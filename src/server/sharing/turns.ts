// Shares the serving thread between connections by the time they use: deficit round robin.
// While any work waits here, every call and every pushed value does, so that none can crowd out the others.
import type { Clock } from '../../support/clock.js';
import type { Log } from '../../support/log.js';

/** A small piece of work. It gives true to be run again, after its lane's other steps. */
export type Step = () => boolean;

/** One connection's work. */
export class Lane {
  readonly steps: Step[] = [];
  /** Time used beyond its share, which it sits out while others have work. */
  debtMs = 0;
  isQueued = false;
}

/** A lane's share of one round, and how long the thread goes without looking for new requests. */
const TURN_MS = 0.25;
/** A step that seems longer has probably met a pause that was not its doing. */
const MOST_DEBT_MS = 50;

export class Turns {
  /** Lanes that were idle and owe less than a turn. They get every other turn, so light clients hardly wait. */
  readonly #woken: Lane[] = [];
  readonly #busy: Lane[] = [];
  #prefersWoken = false;
  #isScheduled = false;

  /** `beforeWork` sends replies that are ready, so that none waits behind a long step. */
  constructor(
    private readonly clock: Clock,
    private readonly log: Log,
    private readonly beforeWork: () => void,
  ) {}

  get isIdle(): boolean {
    return !this.#isScheduled;
  }

  add(lane: Lane, step: Step): void {
    lane.steps.push(step);
    if (lane.isQueued) return;
    lane.isQueued = true;
    (lane.debtMs >= TURN_MS ? this.#busy : this.#woken).push(lane);
    if (this.#isScheduled) return;
    this.#isScheduled = true;
    setImmediate(this.#work);
  }

  readonly #work = (): void => {
    this.beforeWork();
    const untilMs = this.clock.monotonicMs() + TURN_MS;
    for (let lane = this.#nextLane(); lane; lane = this.#nextLane()) {
      if (this.#giveTurn(lane) >= untilMs) return void setImmediate(this.#work);
    }
    this.#isScheduled = false;
  };

  #nextLane(): Lane | undefined {
    this.#prefersWoken = !this.#prefersWoken;
    if (this.#prefersWoken && this.#woken.length > 0) return this.#woken.shift();
    for (let lane = this.#busy.shift(); lane; lane = this.#busy.shift()) {
      if (lane.debtMs < TURN_MS) return lane;
      lane.debtMs -= TURN_MS;
      this.#busy.push(lane);
      if (this.#woken.length > 0) break;
    }
    return this.#woken.shift();
  }

  /** Gives the time at which the turn ended. */
  #giveTurn(lane: Lane): number {
    const untilMs = this.clock.monotonicMs() + TURN_MS - lane.debtMs;
    let nowMs: number;
    do {
      const step = lane.steps.shift();
      try {
        if (step?.()) lane.steps.push(step);
      } catch (error) {
        this.log.error(`a client's work failed: ${(error as Error).stack}`);
      }
      nowMs = this.clock.monotonicMs();
    } while (lane.steps.length > 0 && nowMs < untilMs);
    lane.debtMs = Math.min(MOST_DEBT_MS, Math.max(0, nowMs - untilMs));
    lane.isQueued = lane.steps.length > 0;
    if (lane.isQueued) this.#busy.push(lane);
    return nowMs;
  }
}
