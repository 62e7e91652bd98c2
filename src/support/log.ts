import type { Clock } from './clock.js';

export type LogLevel = 'debug' | 'info' | 'warn' | 'error';

export type LogFields = Record<string, string | number | null>;

/** The part of pino that modules use, so that the worker can stand in for it. */
export type Log = Record<LogLevel, (message: string, fields?: LogFields) => void>;

export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}

const MOST_REMEMBERED = 100;

/** Warns, but of the same thing only once a minute. `detail` may differ each time. */
export function oncePerMinute({
  clock,
  log,
}: {
  clock: Clock;
  log: Log;
}): (message: string, detail?: string) => void {
  const warnedAtMs = new Map<string, number>();
  return (message, detail = '') => {
    const nowMs = clock.monotonicMs();
    if (nowMs - (warnedAtMs.get(message) ?? -Infinity) < 60_000) return;
    if (warnedAtMs.size === MOST_REMEMBERED) warnedAtMs.clear();
    warnedAtMs.set(message, nowMs);
    log.warn(message + detail);
  };
}
