import { setImmediate as settle } from 'node:timers/promises';

/** Time that passes only when a test says so. */
export class VirtualClock {
  #nowMs = 0;
  #timers = new Set<{ atMs: number; task: () => void }>();

  constructor(private startUnixMs = 1_800_000_000_000) {}

  unixMs = () => this.startUnixMs + this.#nowMs;
  monotonicMs = () => this.#nowMs;

  after = (delayMs: number, task: () => void) => {
    const timer = { atMs: this.#nowMs + delayMs, task };
    this.#timers.add(timer);
    return () => void this.#timers.delete(timer);
  };

  /** As when the machine sleeps: only the wall clock moves. */
  sleep(durationMs: number) {
    this.startUnixMs += durationMs;
  }

  /** Runs every timer that falls due, letting promises settle after each. */
  async advance(durationMs: number) {
    const endMs = this.#nowMs + durationMs;
    for (;;) {
      await settle();
      let next;
      for (const timer of this.#timers)
        if (timer.atMs <= endMs && timer.atMs < (next?.atMs ?? Infinity)) next = timer;
      if (!next) break;
      this.#timers.delete(next);
      this.#nowMs = next.atMs;
      next.task();
    }
    this.#nowMs = endMs;
  }
}
