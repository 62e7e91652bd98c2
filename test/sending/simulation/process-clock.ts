/** The world's time as one process sees it. Killing the process is stopping this: nothing that it waits for happens. */
export class ProcessClock {
  isStopped = false;
  readonly #startedAtMs: number;

  constructor(private readonly clock) {
    this.#startedAtMs = clock.monotonicMs();
  }

  unixMs = () => this.clock.unixMs();
  monotonicMs = () => this.clock.monotonicMs() - this.#startedAtMs;

  after = (delayMs: number, task: () => void) =>
    this.clock.after(Math.max(0, delayMs), () => {
      if (!this.isStopped) task();
    });

  sleep = (delayMs: number) => new Promise<void>((resolve) => this.after(delayMs, resolve));
}
