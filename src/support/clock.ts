export interface Clock {
  /** Unix time. Compare it only with times that others stamped, since it can jump. */
  unixMs(): number;
  /** Never goes back. Use it for durations. */
  monotonicMs(): number;
  /** Runs `task` once, unless the returned function is called first. */
  after(delayMs: number, task: () => void): () => void;
}

/** Node runs a longer timer at once. */
const LONGEST_TIMER_MS = 2 ** 31 - 1;

export const systemClock: Clock = {
  unixMs: () => Date.now(),
  monotonicMs: () => performance.now(),
  after(delayMs, task) {
    const timer = setTimeout(task, Math.min(delayMs, LONGEST_TIMER_MS));
    return () => clearTimeout(timer);
  },
};

/** Resolves after the delay, or as soon as `signal` aborts. */
export function sleep(clock: Clock, delayMs: number, signal?: AbortSignal): Promise<void> {
  if (signal?.aborted) return Promise.resolve();
  return new Promise((resolve) => {
    const wake = (): void => {
      cancel();
      signal?.removeEventListener('abort', wake);
      resolve();
    };
    const cancel = clock.after(delayMs, wake);
    signal?.addEventListener('abort', wake);
  });
}

/** Waits for `work`, but no longer than the limit. */
export async function within(clock: Clock, limitMs: number, work: Promise<unknown>): Promise<void> {
  let cancel = (): void => undefined;
  const limit = new Promise<void>((resolve) => (cancel = clock.after(limitMs, resolve)));
  await Promise.race([work, limit]).finally(cancel);
}

/** Less than this may be the wall clock being slewed, or a pause between two readings. */
const LEAST_SLEEP_MS = 2_000;

/** The monotonic clock stands still while a machine sleeps. This one adds whatever the wall clock leaps forward. */
export function countingSleep(clock: Clock): Clock {
  let [gapMs, sleptMs] = [clock.unixMs() - clock.monotonicMs(), 0];
  return {
    unixMs: () => clock.unixMs(),
    after: (delayMs, task) => clock.after(delayMs, task),
    monotonicMs() {
      const nowMs = clock.monotonicMs();
      const leapMs = clock.unixMs() - nowMs - gapMs;
      if (Math.abs(leapMs) >= LEAST_SLEEP_MS)
        [gapMs, sleptMs] = [gapMs + leapMs, sleptMs + Math.max(0, leapMs)];
      return nowMs + sleptMs;
    },
  };
}
